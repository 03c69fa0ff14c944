/* OpenSSL's newer interface allocates for each hash, which a worker must not. */
#define OPENSSL_SUPPRESS_DEPRECATED

#include "sipstack/message/digest.h"

#include <errno.h>

#include <openssl/md5.h>
#include <openssl/sha.h>

#include "dataplane/runtime/writer.h"
#include "sipstack/message/syntax.h"

#define PARAMETERS(X) \
    X(username) X(realm) X(nonce) X(uri) X(response) X(cnonce) X(qop) X(nc) X(opaque) X(stale)

enum {
    USUAL_BYTES = 320 /* of what is hashed at once */
};

struct slice sip_digest_name(enum sip_digest_algorithm algorithm)
{
    return algorithm == SIP_DIGEST_MD5 ? SLICE("MD5") : SLICE("SHA-256");
}

static enum sip_digest_algorithm algorithm_of(struct slice name)
{
    if (!name.data || slice_equal_nocase(name, SLICE("MD5")))
        return SIP_DIGEST_MD5;
    return slice_equal_nocase(name, SLICE("SHA-256")) ? SIP_DIGEST_SHA256 : SIP_DIGEST_UNKNOWN;
}

static struct slice *place_of(struct sip_digest *digest, struct slice name)
{
#define X(member)                                 \
    if (slice_equal_nocase(name, SLICE(#member))) \
        return &digest->member;
    PARAMETERS(X)
#undef X
    return NULL;
}

/* The usual name is in lower case, with "=" straight after it. */
static struct slice *take_usual_name(struct slice *rest, struct sip_digest *digest)
{
#define X(member)                             \
    if (slice_take(rest, SLICE(#member "="))) \
        return &digest->member;
    PARAMETERS(X)
#undef X
    return NULL;
}

static struct slice take_value(struct slice *rest)
{
    if (rest->length == 0 || *rest->data != '"')
        return sip_take(rest, SIP_CLASS_TOKEN);
    const struct slice quoted = sip_take_quoted(rest);

    return quoted.data ? (struct slice){quoted.data + 1, quoted.length - 2} : SLICE_NONE;
}

int sip_digest_parse(struct slice value, struct sip_digest *digest)
{
    struct slice algorithm = SLICE_NONE;

    *digest = (struct sip_digest){0};
    if (!slice_take(&value, SLICE("Digest ")) &&
        !slice_equal_nocase(sip_take(&value, SIP_CLASS_TOKEN), SLICE("Digest")))
        return -EBADMSG;
    sip_take(&value, SIP_CLASS_SPACE);
    do {
        struct slice *place = take_usual_name(&value, digest);

        if (!place) {
            const struct slice name = sip_take_long(&value, SIP_CLASS_TOKEN);

            if (!sip_take_separator(&value, '='))
                return -EBADMSG;
            place =
                slice_equal_nocase(name, SLICE("algorithm")) ? &algorithm : place_of(digest, name);
        }
        sip_take(&value, SIP_CLASS_SPACE);
        const struct slice text = take_value(&value);

        if (!text.data || (place && place->data))
            return -EBADMSG;
        if (place)
            *place = text;
    } while (sip_take_separator(&value, ',') && value.length > 0);
    digest->algorithm = algorithm_of(algorithm);
    return value.length == 0 && digest->realm.data && digest->nonce.data ? 0 : -EBADMSG;
}

struct hashing {
    enum sip_digest_algorithm algorithm;
    union {
        MD5_CTX md5;
        SHA256_CTX sha256;
    };
};

static void absorb(struct hashing *hashing, struct slice text)
{
    if (hashing->algorithm == SIP_DIGEST_MD5)
        MD5_Update(&hashing->md5, text.data, text.length);
    else
        SHA256_Update(&hashing->sha256, text.data, text.length);
}

/* Hashes the parts with colons between them. They are gathered first, for one update if they fit.
 */
static void hash(enum sip_digest_algorithm algorithm, const struct slice *parts, size_t count,
                 uint8_t *result)
{
    char text[USUAL_BYTES];
    struct writer gathered = writer_on(text, sizeof(text));
    struct hashing hashing;

    hashing.algorithm = algorithm;
    if (algorithm == SIP_DIGEST_MD5)
        MD5_Init(&hashing.md5);
    else
        SHA256_Init(&hashing.sha256);
    for (size_t i = 0; i < count; i++) {
        if (parts[i].length < (size_t)(gathered.end - gathered.cursor)) {
            writer_put(&gathered, parts[i]);
        } else {
            absorb(&hashing, writer_text(&gathered));
            absorb(&hashing, parts[i]);
            gathered.cursor = text;
        }
        if (i + 1 < count)
            writer_put_char(&gathered, ':');
    }
    absorb(&hashing, writer_text(&gathered));
    if (algorithm == SIP_DIGEST_MD5)
        MD5_Final(result, &hashing.md5);
    else
        SHA256_Final(result, &hashing.sha256);
}

void sip_digest_secret(enum sip_digest_algorithm algorithm, struct slice user, struct slice realm,
                       struct slice password, uint8_t *secret)
{
    hash(algorithm, (struct slice[]){user, realm, password}, 3, secret);
}

static void hash_request(struct sip_digest_memo *memo, const struct sip_digest *digest,
                         struct slice method)
{
    const struct slice parts[] = {method, digest->uri};
    const bool fits = slices_length(parts, 2) <= sizeof(memo->text);

    if (memo->algorithm == digest->algorithm &&
        slice_equal(method, (struct slice){memo->text, memo->method_length}) &&
        slice_equal(digest->uri, (struct slice){memo->text + method.length, memo->uri_length}))
        return;
    hash(digest->algorithm, parts, 2, memo->hash);
    memo->algorithm = fits ? digest->algorithm : SIP_DIGEST_UNKNOWN;
    memo->method_length = method.length;
    memo->uri_length = digest->uri.length;
    if (fits)
        slices_join(memo->text, parts, 2);
}

void sip_digest_compute(struct sip_digest_memo *memo, const struct sip_digest *digest,
                        const uint8_t *secret, struct slice method,
                        uint8_t response[SIP_DIGEST_MAX_BYTES])
{
    const size_t size = sip_digest_size(digest->algorithm);
    char text[4 * SIP_DIGEST_MAX_BYTES];
    struct writer writer = writer_on(text, sizeof(text));
    const struct slice first = {text, 2 * size};
    const struct slice last = {text + 2 * size, 2 * size};

    hash_request(memo, digest, method);
    writer_put_hex_bytes(&writer, secret, size);
    writer_put_hex_bytes(&writer, memo->hash, size);
    if (digest->qop.data)
        hash(digest->algorithm,
             (struct slice[]){first, digest->nonce, digest->nc, digest->cnonce, digest->qop, last},
             6, response);
    else
        hash(digest->algorithm, (struct slice[]){first, digest->nonce, last}, 3, response);
}
