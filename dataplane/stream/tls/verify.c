#include "dataplane/stream/tls/verify.h"

#include <openssl/x509v3.h>

#include "dataplane/stream/tls/identity.h"
#include "dataplane/stream/tls/state.h"

enum {
    LONGEST_CHAIN = 8,
    SUBJECT_BYTES = 1024,
    LOGGED_BYTES = 200, /* of a subject, or of identities */
    CERTIFICATE_BYTES = 12000,
};

/* id-kp-sipDomain, 1.3.6.1.5.5.7.3.20, in DER. OpenSSL has no name for it. */
#define SIP_DOMAIN_USAGE SLICE("\x2b\x06\x01\x05\x05\x07\x03\x14")

/* As RFC 4514 writes it, which escapes NUL and all else that is not printable ASCII. */
static struct slice subject_of(const X509 *certificate, char *buffer, int size)
{
    BIO *text = BIO_new(BIO_s_mem());
    int length = 0;

    if (text &&
        X509_NAME_print_ex(text, X509_get_subject_name(certificate), 0, XN_FLAG_RFC2253) > 0)
        length = BIO_read(text, buffer, size);
    BIO_free(text);
    return (struct slice){buffer, RTE_MAX(length, 0)};
}

static void report(struct tls_layer *layer, enum refusal refusal, const X509 *certificate,
                   int error)
{
    char buffer[LOGGED_BYTES];
    const struct slice subject =
        certificate ? subject_of(certificate, buffer, sizeof(buffer)) : SLICE_NONE;

    refusal_report(layer, refusal, "%s (%.*s)", X509_verify_cert_error_string(error),
                   SLICE_PRINT(subject));
}

/* The chain */

/* RFC 5924 §5. OpenSSL by itself takes no extension, or the TLS usage that suits the role. */
static bool is_meant_for_sip(X509 *certificate)
{
    EXTENDED_KEY_USAGE *usages = X509_get_ext_d2i(certificate, NID_ext_key_usage, NULL, NULL);
    bool is_meant = false;

    for (int i = 0; i < sk_ASN1_OBJECT_num(usages); i++) {
        const ASN1_OBJECT *usage = sk_ASN1_OBJECT_value(usages, i);

        is_meant |=
            OBJ_obj2nid(usage) == NID_anyExtendedKeyUsage ||
            slice_equal((struct slice){(const char *)OBJ_get0_data(usage), OBJ_length(usage)},
                        SIP_DOMAIN_USAGE);
    }
    EXTENDED_KEY_USAGE_free(usages);
    return is_meant;
}

static int review_finding(int is_good, X509_STORE_CTX *store)
{
    X509 *certificate = X509_STORE_CTX_get_current_cert(store);

    if (is_good || X509_STORE_CTX_get_error(store) != X509_V_ERR_INVALID_PURPOSE ||
        !is_meant_for_sip(certificate))
        return is_good;
    if (X509_STORE_CTX_get_error_depth(store) == 0 &&
        !(X509_get_key_usage(certificate) & (KU_DIGITAL_SIGNATURE | KU_KEY_ENCIPHERMENT)))
        return 0;
    X509_STORE_CTX_set_error(store, X509_V_OK);
    return 1;
}

static int check_chain(struct tls_layer *layer, X509_STORE_CTX *store)
{
    X509_STORE_CTX_set_verify_cb(store, review_finding);
    if (X509_verify_cert(store) == 1)
        return X509_V_OK;
    int error = X509_STORE_CTX_get_error(store);
    enum refusal refusal = REFUSAL_UNTRUSTED;

    if (error == X509_V_ERR_CERT_HAS_EXPIRED)
        refusal = REFUSAL_EXPIRED;
    else if (error == X509_V_ERR_CERT_NOT_YET_VALID)
        refusal = REFUSAL_EARLY;
    else if (error == X509_V_ERR_INVALID_PURPOSE)
        refusal = REFUSAL_USAGE;
    else if (error == X509_V_OK)
        error = X509_V_ERR_UNSPECIFIED;
    report(layer, refusal, X509_STORE_CTX_get_current_cert(store), error);
    return error;
}

