#include "apps/stir/repository.h"

#include <search.h>

#include "apps/stir/identity.h"
#include "apps/stir/reach.h"

enum {
    LOG_INTERVAL_MS = 1000 /* callers choose the URLs, so they must not be able to fill the log */
};

struct repository_entry {
    struct slice url; /* first, as it is the key in the tree */
    struct repository *repository;
    struct repository_shelf *shelf;
    TAILQ_ENTRY(repository_entry) link;
    enum verdict verdict;
    struct credential *credential;
    uint64_t refresh_ms;
    uint64_t expiry_ms;

    /* While it is being fetched. */
    struct download *download;
    int64_t asked_at;
    STAILQ_HEAD(, repository_query) queries;
    char text[];
};

/* Settings */

static void free_store(void *store)
{
    X509_STORE_free(store);
}

void repository_check(struct settings_file *file, struct repository_settings *settings)
{
    STACK_OF(X509) *authorities = certificates_load(file, &settings->authorities);
    X509_STORE *store = X509_STORE_new();
    bool is_whole = store;

    for (int i = 0; is_whole && i < sk_X509_num(authorities); i++)
        is_whole = X509_STORE_add_cert(store, sk_X509_value(authorities, i));
    sk_X509_pop_free(authorities, X509_free);
    if (!is_whole)
        settings_error(file, &settings->authorities, "out of memory");
    if (settings_adopt(file, store, free_store) == 0)
        settings->store = store;
    if (settings->https_authorities)
        sk_X509_pop_free(certificates_load(file, &settings->https_authorities), X509_free);
    if (!TANDEM_HAS_CURL)
        settings_error(file, &settings->authorities,
                       "this build cannot fetch certificates; install libcurl and build again");
}

/* Keeping */

static int compare(const void *first, const void *second)
{
    const struct slice *a = first;
    const struct slice *b = second;

    return a->length != b->length ? (a->length < b->length ? -1 : 1)
                                  : memcmp(a->data, b->data, a->length);
}

/* To the end of a shelf, or with NULL off its own. */
static void move(struct repository_entry *entry, struct repository_shelf *shelf)
{
    if (entry->shelf) {
        TAILQ_REMOVE(&entry->shelf->entries, entry, link);
        entry->shelf->count--;
    }
    entry->shelf = shelf;
    if (shelf) {
        TAILQ_INSERT_TAIL(&shelf->entries, entry, link);
        shelf->count++;
    }
}

static void set_outcome(struct repository_entry *entry, enum verdict verdict,
                        struct credential *credential)
{
    service_count(entry->repository->service, COUNT_CERTIFICATES,
                  (credential != NULL) - (entry->credential != NULL));
    credential_release(entry->credential);
    entry->credential = credential;
    entry->verdict = verdict;
}

static void answer(const struct repository_entry *entry, struct repository_query *query)
{
    query->answer(query, entry->verdict,
                  entry->credential ? credential_hold(entry->credential) : NULL);
}

static void count_fetches(struct repository *repository, int change)
{
    repository->fetch_count += change;
    service_count(repository->service, COUNT_FETCHES_ACTIVE, change);
}

static void end_fetch(struct repository_entry *entry)
{
    if (entry->download)
        count_fetches(entry->repository, -1);
    download_close(entry->download);
    entry->download = NULL;
    for (struct repository_query *query; (query = STAILQ_FIRST(&entry->queries));) {
        STAILQ_REMOVE_HEAD(&entry->queries, link);
        answer(entry, query);
    }
}

static void destroy(struct repository_entry *entry)
{
    set_outcome(entry, VERDICT_UNCHECKED, NULL);
    end_fetch(entry);
    move(entry, NULL);
    tdelete(entry, &entry->repository->by_url, compare);
    free(entry);
}

static void trim(struct repository_shelf *shelf, size_t count)
{
    for (struct repository_entry *entry = TAILQ_FIRST(&shelf->entries), *next;
         entry && shelf->count > count; entry = next) {
        next = TAILQ_NEXT(entry, link);
        destroy(entry);
    }
}

static struct repository_entry *create(struct repository *repository, struct slice url)
{
    struct repository_entry *entry = calloc(1, sizeof(*entry) + url.length + 1);

    if (!entry)
        return NULL;
    entry->url = (struct slice){memcpy(entry->text, url.data, url.length), url.length};
    entry->repository = repository;
    STAILQ_INIT(&entry->queries);
    if (tsearch(entry, &repository->by_url, compare))
        return entry;
    free(entry);
    return NULL;
}

/* Fetching */

static bool may_connect(void *context, const struct ip_address *address)
{
    const struct repository_entry *entry = context;
    const struct repository_settings *settings = entry->repository->settings;

    for (size_t i = 0; i < settings->allowed_networks.count; i++)
        if (ip_prefix_contains(&settings->allowed_networks.items[i], address))
            return true;
    return reach_is_public(address);
}

