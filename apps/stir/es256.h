/* ECDSA on P-256 with SHA-256, in the form of JWS (RFC 7518 §3.4). Not for workers. */
#pragma once

#include <openssl/types.h>

#include "container/app.h"

enum {
    ES256_DIGEST_BYTES = 32,
    ES256_SIGNATURE_BYTES = 64,
};

/* Accepts NULL. */
bool es256_suits(const EVP_PKEY *key);

bool es256_digest(struct slice text, uint8_t digest[ES256_DIGEST_BYTES]);
bool es256_sign(EVP_PKEY *key, const uint8_t digest[ES256_DIGEST_BYTES],
                uint8_t signature[ES256_SIGNATURE_BYTES]);
bool es256_verify(EVP_PKEY *key, const uint8_t digest[ES256_DIGEST_BYTES],
                  const uint8_t signature[ES256_SIGNATURE_BYTES]);
