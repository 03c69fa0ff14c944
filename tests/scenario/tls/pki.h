/* Certificates and revocation lists, made when a test runs. They live until the next pki_start().
 */
#pragma once

#include <openssl/ssl.h>

#include "dataplane/runtime/slice.h"

enum {
    HOUR = 3600,
    DAY = 24 * HOUR,
};

struct holder {
    X509 *certificate;
    EVP_PKEY *key;
    const struct holder *issuer;
    const char *chain_file;
    const char *key_file;
};

struct application_form {
    char start;        /* for the macros, so that the next few members need not be named */
    const char *names; /* subjectAltName, as openssl.cnf writes it */
    const char *common_name;
    const char *usage;           /* extendedKeyUsage */
    const char *tn_auth_list;    /* the DER of RFC 8226's extension, in hexadecimal */
    const struct holder *issuer; /* by default the root */
    bool is_authority;
    bool signs_itself;
    long begins; /* in seconds from now; by default a day ago */
    long ends;   /* by default in 30 days */
};

struct list_form {
    char start; /* for the macros, so that the next few members need not be named */
    const struct holder *revokes;
    const struct holder *issuer; /* by default the root */
    long issued;                 /* in seconds from now */
    long ends;                   /* by default in a day */
    bool is_der;
};

extern struct pki {
    const struct holder *root;
    const struct holder *node; /* example.com and 198.18.0.1 */
    long seconds_ahead;        /* of the date that time() gives, to the node and to OpenSSL */
} pki;

void pki_start(void);

#define issue(...) pki_issue((struct application_form){.start = 0, __VA_ARGS__})
#define crl(...) pki_list((struct list_form){.start = 0, __VA_ARGS__})

const struct holder *pki_issue(struct application_form form);
struct slice pki_list(struct list_form form);

/* An entry of `tls.certificates`. */
const char *pki_entry(const struct holder *holder);
