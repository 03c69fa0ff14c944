#include "control/http/settings.h"

#include <stdlib.h>

#include <openssl/err.h>
#include <openssl/ssl.h>

#include "config/text_file.h"
#include "sipstack/message/syntax.h"

enum {
    USUAL_PORT = 8080,
    SHORTEST_SECRET = 16,
    LONGEST_FILE = 4096,
};

static const char *parse_listen(const char *text, void *value)
{
    struct slice rest = {text, strlen(text)};
    struct endpoint *endpoint = value;
    uint32_t port = USUAL_PORT;

    if (!ip_address_parse(sip_take_host(&rest), &endpoint->address) ||
        (rest.length > 0 &&
         (!sip_take_char(&rest, ':') || !slice_to_number(rest, UINT16_MAX, &port) || port == 0)))
        return "is not an address and a port; write one such as \"127.0.0.1:8080\" or "
               "\"[::1]:8080\"";
    endpoint->port = port;
    return NULL;
}

static const struct setting_format listen_format = {"address:port", sizeof(struct endpoint),
                                                    parse_listen};

static const struct setting token_table[] = {
    {SETTING(struct http_token, name, SETTING_STRING), .required = true,
     .help = "Whose it is, for the log."},
    {SETTING(struct http_token, role, SETTING_CHOICE),
     .choices = (const char *const[]){"read", "admin", NULL}, .fallback = "read",
     .help = "Whether it may only read, or change things too."},
    {SETTING(struct http_token, secret_file, SETTING_PATH),
     .help = "A file with the token, of 16 characters or more, as `openssl rand -hex 24` makes."},
    {SETTING(struct http_token, secret, SETTING_STRING),
     .help = "The token itself, in place of that."},
    {0},
};

const struct setting http_settings_table[] = {
    {SETTING(struct http_settings, listen, SETTING_PARSED), .format = &listen_format,
     .fallback = "127.0.0.1:8080",
     .help = "An address of the host's, and a port. HTTP is served only if the file has an `http` "
             "group."},
    {SETTING(struct http_settings, tokens, SETTING_GROUP), .is_live = true, .list = true,
     .members = token_table, .size = sizeof(struct http_token),
     .help = "Who may use it. There must be at least one."},
    {SETTING(struct http_settings, chain, SETTING_PATH), .is_live = true,
     .help = "For HTTPS: a PEM file with the certificate, and then any intermediate ones."},
    {SETTING(struct http_settings, key, SETTING_PATH), .is_live = true,
     .help = "A PEM file with its private key, not encrypted."},
    {SETTING(struct http_settings, subscribers, SETTING_BOOLEAN), .is_live = true,
     .fallback = "true",
     .help = "Whether subscribers may sign in, to change their own screening and forwarding."},
    {SETTING(struct http_settings, open_health, SETTING_BOOLEAN), .is_live = true,
     .fallback = "false",
     .help = "Whether `/health` is answered without a token, for a load balancer."},
    {0},
};

const struct setting *http_settings_enable(struct settings_file *file, void *group, void **storage)
{
    static const struct setting no_more[] = {{0}};

    (void)file;
    ((struct http_settings *)group)->is_enabled = true;
    *storage = group;
    return no_more;
}

static void take_secret(struct settings_file *file, struct http_token *token, const void *setting,
                        const char *text)
{
    const struct slice secret = sip_trim(slice_of(text));
    struct slice rest = secret;

    sip_take(&rest, SIP_CLASS_VALUE);
    if (secret.length < SHORTEST_SECRET || rest.length > 0)
        settings_error(file, setting,
                       "a token has %d characters or more, without spaces or quotes; make one with "
                       "\"openssl rand -hex 24\"",
                       SHORTEST_SECRET);
    SHA256((const uint8_t *)secret.data, secret.length, token->digest);
}

static void prepare_token(struct settings_file *file, struct http_token *token)
{
    char *text;

    if (!token->secret == !token->secret_file) {
        settings_error(file, &token->name, "give either \"secret_file\" or \"secret\"");
        return;
    }
    if (token->secret) {
        take_secret(file, token, &token->secret, token->secret);
        return;
    }
    const int error = text_file_read(token->secret_file, LONGEST_FILE, &text);

    if (error) {
        settings_error(file, &token->secret_file, "cannot read %s: %s", token->secret_file,
                       strerror(-error));
        return;
    }
    take_secret(file, token, &token->secret_file, text);
    free(text);
}

static void release_tls(void *tls)
{
    SSL_CTX_free(tls);
}

static void prepare_tls(struct settings_file *file, struct http_settings *settings)
{
    SSL_CTX *tls = SSL_CTX_new(TLS_server_method());

    if (!tls || settings_adopt(file, tls, release_tls) < 0) {
        settings_error(file, &settings->chain, "OpenSSL did not start; check its openssl.cnf");
        return;
    }
    settings->tls = tls;
    SSL_CTX_set_min_proto_version(tls, TLS1_2_VERSION);
    SSL_CTX_set_options(tls, SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_set_default_passwd_cb_userdata(tls,
                                           (void *)""); /* or OpenSSL would ask at the terminal */
    if (SSL_CTX_use_certificate_chain_file(tls, settings->chain) != 1)
        settings_error(file, &settings->chain,
                       "cannot use %s; name a readable PEM file of certificates", settings->chain);
    else if (SSL_CTX_use_PrivateKey_file(tls, settings->key, SSL_FILETYPE_PEM) != 1 ||
             SSL_CTX_check_private_key(tls) != 1)
        settings_error(file, &settings->key,
                       "cannot use %s; name the certificate's own key, in PEM and not encrypted",
                       settings->key);
    ERR_clear_error();
}

void http_settings_prepare(struct settings_file *file, struct http_settings *settings)
{
    if (!settings->is_enabled)
        return;
    if (settings->tokens.count == 0)
        settings_error(file, settings,
                       "nobody could use it; add tokens = ( { name = \"ops\"; role = \"admin\"; "
                       "secret_file = \"ops.token\"; } );");
    for (size_t i = 0; i < settings->tokens.count; i++) {
        struct http_token *token = &settings->tokens.items[i];

        prepare_token(file, token);
        for (size_t j = 0; j < i && !settings_status(file); j++)
            if (!memcmp(token->digest, settings->tokens.items[j].digest, sizeof(token->digest)))
                settings_error(file, &token->name, "\"%s\" has the same secret; give each its own",
                               settings->tokens.items[j].name);
    }
    if (!settings->chain != !settings->key)
        settings_error(file, settings, "HTTPS needs both \"chain\" and \"key\"");
    else if (settings->chain)
        prepare_tls(file, settings);
}

const struct http_token *http_settings_find_token(const struct http_settings *settings,
                                                  const char *secret)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];

    SHA256((const uint8_t *)secret, strlen(secret), digest);
    for (size_t i = 0; i < settings->tokens.count; i++)
        if (CRYPTO_memcmp(digest, settings->tokens.items[i].digest, sizeof(digest)) == 0)
            return &settings->tokens.items[i];
    return NULL;
}