/* Revocation */

static int check_not_revoked(struct tls_layer *layer, X509 *certificate)
{
    if (!crl_set_revokes(layer->worker->tls->crls, certificate))
        return X509_V_OK;
    report(layer, REFUSAL_REVOKED, certificate, X509_V_ERR_CERT_REVOKED);
    return X509_V_ERR_CERT_REVOKED;
}

static int check_none_revoked(struct tls_layer *layer, const STACK_OF(X509) *chain)
{
    int error = X509_V_OK;

    if (layer->worker->tls->crls->state != CRL_READY) {
        refusal_report(layer, REFUSAL_NO_CRL,
                       "no list has come from tls.crl_url yet, and tls.crl_required is true");
        return X509_V_ERR_UNABLE_TO_GET_CRL;
    }
    for (int i = 0; !error && i < sk_X509_num(chain); i++)
        error = check_not_revoked(layer, sk_X509_value(chain, i));
    return error;
}

/* A resumed session has no chain, but only what its standing says of that. */
static int check_remembered(struct tls_layer *layer)
{
    for (size_t i = 0; i < layer->standing.authority_count; i++) {
        if (crl_set_revokes_mark(layer->worker->tls->crls, &layer->standing.authorities[i])) {
            refusal_report(layer, REFUSAL_REVOKED,
                           "an authority in the chain of its resumed session is on a list");
            return X509_V_ERR_CERT_REVOKED;
        }
    }
    return check_not_revoked(layer, SSL_get0_peer_certificate(layer->ssl));
}

void verify_again(struct tls_layer *layer)
{
    /* A reload has named a new `crl_url`. Connections are judged once its lists have come. */
    if (layer->worker->tls->crls->state != CRL_READY)
        return;
    layer->checked_generation = layer->worker->tls->crls->generation;
    if (!layer->certificate.data || layer->checked_generation == layer->standing.generation)
        return;
    if (SSL_session_reused(layer->ssl)
            ? check_remembered(layer)
            : check_none_revoked(layer, SSL_get0_verified_chain(layer->ssl)))
        tls_layer_fail(layer, -EKEYREVOKED);
}

/* The name */

static bool is_wanted(const struct tls_layer *layer, X509 *certificate, struct slice identities)
{
    const struct tls_settings *settings = layer->worker->tls->settings;

    if (layer->is_client)
        return identities_prove(identities, certificate, slice_of(layer->name),
                                settings->allow_wildcards);
    /* RFC 5922 §7.4 leaves it to the server's policy which clients it takes. */
    for (size_t i = 0; i < settings->client_names.count; i++)
        if (identities_prove(identities, certificate, slice_of(settings->client_names.items[i]),
                             settings->allow_wildcards))
            return true;
    return settings->client_names.count == 0;
}

static int check_name(struct tls_layer *layer, X509 *certificate)
{
    char buffer[IDENTITIES_MAX_BYTES];
    struct writer writer = writer_on(buffer, sizeof(buffer));

    identities_write(&writer, certificate);
    if (is_wanted(layer, certificate, writer_text(&writer)))
        return X509_V_OK;
    const struct slice shown = slice_head(writer_text(&writer), LOGGED_BYTES);
    refusal_report(layer, REFUSAL_NAME,
                   "hostname mismatch: the certificate is for \"%.*s\", and not for %s%s",
                   SLICE_PRINT(shown), layer->is_client ? layer->name : "any of tls.client_names",
                   slice_find(shown, '*') ? "; see tls.allow_wildcards" : "");
    return X509_V_ERR_HOSTNAME_MISMATCH;
}

/* The verdict */

static int64_t first_expiry(const STACK_OF(X509) *chain)
{
    int64_t first = INT64_MAX;

    for (int i = 0; i < sk_X509_num(chain); i++) {
        struct tm date;
        const int64_t expiry =
            ASN1_TIME_to_tm(X509_get0_notAfter(sk_X509_value(chain, i)), &date) ? timegm(&date) : 0;

        first = RTE_MIN(first, expiry);
    }
    return first;
}