static void report(const struct repository_entry *entry, const char *problem)
{
    struct repository *repository = entry->repository;
    const uint64_t now_ms = service_time_ms(repository->service);
    const bool is_quiet = now_ms < repository->quiet_until_ms;

    service_count(repository->service, COUNT_FETCHES_FAILED, 1);
    service_log(repository->service, is_quiet ? LOG_LEVEL_DEBUG : LOG_LEVEL_INFO,
                "cannot use %s: %s", entry->text, problem);
    if (!is_quiet)
        repository->quiet_until_ms = now_ms + LOG_INTERVAL_MS;
}

/* Returns NULL, or what is wrong with the certificates, which it takes. */
static const char *adopt(struct repository_entry *entry, STACK_OF(X509) *certificates)
{
    const struct repository_settings *settings = entry->repository->settings;
    struct credential *credential = NULL;
    const char *problem =
        credential_create(certificates, settings->store, entry->asked_at, &credential);

    if (credential && settings->require_tn_auth_list && !credential->tn_auth_lists[0].data) {
        credential_release(credential);
        credential = NULL;
        problem = "the certificate has no TNAuthList";
    }
    set_outcome(entry, credential ? VERDICT_PASSED : VERDICT_BAD_CREDENTIAL, credential);
    return problem;
}

static void on_fetched(void *context, const char *problem)
{
    struct repository_entry *entry = context;
    struct repository *repository = entry->repository;
    const struct repository_settings *settings = repository->settings;
    const uint64_t now_ms = service_time_ms(repository->service);
    STACK_OF(X509) *certificates =
        problem ? NULL : certificates_parse(download_body(entry->download));

    if (certificates)
        problem = adopt(entry, certificates);
    else if (!problem)
        problem = "it is not a certificate";
    if (problem)
        report(entry, problem);

    /* A credential outlasts a failure to refresh it, until its own time is up. */
    if (!certificates && !entry->credential)
        entry->verdict = VERDICT_BAD_INFO;
    entry->refresh_ms = now_ms + (problem ? settings->failure_cache_s * UINT64_C(1000)
                                          : settings->cache_s * UINT64_C(750));
    if (!problem)
        entry->expiry_ms = now_ms + settings->cache_s * UINT64_C(1000);
    else if (!entry->credential)
        entry->expiry_ms = entry->refresh_ms;
    move(entry, entry->credential ? &repository->good : &repository->bad);
    end_fetch(entry);
    trim(entry->shelf, settings->cache_entries);
}

/* False if there is no room for another. Otherwise it may already have ended. */
static bool fetch(struct repository_entry *entry, int64_t now)
{
    struct repository *repository = entry->repository;
    const struct repository_settings *settings = repository->settings;
    const struct download_order order = {
        .url = entry->text,
        .authorities = settings->https_authorities,
        .limit = (size_t)settings->fetch_limit_kb << 10,
        .timeout_ms = settings->fetch_timeout_ms,
        .is_https_only = true,
        .may_connect = may_connect,
        .done = on_fetched,
        .context = entry,
    };

    if (repository->fetch_count < settings->max_fetches)
        entry->download = download_open(service_base(repository->service), &order);
    if (!entry->download)
        return false;
    entry->asked_at = now;
    count_fetches(repository, 1);
    service_count(repository->service, COUNT_FETCHES, 1);
    download_start(entry->download);
    return true;
}

/* A certificate that has expired since it was fetched may have been renewed at the same URL. */
static bool is_current(const struct repository_entry *entry, uint64_t now_ms, int64_t now)
{
    return now_ms < entry->expiry_ms && (!entry->credential || now <= entry->credential->not_after);
}

void repository_find(struct repository *repository, struct slice url, int64_t now,
                     struct repository_query *query)
{
    if (!identity_info_is_usable(url)) {
        query->answer(query, VERDICT_BAD_INFO, NULL);
        return;
    }
    struct repository_entry *const *found = tfind(&url, &repository->by_url, compare);
    struct repository_entry *entry = found ? *found : create(repository, url);
    const uint64_t now_ms = service_time_ms(repository->service);

    if (!entry) {
        query->answer(query, VERDICT_UNCHECKED, NULL);
    } else if (is_current(entry, now_ms, now)) {
        move(entry, entry->shelf);
        answer(entry, query);
        /* Ahead of its expiry, so that the calls of a busy signer never wait. */
        if (now_ms >= entry->refresh_ms && !entry->download)
            fetch(entry, now);
    } else {
        set_outcome(entry, VERDICT_UNCHECKED, NULL);
        entry->expiry_ms = 0;
        move(entry, &repository->awaited);
        STAILQ_INSERT_TAIL(&entry->queries, query, link);
        if (!entry->download && !fetch(entry, now))
            destroy(entry);
    }
}

void repository_open(struct repository *repository, struct service *service,
                     const struct repository_settings *settings)
{
    *repository = (struct repository){.service = service, .settings = settings};
    TAILQ_INIT(&repository->good.entries);
    TAILQ_INIT(&repository->bad.entries);
    TAILQ_INIT(&repository->awaited.entries);
}

void repository_close(struct repository *repository)
{
    trim(&repository->good, 0);
    trim(&repository->bad, 0);
    trim(&repository->awaited, 0);
}
