#include "tests/scenario/stir/support.h"

#include "apps/stir/es256.h"

const struct holder *stir_root;

const struct holder *stir_certify(struct application_form form)
{
    const long offset = NOW - time(NULL);

    form.begins = offset + (form.begins ? form.begins : -DAY);
    form.ends = offset + (form.ends ? form.ends : DAY);
    form.issuer = form.issuer ? form.issuer : stir_root;
    return pki_issue(form);
}

void stir_pki_start(void)
{
    pki_start();
    stir_root = certify(.common_name = "STI root", .is_authority = true, .signs_itself = true);
}

const char *call_between(const char *from, const char *to)
{
    return with_value(
        with_value(request_from(caller, "INVITE"), "From", text_format("%s;tag=1", from)), "To",
        to);
}

const char *plain_call(void)
{
    return call_between("<tel:+12155550100>", "<tel:+12155550199>");
}

const char *stir_pass(struct peer *from, const char *invite)
{
    const struct call call = peer_start_call(from, callee, invite);

    peer_fail_call(&call, 486);
    return call.invite;
}

/* As tr(1). A character beyond the end of `to` ends the text. */
static char *translated(const char *text, const char *from, const char *to)
{
    char *copy = (char *)text_format("%s", text);

    for (char *c = copy; *c; c++)
        if (strchr(from, *c) && !(*c = to[strchr(from, *c) - from]))
            break;
    return copy;
}

const char *token_part(const char *token, unsigned part)
{
    CHECK(token);
    const char *digits = translated(part ? strchr(token, '.') + 1 : token, "-_.", "+/");
    const char *padded = text_format("%s%s", digits, text_repeat("=", -strlen(digits) & 3));
    uint8_t *json = text_allocate(strlen(padded) + 1);

    CHECK(EVP_DecodeBlock(json, (const uint8_t *)padded, strlen(padded)) > 0);
    return translated((char *)json, "\"", "'");
}

static const char *encoded(const void *bytes, size_t length)
{
    uint8_t *digits = text_allocate(2 * length + 8);

    EVP_EncodeBlock(digits, bytes, length);
    return translated((char *)digits, "+/=", "-_");
}

const char *token_of(const struct holder *signer, const char *jose, const char *payload)
{
    const char *claims = text_format("%s.%s", encoded(translated(jose, "'", "\""), strlen(jose)),
                                     encoded(translated(payload, "'", "\""), strlen(payload)));
    uint8_t digest[ES256_DIGEST_BYTES];
    uint8_t signature[ES256_SIGNATURE_BYTES];

    CHECK(es256_digest(slice_of(claims), digest) && es256_sign(signer->key, digest, signature));
    return text_format("%s.%s", claims, encoded(signature, sizeof(signature)));
}
