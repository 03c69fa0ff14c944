#include "apps/stir/es256.h"

#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/evp.h>

/* JWS has R and S side by side, where OpenSSL has them in DER. */
enum {
    HALF = ES256_SIGNATURE_BYTES / 2,
    LONGEST_DER = 72,
};

bool es256_suits(const EVP_PKEY *key)
{
    char curve[32];

    return key && EVP_PKEY_is_a(key, "EC") &&
           EVP_PKEY_get_group_name(key, curve, sizeof(curve), NULL) &&
           !strcmp(curve, SN_X9_62_prime256v1);
}

bool es256_digest(struct slice text, uint8_t digest[ES256_DIGEST_BYTES])
{
    return EVP_Digest(text.data, text.length, digest, NULL, EVP_sha256(), NULL);
}

bool es256_sign(EVP_PKEY *key, const uint8_t digest[ES256_DIGEST_BYTES],
                uint8_t signature[ES256_SIGNATURE_BYTES])
{
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new(key, NULL);
    uint8_t der[LONGEST_DER];
    size_t length = sizeof(der);
    ECDSA_SIG *pair = NULL;

    if (context && EVP_PKEY_sign_init(context) > 0 &&
        EVP_PKEY_sign(context, der, &length, digest, ES256_DIGEST_BYTES) > 0)
        pair = d2i_ECDSA_SIG(NULL, &(const uint8_t *){der}, (long)length);
    const bool is_signed = pair && BN_bn2binpad(ECDSA_SIG_get0_r(pair), signature, HALF) > 0 &&
                           BN_bn2binpad(ECDSA_SIG_get0_s(pair), signature + HALF, HALF) > 0;

    ECDSA_SIG_free(pair);
    EVP_PKEY_CTX_free(context);
    return is_signed;
}

/* Returns its length, which is not positive for want of memory. */
static int write_der(const uint8_t signature[ES256_SIGNATURE_BYTES], uint8_t der[LONGEST_DER])
{
    ECDSA_SIG *pair = ECDSA_SIG_new();
    BIGNUM *r = BN_bin2bn(signature, HALF, NULL);
    BIGNUM *s = BN_bin2bn(signature + HALF, HALF, NULL);
    int length = 0;

    if (pair && ECDSA_SIG_set0(pair, r, s)) {
        length = i2d_ECDSA_SIG(pair, &der);
    } else {
        BN_free(r);
        BN_free(s);
    }
    ECDSA_SIG_free(pair);
    return length;
}

bool es256_verify(EVP_PKEY *key, const uint8_t digest[ES256_DIGEST_BYTES],
                  const uint8_t signature[ES256_SIGNATURE_BYTES])
{
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new(key, NULL);
    uint8_t der[LONGEST_DER];
    const int length = write_der(signature, der);
    const bool is_valid = context && length > 0 && EVP_PKEY_verify_init(context) > 0 &&
                          EVP_PKEY_verify(context, der, length, digest, ES256_DIGEST_BYTES) == 1;

    EVP_PKEY_CTX_free(context);
    ERR_clear_error();
    return is_valid;
}
