#include "tests/scenario/tls/pki.h"

#include <openssl/x509v3.h>

#include "tests/support/test.h"
#include "tests/support/text.h"

struct pki pki;

static struct holder holders[64];
static size_t holder_count;

/* Takes the place of libc's. */
time_t time(time_t *result)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    now.tv_sec += pki.seconds_ahead;
    if (result)
        *result = now.tv_sec;
    return now.tv_sec;
}

static struct slice take_bytes(BIO *memory)
{
    char *bytes;
    const size_t length = BIO_get_mem_data(memory, &bytes);
    const char *copy = memcpy(text_allocate(length + 1), bytes, length);

    BIO_free(memory);
    return (struct slice){copy, length};
}

static void extend(X509 *certificate, const char *name, const char *value)
{
    if (!value)
        return;
    X509_EXTENSION *extension = X509V3_EXT_conf(NULL, NULL, name, value);

    CHECK(extension && X509_add_ext(certificate, extension, -1));
    X509_EXTENSION_free(extension);
}

static void write_files(struct holder *holder)
{
    BIO *chain = BIO_new(BIO_s_mem());
    BIO *key = BIO_new(BIO_s_mem());

    PEM_write_bio_X509(chain, holder->certificate);
    for (const struct holder *above = holder->issuer; above->issuer != above; above = above->issuer)
        PEM_write_bio_X509(chain, above->certificate);
    PEM_write_bio_PrivateKey(key, holder->key, NULL, NULL, 0, NULL, NULL);
    holder->chain_file = text_write(text_format("%zu.pem", holder_count), take_bytes(chain));
    holder->key_file = text_write(text_format("%zu.key", holder_count), take_bytes(key));
}

const struct holder *pki_issue(struct application_form form)
{
    CHECK(holder_count < COUNT_OF(holders));
    struct holder *holder = &holders[holder_count++];
    X509 *certificate = holder->certificate = X509_new();

    holder->key = EVP_EC_gen("P-256");
    holder->issuer = form.signs_itself ? holder : form.issuer ? form.issuer : pki.root;
    X509_set_version(certificate, X509_VERSION_3);
    ASN1_INTEGER_set(X509_get_serialNumber(certificate), (long)holder_count);
    X509_NAME_add_entry_by_NID(X509_get_subject_name(certificate), NID_commonName, MBSTRING_UTF8,
                               (const uint8_t *)(form.common_name ? form.common_name : "A peer"),
                               -1, -1, 0);
    X509_set_issuer_name(certificate, X509_get_subject_name(holder->issuer->certificate));
    X509_gmtime_adj(X509_getm_notBefore(certificate), form.begins ? form.begins : -DAY);
    X509_gmtime_adj(X509_getm_notAfter(certificate), form.ends ? form.ends : 30 * DAY);
    X509_set_pubkey(certificate, holder->key);
    extend(certificate, SN_basic_constraints, form.is_authority ? "critical,CA:TRUE" : NULL);
    extend(certificate, SN_subject_alt_name, form.names);
    extend(certificate, SN_ext_key_usage, form.usage);
    if (form.tn_auth_list)
        extend(certificate, "1.3.6.1.5.5.7.1.26", text_format("DER:%s", form.tn_auth_list));
    CHECK(X509_sign(certificate, holder->issuer->key, EVP_sha256()));
    write_files(holder);
    return holder;
}

struct slice pki_list(struct list_form form)
{
    const struct holder *issuer = form.issuer ? form.issuer : pki.root;
    X509_CRL *list = X509_CRL_new();
    ASN1_TIME *date = X509_gmtime_adj(NULL, form.issued);
    BIO *out = BIO_new(BIO_s_mem());

    X509_CRL_set_issuer_name(list, X509_get_subject_name(issuer->certificate));
    X509_CRL_set1_lastUpdate(list, date);
    if (form.revokes) {
        X509_REVOKED *entry = X509_REVOKED_new();

        X509_REVOKED_set_serialNumber(entry, X509_get_serialNumber(form.revokes->certificate));
        X509_REVOKED_set_revocationDate(entry, date);
        X509_CRL_add0_revoked(list, entry);
    }
    X509_CRL_set1_nextUpdate(list, X509_gmtime_adj(date, form.ends ? form.ends : DAY));
    CHECK(X509_CRL_sign(list, issuer->key, EVP_sha256()));
    CHECK(form.is_der ? i2d_X509_CRL_bio(out, list) : PEM_write_bio_X509_CRL(out, list));
    ASN1_TIME_free(date);
    X509_CRL_free(list);
    return take_bytes(out);
}

const char *pki_entry(const struct holder *holder)
{
    return text_format("{ chain = \"%s\"; key = \"%s\"; }", holder->chain_file, holder->key_file);
}

void pki_start(void)
{
    while (holder_count > 0) {
        X509_free(holders[--holder_count].certificate);
        EVP_PKEY_free(holders[holder_count].key);
    }
    pki.seconds_ahead = 0;
    pki.root = issue(.common_name = "Root", .is_authority = true, .signs_itself = true);
    pki.node = issue("DNS:example.com,IP:198.18.0.1", "Node");
}
