/* PASSporT tokens (RFC 8225), with SHAKEN's claims (RFC 8588). Not for workers. */
#pragma once

#include "apps/stir/es256.h"
#include "apps/stir/identity.h"
#include "apps/stir/party.h"
#include "apps/stir/verdict.h"

enum {
    ORIGID_SIZE = 64
};

struct passport {
    int64_t issued_at;
    char attestation;         /* 'A', 'B' or 'C'; NUL without SHAKEN */
    char origid[ORIGID_SIZE]; /* a token; empty without SHAKEN, or if it came as something else */
    uint8_t digest[ES256_DIGEST_BYTES];
    uint8_t signature[ES256_SIGNATURE_BYTES];
};

/* Signs the first three members, and writes the token in its full form. False if that fails. */
bool passport_write(struct writer *writer, struct passport *passport, const struct parties *parties,
                    struct slice info, EVP_PKEY *key);

/*
 * Reads the token, and checks all that takes no certificate and no clock. A compact one is rebuilt
 * from the parties and `date`, which is negative if the request has none.
 */
enum verdict passport_read(struct passport *passport, const struct identity *identity,
                           const struct parties *parties, int64_t date);
