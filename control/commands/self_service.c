#include "control/commands/self_service.h"

#include <openssl/crypto.h>

#include "control/commands/application.h"
#include "control/reply.h"
#include "control/subscribers/command.h"
#include "control/subscribers/features.h"
#include "control/subscribers/row.h"

/* A token is this, and then in hexadecimal its end, its MAC and the address. */
#define TOKEN_PREFIX "me."

enum {
    TOKEN_LIFE_S = 3600,
    TOKEN_SIZE = sizeof(TOKEN_PREFIX) + 8 + 32 + 2 * AOR_MAX_LENGTH,
    IP_V6_NETWORK_BYTES = 8,
};

static struct slice write_token(const struct node *node, const struct profile *profile,
                                uint32_t end, char text[TOKEN_SIZE])
{
    const struct slice address = profile_address(profile);
    struct writer token = writer_on(text, TOKEN_SIZE);

    writer_put(&token, SLICE(TOKEN_PREFIX));
    writer_put_hex(&token, end, 8);
    for (uint64_t half = 1; half <= 2; half++) {
        const uint64_t mac =
            hash_bytes(&node->sip.secret, hash_bytes(&node->sip.secret, half << 32 | end, address),
                       (struct slice){(const char *)&profile->secrets, sizeof(profile->secrets)});

        writer_put_hex(&token, mac, 16);
    }
    writer_put_hex_bytes(&token, (const uint8_t *)address.data, address.length);
    return writer_text(&token);
}

bool self_service_read_token(const struct node *node, const char *token, struct aor *subscriber)
{
    struct slice rest = slice_of(token);
    char expected[TOKEN_SIZE];
    uint64_t end;

    if (!slice_take(&rest, SLICE(TOKEN_PREFIX)) || rest.length <= 8 + 32 ||
        strlen(token) >= TOKEN_SIZE || !slice_to_hex(slice_head(rest, 8), &end) ||
        end <= node_time(node))
        return false;
    rest = slice_after(rest, 8 + 32);
    subscriber->length = rest.length / 2;
    const struct profile *profile =
        slice_to_bytes(rest, (uint8_t *)subscriber->text, subscriber->length)
            ? directory_profile(&node->directory, aor_text(subscriber))
            : NULL;

    return profile && write_token(node, profile, end, expected).length == strlen(token) &&
           CRYPTO_memcmp(expected, token, strlen(token)) == 0;
}

/* An unknown user costs the same work as a known one. */
static bool is_right(const struct profile *profile, const struct aor *aor, const char *password)
{
    static const uint8_t stand_in[SIP_DIGEST_MAX_BYTES];
    const enum sip_digest_algorithm algorithm =
        !profile || profile_secret(profile, SIP_DIGEST_SHA256) ? SIP_DIGEST_SHA256 : SIP_DIGEST_MD5;
    const uint8_t *secret = profile ? profile_secret(profile, algorithm) : NULL;
    uint8_t given[SIP_DIGEST_MAX_BYTES];

    sip_digest_secret(algorithm, slice_head(aor_text(aor), aor->user_length), aor_domain(aor),
                      slice_of(password), given);
    return CRYPTO_memcmp(given, secret ?: stand_in, sip_digest_size(algorithm)) == 0 && secret;
}

/* Its own prefix keeps a guesser here from locking out the phones at the same address. */
static struct guess guess_of(const struct node *node, const struct ip_address *source,
                             const struct aor *aor)
{
    const struct hash_key *key = &node->sip.table_key;
    const uint64_t hash = hash_bytes(
        key, hash_bytes(key, 0, SLICE("http")),
        (struct slice){(const char *)source,
                       ip_address_is_v4(source) ? sizeof(*source) : IP_V6_NETWORK_BYTES});

    return (struct guess){hash, hash_bytes(key, hash, aor_text(aor)), node_time(node)};
}

json_t *self_service_sign_in(struct node *node, struct command_caller *caller, json_t *request)
{
    struct row_problem problem;
    char token[TOKEN_SIZE];
    struct aor aor;

    if (!row_read_address(&node->directory, text_at(request, "address"), &aor, &problem))
        return reply_of_kind("unknown_user", reply_error("the address or the password is wrong"));
    const struct guess guess = guess_of(node, &caller->source, &aor);
    const struct profile *profile = directory_profile(&node->directory, aor_text(&aor));

    if (guard_is_locked(&node->guard, &guess))
        return reply_forbidden("too many wrong passwords; try again later");
    if (!is_right(profile, &aor, text_at(request, "password"))) {
        guard_note_failure(&node->guard, &guess);
        return reply_of_kind("unknown_user", reply_error("the address or the password is wrong"));
    }
    return reply_result(
        json_pack("{sosi}", "token",
                  reply_text(write_token(node, profile, node_time(node) + TOKEN_LIFE_S, token)),
                  "seconds", TOKEN_LIFE_S));
}

/* NULL unless the subscriber has a feature of that name, and may change it. */
static const struct app_feature *find_own(const struct node *node, const struct profile *profile,
                                          const char *name)
{
    const struct application *application =
        edition_find_application(node->deployment.newest, slice_of(name));
    const struct app_feature *feature = application ? application->type->feature : NULL;

    return feature && feature->is_self_service && profile_get(profile, name, SLICE("")) ? feature
                                                                                        : NULL;
}

json_t *self_service_show(struct node *node, struct command_caller *caller,
                          json_t *request __rte_unused)
{
    const struct profile *profile =
        directory_profile(&node->directory, slice_of(caller->subscriber));
    json_t *all = features_of(profile);
    json_t *own = json_array();
    const char *name;
    json_t *values;

    json_object_foreach(all, name, values) {
        const struct app_feature *feature = find_own(node, profile, name);

        if (feature)
            json_array_append_new(own,
                                  json_pack("{sssOso}", "name", name, "values", values, "settings",
                                            application_describe_settings(feature)));
    }
    json_decref(all);
    return reply_result(
        json_pack("{soso}", "address", reply_text(profile_address(profile)), "features", own));
}

json_t *self_service_set(struct node *node, struct command_caller *caller, json_t *request)
{
    const struct profile *profile =
        directory_profile(&node->directory, slice_of(caller->subscriber));
    const char *name = text_at(request, "feature");

    if (!find_own(node, profile, name))
        return reply_forbidden("that is no feature of yours that you can change");
    json_t *change = json_pack("{sssss{s{sO}}}", "action", "set", "address", caller->subscriber,
                               "row", "features", name, json_object_get(request, "settings"));
    json_t *reply = subscriber_command_run(node, caller, change);

    json_decref(change);
    return reply;
}
