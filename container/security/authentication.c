#include "container/security/authentication.h"

#include <openssl/crypto.h>

#include "container/directory/directory.h"
#include "container/directory/identity.h"
#include "container/errand.h"
#include "container/security/guard.h"
#include "container/trunks/inbound.h"
#include "container/trunks/trunks.h"
#include "sipstack/message/edit.h"
#include "sipstack/reply.h"

enum {
    IP_V6_NETWORK_BYTES = 8, /* a host can use any address of its /64 */
    MOST_CREDENTIALS = 8,    /* that are looked at in one request */
};

static bool holds_credentials(const struct sip_field *field)
{
    return field->id == SIP_HEADER_AUTHORIZATION || field->id == SIP_HEADER_PROXY_AUTHORIZATION;
}

static bool accepts(const struct guard *guard, enum sip_digest_algorithm algorithm)
{
    return algorithm != SIP_DIGEST_UNKNOWN &&
           guard->settings->algorithms != (algorithm == SIP_DIGEST_MD5 ? OFFER_SHA256 : OFFER_MD5);
}

static bool is_complete(const struct sip_digest *digest)
{
    return digest->username.data && digest->uri.data && digest->response.data &&
           (!digest->qop.data || (slice_equal_nocase(digest->qop, SLICE("auth")) &&
                                  digest->cnonce.data && digest->nc.data));
}

/* A nonce that cannot be checked is called stale unseen, so that it cannot test a password. */
static struct sip_field *find_credentials(const struct container *container,
                                          const struct sip_message *request, struct claim *claim,
                                          struct sip_digest *digest, struct nonce *nonce)
{
    const struct guard *guard = container->deployment->guard;
    unsigned seen = 0;

    for (struct sip_field *field = request->fields;
         field < request->fields + request->field_count && seen < MOST_CREDENTIALS; field++) {
        if (!holds_credentials(field))
            continue;
        seen++;
        if (sip_digest_parse(sip_field_value(field), digest) < 0 ||
            !slice_equal(digest->realm, aor_domain(&claim->user)) ||
            !accepts(guard, digest->algorithm) || !is_complete(digest))
            continue;
        claim->is_stale =
            !guard_read_nonce(guard, &container->stack, digest->nonce, &claim->source, nonce);
        if (!claim->is_stale)
            return field;
    }
    return NULL;
}

/* Behind a trusted proxy, the one who guesses is whoever that proxy had the request from. */
static struct slice sender_behind(const struct sip_message *request)
{
    struct sip_items vias = sip_message_items(request, SIP_HEADER_VIA);
    struct slice value;
    struct sip_via via;

    for (unsigned i = 0; i < 2; i++)
        if (!sip_items_next(&vias, &value))
            return SLICE("");
    if (sip_via_parse(value, &via) < 0)
        return SLICE("");
    return sip_find_parameter(via.parameters, SLICE("received"), &value) ? value : via.host;
}

static struct guess guess_of(const struct sip_stack *stack, const struct sip_message *request,
                             const struct claim *claim, struct slice user)
{
    const size_t length =
        ip_address_is_v4(&claim->source) ? sizeof(claim->source) : IP_V6_NETWORK_BYTES;
    uint64_t source =
        sip_stack_hash(stack, 0, (struct slice){(const char *)&claim->source, length});

    if (claim->is_from_trusted)
        source = sip_stack_hash(stack, source, sender_behind(request));
    return (struct guess){source, sip_stack_hash(stack, source, user), sip_stack_time(stack)};
}

static bool is_locked(const struct container *container, const struct sip_message *request,
                      const struct claim *claim, const struct aor *user)
{
    const struct guard *guard = container->deployment->guard;

    if (!guard_may_lock(guard, sip_stack_time(&container->stack)))
        return false;
    const struct guess guess = guess_of(&container->stack, request, claim, aor_text(user));

    return guard_is_locked(guard, &guess);
}

static void note_failure(struct container *container, const struct sip_message *request,
                         const struct claim *claim, const struct aor *user)
{
    const struct guess guess = guess_of(&container->stack, request, claim, aor_text(user));
    char source[ENDPOINT_TEXT_SIZE];

    if (guard_note_failure(container->deployment->guard, &guess))
        errand_log(container, LOG_LEVEL_WARNING,
                   "%s is locked out for guessing passwords, the last as %.*s",
                   endpoint_format(&(struct endpoint){claim->source, 0}, source),
                   SLICE_PRINT(aor_text(&claim->user)));
}

