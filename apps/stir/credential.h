/* A signer's certificate with its chain. It never changes, so any thread may read it. */
#pragma once

#include <openssl/x509.h>

#include "container/app.h"

enum {
    CREDENTIAL_MAX_CHAIN = 8
};

struct credential {
    STACK_OF(X509) *chain; /* the signer's first */
    EVP_PKEY *key;
    int64_t not_before; /* these two hold for the whole chain */
    int64_t not_after;
    struct slice tn_auth_lists[CREDENTIAL_MAX_CHAIN]; /* by place in the chain; may be absent */
    unsigned references;
};

/* Reads PEM certificates, or one in DER. NULL if there are none, or one is damaged. */
STACK_OF(X509) *certificates_parse(struct slice bytes);

/* The same for the file that a setting names. A failure is reported. */
STACK_OF(X509) *certificates_load(struct settings_file *file, const char *const *path);

/*
 * Takes the certificates, and gives one reference; or returns what is wrong. With `authorities`,
 * they must lead to one of those at the time `now`.
 */
const char *credential_create(STACK_OF(X509) *certificates, X509_STORE *authorities, int64_t now,
                              struct credential **created);

struct credential *credential_hold(struct credential *credential);

/* Accepts NULL. */
void credential_release(struct credential *credential);

static inline bool credential_is_valid_at(const struct credential *credential, int64_t seconds)
{
    return seconds >= credential->not_before && seconds <= credential->not_after;
}

/* An authority's list of numbers limits all that it issues (RFC 8226 §9). Workers may call this. */
bool credential_covers(const struct credential *credential, const char *number);
