#include "dataplane/stream/tls/crl.h"

#include <fcntl.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <unistd.h>

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

enum {
    DER_SEQUENCE = 0x30,
    ISSUER_TEXT_SIZE = 256,
};

static void discard(struct crl_reading *reading)
{
    sk_X509_CRL_pop_free(reading->lists, X509_CRL_free);
    reading->lists = NULL;
}

__attribute__((format(printf, 2, 3))) static int reject(struct crl_reading *reading,
                                                        const char *format, ...)
{
    va_list values;

    va_start(values, format);
    vsnprintf(reading->problem, sizeof(reading->problem), format, values);
    va_end(values);
    discard(reading);
    return -EINVAL;
}

static int reject_list(struct crl_reading *reading, const X509_CRL *list, const char *problem)
{
    char issuer[ISSUER_TEXT_SIZE] = "";

    X509_NAME_oneline(X509_CRL_get_issuer(list), issuer, sizeof(issuer));
    return reject(reading, "the list of %s %s", issuer, problem);
}

/* Reading */

/* False unless all of the input is whole lists. */
static bool parse(BIO *in, bool is_der, STACK_OF(X509_CRL) *lists)
{
    while (!BIO_eof(in)) {
        X509_CRL *list =
            is_der ? d2i_X509_CRL_bio(in, NULL) : PEM_read_bio_X509_CRL(in, NULL, NULL, "");

        if (!list)
            return !is_der && ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
        if (!sk_X509_CRL_push(lists, list)) {
            X509_CRL_free(list);
            return false;
        }
    }
    return true;
}

/* A file is the operator's word, as the authorities are. A download is anybody's. */
static int check_signature(const struct crl_store *store, X509_CRL *list,
                           struct crl_reading *reading)
{
    bool is_known = false;

    for (int i = 0; i < sk_X509_num(store->authorities); i++) {
        X509 *authority = sk_X509_value(store->authorities, i);

        if (X509_NAME_cmp(X509_get_subject_name(authority), X509_CRL_get_issuer(list)) != 0)
            continue;
        if (X509_CRL_verify(list, X509_get0_pubkey(authority)) == 1)
            return 0;
        is_known = true;
    }
    if (is_known)
        return reject_list(reading, list, "has a wrong signature; get it from that authority");
    if (reading->source == CRL_FROM_URL)
        return reject_list(reading, list,
                           "has a signature that cannot be checked; if that issuer is right, add "
                           "its certificate to tls.authorities");
    return 0;
}

/* OpenSSL sorts a list when it is first searched, which must not fall to a worker. */
static void sort(X509_CRL *list)
{
    X509_REVOKED *entry = sk_X509_REVOKED_value(X509_CRL_get_REVOKED(list), 0);

    if (entry)
        X509_CRL_get0_by_serial(list, &entry, X509_REVOKED_get0_serialNumber(entry));
}

void crl_read_bytes(const struct crl_store *store, struct slice bytes, struct crl_reading *reading)
{
    BIO *in = bytes.length > 0 ? BIO_new_mem_buf(bytes.data, (int)bytes.length) : NULL;

    reading->lists = sk_X509_CRL_new_null();
    if (!in || !reading->lists || !parse(in, *bytes.data == DER_SEQUENCE, reading->lists) ||
        sk_X509_CRL_num(reading->lists) == 0)
        reject(reading, "it is not made of whole revocation lists; supply them in PEM or DER");
    for (int i = 0; i < sk_X509_CRL_num(reading->lists); i++)
        if (check_signature(store, sk_X509_CRL_value(reading->lists, i), reading) == 0)
            sort(sk_X509_CRL_value(reading->lists, i));
    BIO_free(in);
    ERR_clear_error();
}

static void read_descriptor(const struct crl_store *store, int fd, size_t size,
                            struct crl_reading *reading)
{
    char *bytes = malloc(size + 1);
    const ssize_t length = bytes ? read(fd, bytes, size) : -1;

