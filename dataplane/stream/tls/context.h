/* What the `tls` settings become. All workers share it, and only `crls` changes once it is made. */
#pragma once

#include <openssl/ssl.h>

#include "dataplane/stream/tls/credentials.h"
#include "dataplane/stream/tls/crl.h"
#include "dataplane/stream/tls/settings.h"

struct tls_context {
    SSL_CTX *ssl;
    const BIO_METHOD *bio_method;
    struct credentials credentials;
    struct crl_store crls;
};

/* Sets `settings->context`. Reports every problem through the file. */
int tls_context_load(struct settings_file *file, struct tls_settings *settings);

/* Before a reload's settings are in force: keeps the lists that have come from the same `crl_url`.
 */
int tls_context_inherit(const struct tls_settings *settings, const struct tls_settings *older);