static struct standing standing_of(const STACK_OF(X509) *chain, uint32_t generation)
{
    struct standing standing = {.expiry = first_expiry(chain), .generation = generation};

    for (int i = 1; i < sk_X509_num(chain); i++) {
        /* A chain that cannot be remembered is shown afresh each time. */
        if (standing.authority_count == RTE_DIM(standing.authorities) ||
            !crl_mark_make(&standing.authorities[standing.authority_count++],
                           sk_X509_value(chain, i)))
            return (struct standing){.generation = generation};
    }
    return standing;
}

static int judge(X509_STORE_CTX *store, void *context __rte_unused)
{
    struct tls_layer *layer =
        tls_layer_of(X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx()));

    if (verify_mode(layer) == SSL_VERIFY_NONE)
        return 1;
    int error = check_chain(layer, store);
    if (!error)
        error = check_none_revoked(layer, X509_STORE_CTX_get0_chain(store));
    if (!error)
        error = check_name(layer, X509_STORE_CTX_get0_cert(store));
    X509_STORE_CTX_set_error(store, error);
    if (error)
        return 0;
    layer->standing =
        standing_of(X509_STORE_CTX_get0_chain(store), layer->worker->tls->crls->generation);
    return 1;
}

void verify_install(SSL_CTX *context)
{
    SSL_CTX_set_cert_verify_callback(context, judge, NULL);
    SSL_CTX_set_verify_depth(context, LONGEST_CHAIN);
    /* Whatever the operator lists is an anchor, be it a root or not. */
    X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
}

int verify_mode(const struct tls_layer *layer)
{
    const struct tls_settings *settings = layer->worker->tls->settings;

    if (layer->is_client)
        return settings->verify_peers ? SSL_VERIFY_PEER : SSL_VERIFY_NONE;
    if (settings->client_certificates == TLS_CLIENTS_NEED)
        return SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
    return settings->client_certificates == TLS_CLIENTS_WANT ? SSL_VERIFY_PEER : SSL_VERIFY_NONE;
}

bool verify_was_evaded(const struct tls_layer *layer)
{
    return layer->is_client && verify_mode(layer) != SSL_VERIFY_NONE &&
           !SSL_get0_peer_certificate(layer->ssl);
}

bool standing_holds(const struct standing *standing, const struct tls_layer *layer)
{
    /* It showed no certificate, but a reload may since have called for one. */
    if (standing->generation == 0)
        return !(verify_mode(layer) &
                 (layer->is_client ? SSL_VERIFY_PEER : SSL_VERIFY_FAIL_IF_NO_PEER_CERT));
    return standing->generation == layer->worker->tls->crls->generation &&
           time(NULL) < standing->expiry;
}

int verify_keep_certificate(struct tls_layer *layer)
{
    const X509 *certificate = SSL_get0_peer_certificate(layer->ssl);
    char buffer[CERTIFICATE_BYTES];

    if (!certificate || verify_mode(layer) == SSL_VERIFY_NONE)
        return 0;
    const size_t subject_length = subject_of(certificate, buffer, SUBJECT_BYTES).length;
    buffer[subject_length] = '\0';
    struct writer identities = writer_on(buffer + subject_length + 1, IDENTITIES_MAX_BYTES);
    identities_write(&identities, certificate);
    *identities.cursor = '\0';

    unsigned char *end = (unsigned char *)identities.cursor + 1;
    if (i2d_X509(certificate, NULL) <= buffer + sizeof(buffer) - (char *)end)
        i2d_X509(certificate, &end);
    /* It is kept with OpenSSL's share of the connection, which the pool is not sized for. */
    layer->certificate.length = (char *)end - buffer;
    layer->certificate.data = OPENSSL_memdup(buffer, layer->certificate.length);
    return layer->certificate.data ? 0 : -ENOMEM;
}
