#include "dataplane/stream/tls/context.h"

#include <openssl/err.h>

#include "dataplane/stream/tls/records.h"
#include "dataplane/stream/tls/sessions.h"
#include "dataplane/stream/tls/tickets.h"
#include "dataplane/stream/tls/verify.h"

enum {
    LONGEST_CIPHER_WORD = 127,
    LONGEST_PEER_CHAIN = 48 << 10,
};

static void release(void *object)
{
    struct tls_context *context = object;

    SSL_CTX_free(context->ssl);
    credentials_free(&context->credentials);
    crl_store_close(&context->crls);
}

/* OpenSSL passes over a word that it does not know, so each is first tried alone. */
static void choose_ciphers(struct settings_file *file, SSL_CTX *ssl, const char *const *list,
                           int (*choose)(SSL_CTX *, const char *), const char *option)
{
    for (const char *rest = *list; *rest; rest += strspn(rest, ":, ")) {
        const int length = (int)strcspn(rest, ":, ");
        char word[LONGEST_CIPHER_WORD + 1];

        snprintf(word, sizeof(word), "%.*s", length, rest);
        rest += length;
        if (length > 0 && !strchr("!-+@", *word) && !choose(ssl, word)) {
            settings_error(file, list,
                           "\"%s\" names no cipher; \"openssl ciphers -s %s\" lists them", word,
                           option);
            return;
        }
    }
    if (!choose(ssl, *list))
        settings_error(file, list,
                       "the list leaves no cipher; write names from \"openssl ciphers -s %s\", "
                       "between colons",
                       option);
}

/* Only the system's one file is read: a folder would be searched by workers, in mid-handshake. */
static STACK_OF(X509) *read_authorities(struct settings_file *file,
                                        const struct tls_settings *settings)
{
    const char *path = settings->authorities;
    STACK_OF(X509) *authorities = NULL;

    if (!path && !(path = getenv(X509_get_default_cert_file_env())))
        path = X509_get_default_cert_file();
    const char *problem = certificates_read(path, &authorities);
    if (problem && settings->authorities)
        settings_error(file, &settings->authorities,
                       "cannot read %s: %s; name a readable PEM file of certificates", path,
                       problem);
    else if (problem)
        settings_warning_in(file, path, 1,
                            "%s, so no TLS peer can be verified; install ca-certificates, or set "
                            "tls.authorities",
                            problem);
    return authorities;
}

static void trust(struct settings_file *file, SSL_CTX *ssl, const STACK_OF(X509) *authorities)
{
    for (int i = 0; i < sk_X509_num(authorities); i++)
        if (!X509_STORE_add_cert(SSL_CTX_get_cert_store(ssl), sk_X509_value(authorities, i)))
            settings_error(file, NULL, "out of memory");
}

static void load_crls(struct settings_file *file, const struct tls_settings *settings,
                      struct crl_store *store)
{
    struct crl_reading reading = {.source = CRL_FROM_FILE};

    if (crl_store_publish(store, settings->crl_url ? CRL_AWAITED : CRL_READY) < 0)
        settings_error(file, NULL, "out of memory");
    if (!settings->crl_file || settings_status(file))
        return;
    crl_read_file(store, settings->crl_file, &reading);
    if (crl_store_adopt(store, &reading) < 0)
        settings_error(file, &settings->crl_file, "cannot use %s: %s", settings->crl_file,
                       reading.problem);
    else if (crls_are_stale(store->lists[CRL_FROM_FILE]))
        settings_warning_in(file, settings->crl_file, 1,
                            "a revocation list is past its next update; get a newer one");
}

static void set_protocol(struct settings_file *file, SSL_CTX *ssl,
                         const struct tls_settings *settings)
{
    SSL_CTX_set_min_proto_version(
        ssl, settings->minimum_version == TLS_VERSION_1_3 ? TLS1_3_VERSION : TLS1_2_VERSION);
    SSL_CTX_set_options(ssl, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION |
                                 SSL_OP_CIPHER_SERVER_PREFERENCE);
    SSL_CTX_set_mode(ssl, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_NO_AUTO_CHAIN);
    SSL_CTX_set_max_cert_list(ssl, LONGEST_PEER_CHAIN);
    SSL_CTX_set_dh_auto(ssl, 1);
    choose_ciphers(file, ssl, &settings->ciphers, SSL_CTX_set_cipher_list, "-tls1_2");
    choose_ciphers(file, ssl, &settings->cipher_suites, SSL_CTX_set_ciphersuites, "-tls1_3");
}

int tls_context_load(struct settings_file *file, struct tls_settings *settings)
{
    struct tls_context *context = settings_allocate(file, 1, sizeof(*context));

    if (!context || settings_adopt(file, context, release) < 0)
        return -ENOMEM;
    settings->context = context;
    context->ssl = SSL_CTX_new(TLS_method());
    context->bio_method = records_bio_method();
    if (!context->ssl || !context->bio_method)
        return settings_error(file, &settings->certificates,
                              "OpenSSL did not start; check its openssl.cnf");

    set_protocol(file, context->ssl, settings);
    credentials_load(&context->credentials, file, settings, context->ssl);
    context->crls.authorities = read_authorities(file, settings);
    trust(file, context->ssl, context->crls.authorities);
    load_crls(file, settings, &context->crls);
    verify_install(context->ssl);
    tickets_install(context->ssl, settings->session_lifetime_s);
    sessions_install(context->ssl, settings->session_lifetime_s);
    ERR_clear_error();
    return settings_status(file);
}

int tls_context_inherit(const struct tls_settings *settings, const struct tls_settings *older)
{
    if (!settings->context || !older->context || !settings->crl_url ||
        !slice_equal(slice_of(settings->crl_url), slice_of(older->crl_url)))
        return 0;
    return crl_store_inherit(&settings->context->crls, &older->context->crls, CRL_FROM_URL);
}