    if (length < 0)
        reject(reading, "%s", strerror(errno));
    else
        crl_read_bytes(store, (struct slice){bytes, length}, reading);
    free(bytes);
}

void crl_read_file(const struct crl_store *store, const char *path, struct crl_reading *reading)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat status;

    if (fd < 0 || fstat(fd, &status) < 0)
        reject(reading, "%s; name a file that the node's user may read", strerror(errno));
    else if (!S_ISREG(status.st_mode) || status.st_size > CRL_MAX_BYTES)
        reject(reading, "it is not a plain file of at most %d MB", CRL_MAX_BYTES >> 20);
    else
        read_descriptor(store, fd, status.st_size, reading);
    if (fd >= 0)
        close(fd);
}

/* Succession */

static bool is_stale(const X509_CRL *list)
{
    const ASN1_TIME *next_update = X509_CRL_get0_nextUpdate(list);

    return next_update && X509_cmp_current_time(next_update) < 0;
}

bool crls_are_stale(const STACK_OF(X509_CRL) *lists)
{
    for (int i = 0; i < sk_X509_CRL_num(lists); i++)
        if (is_stale(sk_X509_CRL_value(lists, i)))
            return true;
    return false;
}

static bool contains(const STACK_OF(X509_CRL) *lists, const X509_CRL *list)
{
    for (int i = 0; i < sk_X509_CRL_num(lists); i++)
        if (X509_CRL_match(sk_X509_CRL_value(lists, i), list) == 0)
            return true;
    return false;
}

static bool has_successor(const STACK_OF(X509_CRL) *lists, const X509_CRL *old)
{
    for (int i = 0; i < sk_X509_CRL_num(lists); i++) {
        const X509_CRL *list = sk_X509_CRL_value(lists, i);

        if (X509_CRL_cmp(list, old) == 0 &&
            ASN1_TIME_compare(X509_CRL_get0_lastUpdate(list), X509_CRL_get0_lastUpdate(old)) >= 0)
            return true;
    }
    return false;
}

/* No replay of an old list, or of another issuer's, may bring a revoked certificate back. */
static int check_succession(const STACK_OF(X509_CRL) *old, struct crl_reading *reading)
{
    bool is_changed = sk_X509_CRL_num(old) != sk_X509_CRL_num(reading->lists);

    for (int i = 0; i < sk_X509_CRL_num(reading->lists); i++) {
        const X509_CRL *list = sk_X509_CRL_value(reading->lists, i);

        if (contains(old, list))
            continue;
        if (old && is_stale(list))
            return reject_list(reading, list, "is stale: its next update has passed");
        is_changed = true;
    }
    for (int i = 0; i < sk_X509_CRL_num(old); i++)
        if (!has_successor(reading->lists, sk_X509_CRL_value(old, i)))
            return reject_list(reading, sk_X509_CRL_value(old, i),
                               "is missing, or older than the one in force; restart the node if "
                               "that is meant");
    return is_changed ? 0 : -EALREADY;
}

/* Publishing */

static void free_sets(struct crl_set *set)
{
    for (struct crl_set *older; set; set = older) {
        older = set->older;
        sk_X509_CRL_pop_free(set->lists, X509_CRL_free);
        free(set);
    }
}

static bool share(const STACK_OF(X509_CRL) *lists, STACK_OF(X509_CRL) *with)
{
    for (int i = 0; i < sk_X509_CRL_num(lists); i++) {
        if (!sk_X509_CRL_push(with, sk_X509_CRL_value(lists, i)))
            return false;
        X509_CRL_up_ref(sk_X509_CRL_value(lists, i));
    }
    return true;
}

