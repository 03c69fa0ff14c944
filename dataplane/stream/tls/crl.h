/*
 * Certificate revocation lists (RFC 5280 §5).
 *
 * The control lcore judges lists as they come, and publishes all that are in force as one set,
 * which never changes. Each worker takes up the newest set in its poll.
 */
#pragma once

#include <openssl/x509.h>

#include "dataplane/runtime/slice.h"

enum {
    CRL_MAX_BYTES = 32 << 20, /* of a file or a download */
    CRL_PROBLEM_SIZE = 512,
};

enum crl_source {
    CRL_FROM_FILE,
    CRL_FROM_URL,
    CRL_SOURCE_COUNT,
};

enum crl_state {
    CRL_READY,
    CRL_AWAITED, /* the first fetch has only just begun, and handshakes wait for it */
    CRL_MISSING, /* it has brought nothing, and certificates are refused */
};

struct crl_set {
    struct crl_set *older; /* the control lcore's */
    STACK_OF(X509_CRL) *lists;
    uint32_t generation; /* no set of any store has had it before */
    enum crl_state state;
};

struct crl_store {
    STACK_OF(X509) *authorities;
    STACK_OF(X509_CRL) *lists[CRL_SOURCE_COUNT];
    struct crl_set *newest;
};

/* What came from a source: lists, or else a problem. */
struct crl_reading {
    enum crl_source source;
    STACK_OF(X509_CRL) *lists;
    char problem[CRL_PROBLEM_SIZE];
};

/* Enough of a certificate to find it on a list when it is no longer at hand. */
struct crl_mark {
    uint32_t issuer;    /* a hash of its name */
    uint8_t serial[24]; /* in DER. RFC 5280 §4.1.2.2 allows 20 bytes of contents */
};

/* Any thread may call these two, which parse PEM or DER and check signatures. They are slow. */
void crl_read_bytes(const struct crl_store *store, struct slice bytes, struct crl_reading *reading);
void crl_read_file(const struct crl_store *store, const char *path, struct crl_reading *reading);

/*
 * Takes the reading's lists, and publishes them in place of its source's. Returns -EALREADY if they
 * are the same. After any other error the old ones stay, and the reading's problem says why.
 */
int crl_store_adopt(struct crl_store *store, struct crl_reading *reading);

/* Publishes the same lists in another state. */
int crl_store_publish(struct crl_store *store, enum crl_state state);

/* Shares the lists, if any, that another store has from a source of which this one has none. */
int crl_store_inherit(struct crl_store *store, const struct crl_store *other,
                      enum crl_source source);

/* Frees the older sets. Call it only when every worker has taken up the newest. */
void crl_store_collect(struct crl_store *store);
void crl_store_close(struct crl_store *store);

/* True if any is past its next update. Accepts NULL. */
bool crls_are_stale(const STACK_OF(X509_CRL) *lists);

bool crl_set_revokes(const struct crl_set *set, X509 *certificate);

/* False if the serial number is too long. */
bool crl_mark_make(struct crl_mark *mark, const X509 *certificate);
bool crl_set_revokes_mark(const struct crl_set *set, const struct crl_mark *mark);
