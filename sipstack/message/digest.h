/* Digest challenges and credentials (RFC 3261 §22.4, RFC 8760), and their arithmetic. */
#pragma once

#include "dataplane/runtime/slice.h"

enum sip_digest_algorithm {
    SIP_DIGEST_MD5,
    SIP_DIGEST_SHA256,
    SIP_DIGEST_UNKNOWN,
};

enum {
    SIP_DIGEST_MAX_BYTES = 32
};

/* The values are without their quotes, and point into the header. */
struct sip_digest {
    enum sip_digest_algorithm algorithm;
    struct slice username;
    struct slice realm;
    struct slice nonce;
    struct slice uri;
    struct slice response;
    struct slice cnonce;
    struct slice qop;
    struct slice nc;
    struct slice opaque;
    struct slice stale;
};

/* Returns -EBADMSG for another scheme, a malformed value, or one without a realm and a nonce. */
int sip_digest_parse(struct slice value, struct sip_digest *digest);

struct slice sip_digest_name(enum sip_digest_algorithm algorithm);

static inline size_t sip_digest_size(enum sip_digest_algorithm algorithm)
{
    return algorithm == SIP_DIGEST_MD5 ? 16 : SIP_DIGEST_MAX_BYTES;
}

/* H(A1), which stands in for a password. */
void sip_digest_secret(enum sip_digest_algorithm algorithm, struct slice user, struct slice realm,
                       struct slice password, uint8_t *secret);

/* The last H(A2). All of a domain's REGISTERs have the same. Zeroed at first. */
struct sip_digest_memo {
    enum sip_digest_algorithm algorithm;
    size_t method_length;
    size_t uri_length;
    char text[96]; /* the two, joined */
    uint8_t hash[SIP_DIGEST_MAX_BYTES];
};

/* What `response` should be, as bytes. */
void sip_digest_compute(struct sip_digest_memo *memo, const struct sip_digest *digest,
                        const uint8_t *secret, struct slice method,
                        uint8_t response[SIP_DIGEST_MAX_BYTES]);