int crl_store_publish(struct crl_store *store, enum crl_state state)
{
    static uint32_t last_generation;
    struct crl_set *set = calloc(1, sizeof(*set));

    if (!set || !(set->lists = sk_X509_CRL_new_null()) ||
        !share(store->lists[CRL_FROM_FILE], set->lists) ||
        !share(store->lists[CRL_FROM_URL], set->lists)) {
        free_sets(set);
        return -ENOMEM;
    }
    set->state = state;
    set->older = store->newest;
    set->generation = __atomic_add_fetch(&last_generation, 1, __ATOMIC_RELAXED);
    __atomic_store_n(&store->newest, set, __ATOMIC_RELEASE);
    return 0;
}

int crl_store_adopt(struct crl_store *store, struct crl_reading *reading)
{
    STACK_OF(X509_CRL) *old = store->lists[reading->source];
    int error = reading->lists ? check_succession(old, reading) : -EINVAL;

    if (error) {
        discard(reading);
        return error;
    }
    store->lists[reading->source] = reading->lists;
    error = crl_store_publish(store,
                              reading->source == CRL_FROM_URL ? CRL_READY : store->newest->state);
    if (error) {
        store->lists[reading->source] = old;
        return reject(reading, "%s", strerror(-error));
    }
    reading->lists = NULL;
    sk_X509_CRL_pop_free(old, X509_CRL_free);
    return 0;
}

int crl_store_inherit(struct crl_store *store, const struct crl_store *other,
                      enum crl_source source)
{
    if (!other->lists[source])
        return 0;
    store->lists[source] = sk_X509_CRL_new_null();
    return store->lists[source] && share(other->lists[source], store->lists[source])
               ? crl_store_publish(store, CRL_READY)
               : -ENOMEM;
}

void crl_store_collect(struct crl_store *store)
{
    free_sets(store->newest->older);
    store->newest->older = NULL;
}

void crl_store_close(struct crl_store *store)
{
    free_sets(store->newest);
    for (size_t i = 0; i < CRL_SOURCE_COUNT; i++)
        sk_X509_CRL_pop_free(store->lists[i], X509_CRL_free);
    sk_X509_pop_free(store->authorities, X509_free);
}

bool crl_set_revokes(const struct crl_set *set, X509 *certificate)
{
    X509_REVOKED *entry;

    /* It compares the issuer too. 2 would be an entry that takes a certificate off hold. */
    for (int i = 0; i < sk_X509_CRL_num(set->lists); i++)
        if (X509_CRL_get0_by_cert(sk_X509_CRL_value(set->lists, i), &entry, certificate) == 1)
            return true;
    return false;
}

static uint32_t hash_of(const X509_NAME *name)
{
    return X509_NAME_hash_ex(name, NULL, NULL, NULL);
}

bool crl_mark_make(struct crl_mark *mark, const X509 *certificate)
{
    const ASN1_INTEGER *serial = X509_get0_serialNumber(certificate);
    uint8_t *cursor = mark->serial;

    mark->issuer = hash_of(X509_get_issuer_name(certificate));
    return i2d_ASN1_INTEGER(serial, NULL) <= (int)sizeof(mark->serial) &&
           i2d_ASN1_INTEGER(serial, &cursor) > 0;
}

bool crl_set_revokes_mark(const struct crl_set *set, const struct crl_mark *mark)
{
    const uint8_t *cursor = mark->serial;
    ASN1_INTEGER *serial = d2i_ASN1_INTEGER(NULL, &cursor, sizeof(mark->serial));
    bool is_revoked = !serial; /* without memory to look, it cannot be cleared */
    X509_REVOKED *entry;

    for (int i = 0; !is_revoked && i < sk_X509_CRL_num(set->lists); i++) {
        X509_CRL *list = sk_X509_CRL_value(set->lists, i);

        is_revoked = X509_CRL_get0_by_serial(list, &entry, serial) == 1 &&
                     hash_of(X509_CRL_get_issuer(list)) == mark->issuer;
    }
    ASN1_INTEGER_free(serial);
    return is_revoked;
}