/* An unknown user costs the same work as a known one. */
static bool is_right(struct container *container, const struct profile *profile,
                     const struct sip_digest *digest, struct slice method)
{
    static const uint8_t stand_in[SIP_DIGEST_MAX_BYTES];
    const uint8_t *secret = profile ? profile_secret(profile, digest->algorithm) : NULL;
    const size_t size = sip_digest_size(digest->algorithm);
    uint8_t expected[SIP_DIGEST_MAX_BYTES];
    uint8_t given[SIP_DIGEST_MAX_BYTES];

    if (!slice_to_bytes(digest->response, given, size))
        return false;
    sip_digest_compute(&container->digest_memo, digest, secret ? secret : stand_in, method,
                       expected);
    return CRYPTO_memcmp(expected, given, size) == 0 && secret;
}

/* RFC 3325 §6. An anonymous From would be undone by an assertion that nothing keeps private. */
static int assert_identity(const struct sip_node *node, struct sip_message *request,
                           const struct aor *user)
{
    char text[AOR_URI_SIZE + 2];
    struct writer value = writer_on(text, sizeof(text));
    const bool had_preference = sip_message_field(request, SIP_HEADER_P_PREFERRED_IDENTITY);

    authentication_forget(node, request);
    sip_message_remove_all(request, SIP_HEADER_P_ASSERTED_IDENTITY);
    sip_message_remove_all(request, SIP_HEADER_P_PREFERRED_IDENTITY);
    sip_message_remove_all(request, SIP_HEADER_REMOTE_PARTY_ID); /* gateways believe it as much */
    writer_put_char(&value, '<');
    aor_write_uri(&value, user);
    writer_put_char(&value, '>');
    const struct slice identity = writer_text(&value);
    int error = sip_message_append_own(request, SIP_HEADER_P_ASSERTED_IDENTITY, &identity, 1);

    if (!error && had_preference && !sip_message_field(request, SIP_HEADER_PRIVACY) &&
        identity_is_anonymous(request))
        error = sip_message_append(request, sip_header_name(SIP_HEADER_PRIVACY), SLICE("id"));
    return error;
}

static int refuse(enum sip_reason *refusal, enum sip_reason reason)
{
    *refusal = reason;
    return -EACCES;
}

/* A trunk's subscriber registers only as itself. */
static uint16_t trunk_of(const struct container *container, const struct sip_message *request,
                         const struct claim *claim, const struct aor *user)
{
    const struct trunks *trunks = container->edition->trunks;

    if (!trunks->has_subscribers || !claim->is_at_entry || request->method == SIP_METHOD_REGISTER)
        return 0;
    const uint16_t id = trunk_inbound_match(container, request,
                                            &(struct endpoint){claim->source, 0}, aor_text(user));

    return id && trunks_at(trunks, id)->subscriber ? id : 0;
}

int authentication_check(struct container *container, struct sip_message *request,
                         struct claim *claim, enum sip_reason *refusal)
{
    const struct directory *directory = container->deployment->directory;
    const struct guard *guard = container->deployment->guard;
    struct sip_stack *stack = &container->stack;
    struct sip_digest digest;
    struct nonce nonce;
    struct aor user;
    uint64_t count = 1; /* without qop, a nonce is good once */

    claim->is_stale = false;
    claim->trunk = 0;
    if (!sip_message_has_credentials(request))
        return -EAGAIN;
    struct sip_field *field = find_credentials(container, request, claim, &digest, &nonce);
    if (!field)
        return -EAGAIN;

    /* The nonce shows that the source is real, so nobody can get another locked out. */
    const bool is_named = identity_of_user(digest.username, digest.realm, &user);
    if (is_locked(container, request, claim, &user)) {
        note_failure(container, request, claim, &user);
        return refuse(refusal, SIP_REASON_LOCKED_OUT);
    }
    if (!is_right(container, is_named ? directory_profile(directory, aor_text(&user)) : NULL,
                  &digest, request->method_name)) {
        sip_stack_count(stack, SIP_COUNT_AUTHENTICATION_FAILURES);
        note_failure(container, request, claim, &user);
        return -EAGAIN;
    }
    claim->is_stale = (digest.qop.data && !slice_to_hex(digest.nc, &count)) ||
                      !guard_use_nonce(guard, nonce, count);
    if (claim->is_stale)
        return -EAGAIN;
    claim->trunk = trunk_of(container, request, claim, &user);
    if (!claim->trunk && !aor_equal(&user, &claim->user))
        return refuse(refusal, SIP_REASON_WRONG_USER);
    sip_stack_count(stack, SIP_COUNT_AUTHENTICATIONS);
    sip_message_remove(request, field);
    if (!aor_equal(&user, &claim->user)) {
        authentication_forget(stack->node, request);
        claim->user.length = 0;
        return 0;
    }
    return assert_identity(stack->node, request, &user) < 0 ? refuse(refusal, SIP_REASON_OVERLOAD)
                                                            : 0;
}

