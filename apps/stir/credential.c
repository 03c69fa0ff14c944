#include "apps/stir/credential.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "apps/stir/es256.h"
#include "apps/stir/tn_auth_list.h"

static void free_certificates(STACK_OF(X509) *certificates)
{
    sk_X509_pop_free(certificates, X509_free);
}

static bool append(STACK_OF(X509) *certificates, X509 *certificate)
{
    if (certificate && sk_X509_push(certificates, certificate) > 0)
        return true;
    X509_free(certificate);
    return false;
}

/* The empty password keeps OpenSSL from asking the terminal about a block marked as encrypted. */
static STACK_OF(X509) *read_certificates(BIO *input)
{
    STACK_OF(X509) *certificates = input ? sk_X509_new_null() : NULL;

    if (!certificates)
        return NULL;
    ERR_clear_error();
    while (append(certificates, PEM_read_bio_X509(input, NULL, NULL, (void *)"")))
        continue;
    const bool is_whole =
        sk_X509_num(certificates) > 0
            ? ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE
            : BIO_reset(input) >= 0 && append(certificates, d2i_X509_bio(input, NULL));

    ERR_clear_error();
    if (is_whole)
        return certificates;
    free_certificates(certificates);
    return NULL;
}

STACK_OF(X509) *certificates_parse(struct slice bytes)
{
    BIO *input = bytes.length > 0 ? BIO_new_mem_buf(bytes.data, (int)bytes.length) : NULL;
    STACK_OF(X509) *certificates = read_certificates(input);

    BIO_free(input);
    return certificates;
}

STACK_OF(X509) *certificates_load(struct settings_file *file, const char *const *path)
{
    BIO *input = BIO_new_file(*path, "r");

    if (!input) {
        settings_error(file, path, "cannot read %s: %s", *path, strerror(errno));
        return NULL;
    }
    STACK_OF(X509) *certificates = read_certificates(input);

    BIO_free(input);
    if (!certificates)
        settings_error(file, path, "%s has no certificate, or a damaged one; it should be PEM",
                       *path);
    return certificates;
}

/* Replaces the certificates with the chain from the first to an authority. */
static const char *build_chain(STACK_OF(X509) **certificates, X509_STORE *authorities, int64_t now)
{
    X509_STORE_CTX *context = X509_STORE_CTX_new();
    STACK_OF(X509) *chain = NULL;
    const char *problem = "out of memory";

    if (context &&
        X509_STORE_CTX_init(context, authorities, sk_X509_value(*certificates, 0), *certificates)) {
        X509_STORE_CTX_set_time(context, 0, now);
        X509_STORE_CTX_set_flags(context, X509_V_FLAG_PARTIAL_CHAIN);
        /* 112 bits, which rules out SHA-1 and short RSA keys. */
        X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(context), 2);
        if (X509_verify_cert(context) == 1)
            chain = X509_STORE_CTX_get1_chain(context);
        else
            problem = X509_verify_cert_error_string(X509_STORE_CTX_get_error(context));
    }
    X509_STORE_CTX_free(context);
    ERR_clear_error();
    if (!chain)
        return problem;
    free_certificates(*certificates);
    *certificates = chain;
    return NULL;
}

static int64_t seconds_of(const ASN1_TIME *time)
{
    struct tm fields;

    return ASN1_TIME_to_tm(time, &fields) ? timegm(&fields) : 0;
}

static const char *describe(struct credential *credential)
{
    X509 *signer = sk_X509_value(credential->chain, 0);

    credential->key = X509_get0_pubkey(signer);
    if (!es256_suits(credential->key))
        return "the certificate's key is not on the curve P-256";
    if (!(X509_get_key_usage(signer) & KU_DIGITAL_SIGNATURE))
        return "the certificate's key is not for signatures";
    if (sk_X509_num(credential->chain) > CREDENTIAL_MAX_CHAIN)
        return "the chain is too long";
    for (int i = 0; i < sk_X509_num(credential->chain); i++) {
        const X509 *certificate = sk_X509_value(credential->chain, i);
        const int64_t not_before = seconds_of(X509_get0_notBefore(certificate));
        const int64_t not_after = seconds_of(X509_get0_notAfter(certificate));

        if (not_before > credential->not_before)
            credential->not_before = not_before;
        if (not_after < credential->not_after)
            credential->not_after = not_after;
        credential->tn_auth_lists[i] = tn_auth_list_of(certificate);
    }
    return NULL;
}

const char *credential_create(STACK_OF(X509) *certificates, X509_STORE *authorities, int64_t now,
                              struct credential **created)
{
    struct credential *credential = malloc(sizeof(*credential));

    if (!credential) {
        free_certificates(certificates);
        return "out of memory";
    }
    *credential = (struct credential){certificates, .not_after = INT64_MAX, .references = 1};
    const char *problem = authorities ? build_chain(&credential->chain, authorities, now) : NULL;

    if (!problem)
        problem = describe(credential);
    if (problem)
        credential_release(credential);
    else
        *created = credential;
    return problem;
}

struct credential *credential_hold(struct credential *credential)
{
    __atomic_add_fetch(&credential->references, 1, __ATOMIC_RELAXED);
    return credential;
}

void credential_release(struct credential *credential)
{
    if (!credential || __atomic_sub_fetch(&credential->references, 1, __ATOMIC_ACQ_REL) > 0)
        return;
    free_certificates(credential->chain);
    free(credential);
}

bool credential_covers(const struct credential *credential, const char *number)
{
    for (size_t i = 0; i < CREDENTIAL_MAX_CHAIN; i++)
        if (credential->tn_auth_lists[i].data &&
            !tn_auth_list_covers(credential->tn_auth_lists[i], number))
            return false;
    return true;
}
