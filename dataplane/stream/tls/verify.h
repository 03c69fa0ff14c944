/* Judging a peer's certificate: its chain, its usage, its revocation and its name. */
#pragma once

#include <stdbool.h>

#include <openssl/ssl.h>

#include "dataplane/stream/tls/crl.h"

struct tls;
struct tls_layer;

/* What a verdict rested on. It goes with the session, since resuming one shows no certificate. */
struct standing {
    int64_t expiry;      /* the first in the chain, as time() counts */
    uint32_t generation; /* of the revocation lists; 0 if no certificate was verified */
    uint32_t authority_count;
    struct crl_mark authorities[4]; /* the chain above the peer's own certificate */
};

void verify_install(SSL_CTX *context);

/* For SSL_set_verify(). */
int verify_mode(const struct tls_layer *layer);

/* At the end of the handshake: true if a server chose a cipher that shows no certificate. */
bool verify_was_evaded(const struct tls_layer *layer);

/* False if a session must give way to a full handshake. */
bool standing_holds(const struct standing *standing, const struct tls_layer *layer);

/* At the end of the handshake: sets the layer's certificate, if one was verified. */
int verify_keep_certificate(struct tls_layer *layer);

/* Fails an open layer if the lists now in force revoke its peer. */
void verify_again(struct tls_layer *layer);