static bool is_own_realm(const struct sip_node *node, struct slice realm)
{
    for (size_t i = 0; i < node->domain_count; i++)
        if (slice_equal(realm, slice_of(node->domains[i])))
            return true;
    return false;
}

void authentication_forget(const struct sip_node *node, struct sip_message *request)
{
    struct sip_digest digest;

    for (size_t i = request->field_count; i-- > 0;)
        if (holds_credentials(&request->fields[i]) &&
            sip_digest_parse(sip_field_value(&request->fields[i]), &digest) == 0 &&
            guard_is_nonce(digest.nonce) && is_own_realm(node, digest.realm))
            sip_message_remove(request, &request->fields[i]);
}

static bool knows_only_md5(const struct authentication_settings *settings,
                           const struct sip_message *request)
{
    const struct slice agent = sip_message_value(request, SIP_HEADER_USER_AGENT);

    for (size_t i = 0; agent.data && i < settings->md5_only_agents.count; i++) {
        const struct slice start = slice_of(settings->md5_only_agents.items[i]);

        if (slice_equal_nocase(slice_head(agent, start.length), start))
            return true;
    }
    return false;
}

static size_t list_offers(const struct authentication_settings *settings,
                          const struct sip_message *request, enum sip_digest_algorithm offers[2])
{
    const enum digest_offer offer = settings->algorithms;
    const bool has_both = offer == OFFER_MD5_FIRST || offer == OFFER_SHA256_FIRST;
    const bool is_limited = has_both && knows_only_md5(settings, request);

    offers[0] = is_limited || offer == OFFER_MD5_FIRST || offer == OFFER_MD5 ? SIP_DIGEST_MD5
                                                                             : SIP_DIGEST_SHA256;
    offers[1] = offers[0] == SIP_DIGEST_MD5 ? SIP_DIGEST_SHA256 : SIP_DIGEST_MD5;
    return has_both && !is_limited ? 2 : 1;
}

struct sip_message *authentication_challenge(struct container *container,
                                             const struct sip_message *request,
                                             const struct claim *claim, unsigned status)
{
    struct sip_stack *stack = &container->stack;
    enum sip_digest_algorithm offers[2];
    const size_t count = list_offers(container->deployment->guard->settings, request, offers);
    char text[NONCE_LENGTH];
    struct writer nonce = writer_on(text, sizeof(text));

    if (!status)
        status = request->method == SIP_METHOD_REGISTER ? SIP_UNAUTHORIZED
                                                        : SIP_PROXY_AUTHENTICATION_REQUIRED;
    const enum sip_header header =
        status == SIP_UNAUTHORIZED ? SIP_HEADER_WWW_AUTHENTICATE : SIP_HEADER_PROXY_AUTHENTICATE;
    struct sip_message *response = sip_reply_build(stack, request, status, SLICE_NONE);

    guard_write_nonce(&nonce, stack, ++container->last_nonce, &claim->source);
    for (size_t i = 0; response && i < count; i++) {
        const struct slice pieces[] = {
            SLICE("Digest realm=\""),
            aor_domain(&claim->user),
            SLICE("\", nonce=\""),
            writer_text(&nonce),
            SLICE("\", qop=\"auth\", algorithm="),
            sip_digest_name(offers[i]),
            claim->is_stale ? SLICE(", stale=true") : SLICE(""),
        };

        if (sip_message_append_own(response, header, pieces, RTE_DIM(pieces)) < 0) {
            sip_message_release(response);
            return NULL;
        }
    }
    sip_stack_count(stack, SIP_COUNT_CHALLENGES_SENT);
    if (claim->is_stale)
        sip_stack_count(stack, SIP_COUNT_NONCES_STALE);
    return response;
}
