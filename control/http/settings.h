/* The `http` settings. */
#pragma once

#include <openssl/sha.h>
#include <openssl/types.h>

#include "config/settings.h"
#include "dataplane/address.h"

enum http_role {
    HTTP_READ,
    HTTP_ADMIN,
};

struct http_token {
    const char *name;
    enum http_role role;
    const char *secret;
    const char *secret_file;

    uint8_t digest[SHA256_DIGEST_LENGTH]; /* of the secret */
};

struct http_settings {
    struct endpoint listen;
    SETTING_LIST(struct http_token) tokens;
    const char *chain;
    const char *key;
    bool subscribers;
    bool open_health;

    bool is_enabled; /* by being in the file */
    SSL_CTX *tls;    /* lives as long as the file; NULL without a certificate */
};

extern const struct setting http_settings_table[];

/* The `extend` of that table. */
const struct setting *http_settings_enable(struct settings_file *file, void *group, void **storage);

/* Reads the files that they name. Problems are reported through the file. */
void http_settings_prepare(struct settings_file *file, struct http_settings *settings);

/* The token with this secret, or NULL. It takes as long whichever bytes are wrong. */
const struct http_token *http_settings_find_token(const struct http_settings *settings,
                                                  const char *secret);
