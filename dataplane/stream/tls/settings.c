#include "dataplane/stream/tls/settings.h"

#include <strings.h>

#include "dataplane/stream/tls/context.h"

static const char *const client_policies[] = {"none", "want", "need", NULL};
static const char *const versions[] = {"1.2", "1.3", NULL};

static const char *parse_url(const char *text, void *value)
{
    *(const char **)value = text;
    if (!TANDEM_HAS_CURL)
        return "cannot be fetched by a build without libcurl; use \"crl_file\"";
    if (strncasecmp(text, "http://", strlen("http://")) != 0 &&
        strncasecmp(text, "https://", strlen("https://")) != 0)
        return "is not an http or https URL; for a file, use \"crl_file\"";
    return NULL;
}

static const struct setting_format url_format = {"URL", sizeof(const char *), parse_url};

static const struct setting certificate_table[] = {
    {SETTING(struct tls_certificate_setting, chain, SETTING_PATH), .required = true,
     .help = "A PEM file with the certificate, and then any intermediate ones."},
    {SETTING(struct tls_certificate_setting, key, SETTING_PATH), .required = true,
     .help = "A PEM file with its private key, not encrypted."},
    {0},
};

const struct setting tls_settings_table[] = {
    {SETTING(struct tls_settings, certificates, SETTING_GROUP), .is_live = true, .list = true,
     .members = certificate_table, .size = sizeof(struct tls_certificate_setting),
     .help = "The node's own. SNI chooses among them. The first is the default, and the one that "
             "the node presents as a client."},
    {SETTING(struct tls_settings, authorities, SETTING_PATH), .is_live = true,
     .help = "A PEM file of the authorities that vouch for peers. Without it, the system's."},
    {SETTING(struct tls_settings, client_certificates, SETTING_CHOICE), .is_live = true,
     .choices = client_policies, .fallback = "none",
     .help = "Whether a peer that connects is asked for a certificate, and must have one. A bad "
             "one is refused either way."},
    {SETTING(struct tls_settings, client_names, SETTING_STRING), .is_live = true, .list = true,
     .help = "If given, a client's certificate must prove one of these names or addresses."},
    {SETTING(struct tls_settings, verify_peers, SETTING_BOOLEAN), .is_live = true,
     .fallback = "true",
     .help = "Whether a peer that the node connects to must prove its name (RFC 5922)."},
    {SETTING(struct tls_settings, allow_wildcards, SETTING_BOOLEAN), .is_live = true,
     .fallback = "false",
     .help = "Let a peer's `*.example.com` prove `sip.example.com`, which RFC 5922 forbids."},
    {SETTING(struct tls_settings, minimum_version, SETTING_CHOICE), .is_live = true,
     .choices = versions, .fallback = "1.2", .help = "The oldest version of TLS to speak."},
    {SETTING(struct tls_settings, ciphers, SETTING_STRING), .is_live = true,
     .fallback = "ECDHE+AESGCM:ECDHE+CHACHA20",
     .help = "For TLS 1.2, as `openssl ciphers` takes them, the most wanted first."},
    {SETTING(struct tls_settings, cipher_suites, SETTING_STRING), .is_live = true,
     .fallback = "TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256",
     .help = "For TLS 1.3, between colons, the most wanted first."},
    {SETTING(struct tls_settings, crl_file, SETTING_PATH), .is_live = true,
     .help = "Certificate revocation lists, in PEM or DER. It is read again when it changes."},
    {SETTING(struct tls_settings, crl_url, SETTING_PARSED), .is_live = true, .format = &url_format,
     .help = "Where to fetch such lists from, by HTTP or HTTPS."},
    {SETTING(struct tls_settings, crl_refresh_s, SETTING_INTEGER), .is_live = true,
     .fallback = "3600", .minimum = 1, .maximum = 7 * 86400,
     .help = "How often `crl_url` is fetched."},
    {SETTING(struct tls_settings, crl_required, SETTING_BOOLEAN), .is_live = true,
     .fallback = "true",
     .help = "With `crl_url` and no `crl_file`: refuse every certificate until a list has come."},
    {SETTING(struct tls_settings, session_lifetime_s, SETTING_INTEGER), .fallback = "7200",
     .maximum = 7 * 86400,
     .help = "How long a session can be resumed, and how often the ticket key changes. 0 for no "
             "resumption."},
    {SETTING(struct tls_settings, handshakes_per_second, SETTING_INTEGER), .fallback = "500",
     .minimum = 1, .maximum = 100000, .help = "The most that each worker begins. Others wait."},
    {0},
};

static const struct listen_setting *find_secure_listener(const struct network *network)
{
    for (size_t i = 0; i < network->interface_count; i++) {
        const struct interface_settings *interface = &network->interfaces[i];

        for (size_t j = 0; j < interface->listen.count; j++)
            if (transport_is_secure(interface->listen.items[j].transport))
                return &interface->listen.items[j];
    }
    return NULL;
}

int tls_settings_prepare(struct settings_file *file, struct tls_settings *settings,
                         const struct network *network)
{
    const struct listen_setting *secure = find_secure_listener(network);

    if (settings->client_names.count > 0 && settings->client_certificates == TLS_CLIENTS_NONE)
        return settings_error(file, &settings->client_names,
                              "no client is asked for a certificate; set client_certificates to "
                              "\"need\" or \"want\"");
    if (settings->certificates.count > 0)
        return tls_context_load(file, settings);
    if (secure)
        return settings_error(file, secure,
                              "a %s listener needs a certificate; add tls = { certificates = ( { "
                              "chain = \"node.pem\"; key = \"node.key\"; } ); };",
                              transport_name(secure->transport));
    return 0;
}
