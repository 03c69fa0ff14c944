#include "dataplane/stream/tls/credentials.h"

#include <openssl/err.h>
#include <rte_common.h>

#include "dataplane/stream/tls/identity.h"
#include "dataplane/stream/tls/state.h"

static const char *read_all(FILE *in, STACK_OF(X509) *certificates)
{
    ERR_clear_error();
    for (X509 *certificate; (certificate = PEM_read_X509_AUX(in, NULL, NULL, ""));) {
        if (!sk_X509_push(certificates, certificate)) {
            X509_free(certificate);
            return strerror(ENOMEM);
        }
    }
    if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE)
        return "a certificate in it is damaged";
    return sk_X509_num(certificates) > 0 ? NULL : "it holds no certificate in PEM form";
}

const char *certificates_read(const char *path, STACK_OF(X509) **certificates)
{
    FILE *in = fopen(path, "re");

    if (!in)
        return strerror(errno);
    *certificates = sk_X509_new_null();
    const char *problem = *certificates ? read_all(in, *certificates) : strerror(ENOMEM);
    fclose(in);
    return problem;
}

static int load_chain(struct credential *credential, struct settings_file *file,
                      const char *const *path)
{
    const char *problem = certificates_read(*path, &credential->intermediates);

    if (problem)
        return settings_error(file, path,
                              "cannot read %s: %s; name a readable PEM file that begins with the "
                              "node's certificate",
                              *path, problem);
    credential->certificate = sk_X509_shift(credential->intermediates);
    if (X509_cmp_current_time(X509_get0_notAfter(credential->certificate)) < 0)
        settings_warning_in(file, *path, 1,
                            "the certificate has expired, and peers will refuse it; renew it");

    char *names = settings_allocate(file, 1, IDENTITIES_MAX_BYTES);
    if (!names)
        return -ENOMEM;
    struct writer writer = writer_on(names, IDENTITIES_MAX_BYTES);
    identities_write(&writer, credential->certificate);
    identities_write_hosts(&writer, credential->certificate);
    credential->names = writer_text(&writer);
    return 0;
}

/* OpenSSL would otherwise ask at the terminal. */
static int withhold_password(char *buffer __rte_unused, int size __rte_unused,
                             int is_writing __rte_unused, void *was_asked)
{
    *(bool *)was_asked = true;
    return -1;
}

static int load_key(struct credential *credential, struct settings_file *file,
                    const char *const *path)
{
    FILE *in = fopen(*path, "re");
    bool is_encrypted = false;

    if (!in)
        return settings_error(file, path,
                              "cannot read %s: %s; name a PEM file that the node's user may read",
                              *path, strerror(errno));
    credential->key = PEM_read_PrivateKey(in, NULL, withhold_password, &is_encrypted);
    fclose(in);
    if (credential->key)
        return 0;
    if (is_encrypted)
        return settings_error(file, path,
                              "%s is encrypted; write it out plain with \"openssl pkey\", for the "
                              "node's user alone to read",
                              *path);
    return settings_error(file, path, "%s holds no private key in PEM form; name the key's file",
                          *path);
}

static bool present(SSL *ssl, const struct credential *credential)
{
    SSL_certs_clear(ssl);
    return SSL_use_cert_and_key(ssl, credential->certificate, credential->key,
                                credential->intermediates, 1) == 1;
}

static void check(const struct credential *credential, struct settings_file *file,
                  const struct tls_certificate_setting *setting, SSL_CTX *context)
{
    SSL *trial = SSL_new(context);

    if (X509_check_private_key(credential->certificate, credential->key) != 1) {
        settings_error(file, &setting->key,
                       "%s does not match the first certificate in %s; name that certificate's "
                       "key, and put intermediate certificates after it",
                       setting->key, setting->chain);
    } else if (!trial || !present(trial, credential)) {
        const char *reason = ERR_reason_error_string(ERR_peek_last_error());

        settings_error(file, &setting->chain,
                       "OpenSSL refuses %s: %s; get a certificate with a stronger key or signature",
                       setting->chain, reason ? reason : "no reason given");
    }
    SSL_free(trial);
}

static const struct credential *find(const struct credentials *credentials, struct slice name,
                                     bool takes_wildcards)
{
    for (size_t i = 0; i < credentials->count; i++)
        if (identities_include(credentials->items[i].names, name, takes_wildcards))
            return &credentials->items[i];
    return NULL;
}

/* A name that no certificate has gets the default, and the client judges that. */
static int on_server_name(SSL *ssl, int *alert, void *unused __rte_unused)
{
    /* The context that the handshake began with may have lost its credentials to a reload. */
    const struct tls_context *context = tls_layer_of(ssl)->worker->tls->settings->context;
    const struct credentials *credentials = &context->credentials;
    const struct slice name = slice_of(SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name));

    if (!SSL_is_server(ssl) || name.length == 0)
        return SSL_TLSEXT_ERR_NOACK;
    const struct credential *chosen = find(credentials, name, false);
    if (!chosen && !(chosen = find(credentials, name, true)))
        return SSL_TLSEXT_ERR_NOACK;
    if ((chosen == credentials->items && SSL_get_SSL_CTX(ssl) == context->ssl) ||
        present(ssl, chosen))
        return SSL_TLSEXT_ERR_OK;
    *alert = SSL_AD_INTERNAL_ERROR;
    return SSL_TLSEXT_ERR_ALERT_FATAL;
}

void credentials_load(struct credentials *credentials, struct settings_file *file,
                      const struct tls_settings *settings, SSL_CTX *ssl)
{
    credentials->items = calloc(settings->certificates.count, sizeof(*credentials->items));
    if (!credentials->items) {
        settings_error(file, NULL, "out of memory");
        return;
    }
    credentials->count = settings->certificates.count;
    for (size_t i = 0; i < credentials->count; i++) {
        const struct tls_certificate_setting *setting = &settings->certificates.items[i];
        const int chain_error = load_chain(&credentials->items[i], file, &setting->chain);

        if (!load_key(&credentials->items[i], file, &setting->key) && !chain_error)
            check(&credentials->items[i], file, setting, ssl);
    }

    const struct credential *first = credentials->items;
    if (!settings_status(file) &&
        SSL_CTX_use_cert_and_key(ssl, first->certificate, first->key, first->intermediates, 1) != 1)
        settings_error(file, NULL, "out of memory");
    SSL_CTX_set_tlsext_servername_callback(ssl, on_server_name);
}

void credentials_free(struct credentials *credentials)
{
    for (size_t i = 0; i < credentials->count; i++) {
        X509_free(credentials->items[i].certificate);
        sk_X509_pop_free(credentials->items[i].intermediates, X509_free);
        EVP_PKEY_free(credentials->items[i].key);
    }
    free(credentials->items);
}
