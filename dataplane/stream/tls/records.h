/* The records of an open connection, and the BIO by which OpenSSL reads and writes all records. */
#pragma once

#include <openssl/bio.h>

#include "dataplane/runtime/slice.h"

struct tls_layer;

enum {
    RECORD_PLAINTEXT_BYTES = 1 << 14,
    RECORD_DRAFTS = 8,
};

/* The plaintext of a record to come. The worker lends it to a connection, for at most one poll. */
struct draft {
    struct tls_layer *owner;
    size_t length;
    char bytes[RECORD_PLAINTEXT_BYTES];
};

struct records {
    struct slice offered; /* what the BIO gives to OpenSSL */
    unsigned drafts_lent; /* since the last flush */
    struct draft drafts[RECORD_DRAFTS];
    char plaintext[2 * RECORD_PLAINTEXT_BYTES];
};

/* For BIOs whose data is a struct tls_layer. It is never freed, for connections outlive contexts.
 */
const BIO_METHOD *records_bio_method(void);

/* Decrypts, and passes up. The bytes may end anywhere. */
void records_receive(struct tls_layer *layer, struct slice bytes);

/* The peer has ended its side, with or without close_notify. */
void records_finish(struct tls_layer *layer);

void records_send(struct tls_layer *layer, const struct slice *pieces, size_t count);

/* Sends what is drafted, and close_notify; or, to abort, neither. */
void records_close(struct tls_layer *layer, bool abort);

/* Sends every draft. Returns how many there were. */
unsigned records_flush(struct records *records);
