#include "control/revocation.h"

#include <pthread.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include <event2/event.h>

#include "container/api/download.h"
#include "dataplane/stream/tls/context.h"
#include "dataplane/stream/tls/tls.h"

enum {
    AWAITED_S = 3, /* how long handshakes wait for the first fetch */
    LONGEST_RETRY_S = 60,
    FETCH_TIMEOUT_MS = 60 * 1000,
};

/* A large list takes a second to parse, so a thread does that while the loop goes on. */
struct source {
    struct revocation *revocation;
    const char *setting;
    pthread_t thread;
    bool has_thread;
    bool is_read; /* set by the thread */
    bool is_stale;
    struct crl_reading reading;
};

struct revocation {
    const struct tls_settings *settings;
    const struct dataplane *dataplane;
    struct crl_store *store;
    struct event *tick;
    struct event *wake;
    int wake_fd;
    uint64_t seconds; /* since the start */
    struct source sources[CRL_SOURCE_COUNT];
    struct stat file_status;

    uint64_t next_fetch; /* UINT64_MAX from the start of one until it has been judged */
    uint32_t retry_s;
    struct download *download;
};

/* Judging what has come */

static void stop_awaiting(struct revocation *revocation)
{
    const struct tls_settings *settings = revocation->settings;

    if (revocation->store->newest->state == CRL_AWAITED)
        crl_store_publish(revocation->store,
                          settings->crl_required && !settings->crl_file ? CRL_MISSING : CRL_READY);
}

static void plan_next_fetch(struct revocation *revocation, bool has_failed)
{
    const uint32_t interval_s = revocation->settings->crl_refresh_s;
    const uint32_t retry_s = RTE_MIN(2 * revocation->retry_s + 1, (uint32_t)LONGEST_RETRY_S);

    download_discard(revocation->download);
    revocation->retry_s = has_failed ? retry_s : 0;
    revocation->next_fetch =
        revocation->seconds + (has_failed ? RTE_MIN(retry_s, interval_s) : interval_s);
    stop_awaiting(revocation);
}

static void conclude(struct source *source)
{
    struct revocation *revocation = source->revocation;
    const struct crl_store *store = revocation->store;
    const int error = crl_store_adopt(revocation->store, &source->reading);
    const bool has_failed = error && error != -EALREADY;

    if (source->reading.source == CRL_FROM_URL)
        plan_next_fetch(revocation, has_failed);
    if (!error)
        log_write(LOG_LEVEL_INFO, "%s: new revocation lists are in force", source->setting);
    else if (has_failed && store->lists[source->reading.source])
        log_write(LOG_LEVEL_WARNING, "%s: the old revocation lists stay in force: %s",
                  source->setting, source->reading.problem);
    else if (has_failed)
        log_write(LOG_LEVEL_WARNING, "%s: no revocation list yet, so certificates are %s: %s",
                  source->setting,
                  store->newest->state == CRL_MISSING ? "refused" : "taken without it",
                  source->reading.problem);
}

static void give_up(struct source *source, const char *problem)
{
    snprintf(source->reading.problem, sizeof(source->reading.problem), "%s", problem);
    conclude(source);
}

static void *read_source(void *context)
{
    struct source *source = context;
    const struct revocation *revocation = source->revocation;

    if (source->reading.source == CRL_FROM_FILE)
        crl_read_file(revocation->store, revocation->settings->crl_file, &source->reading);
    else
        crl_read_bytes(revocation->store, download_body(revocation->download), &source->reading);
    __atomic_store_n(&source->is_read, true, __ATOMIC_RELEASE);
    eventfd_write(revocation->wake_fd, 1);
    return NULL;
}

static void start_reading(struct source *source)
{
    source->is_read = false;
    int error = pthread_create(&source->thread, NULL, read_source, source);

    source->has_thread = !error;
    if (error)
        give_up(source, strerror(error));
}

static void on_wake(evutil_socket_t fd, short what __rte_unused, void *context)
{
    struct revocation *revocation = context;
    eventfd_t count;

    eventfd_read(fd, &count);
    for (size_t i = 0; i < CRL_SOURCE_COUNT; i++) {
        struct source *source = &revocation->sources[i];

        if (source->has_thread && __atomic_load_n(&source->is_read, __ATOMIC_ACQUIRE)) {
            pthread_join(source->thread, NULL);
            source->has_thread = false;
            conclude(source);
        }
    }
}

/* Fetching */

static void on_fetched(void *source, const char *problem)
{
    if (problem)
        give_up(source, problem);
    else
        start_reading(source);
}

static void fetch(struct revocation *revocation)
{
    revocation->next_fetch = UINT64_MAX;
    download_start(revocation->download);
}

static bool start_fetching(struct revocation *revocation, struct event_base *base)
{
    const struct download_order order = {
        .url = revocation->settings->crl_url,
        .authorities = revocation->settings->authorities,
        .limit = CRL_MAX_BYTES,
        .timeout_ms = FETCH_TIMEOUT_MS,
        .done = on_fetched,
        .context = &revocation->sources[CRL_FROM_URL],
    };

    revocation->download = download_open(base, &order);
    if (revocation->download)
        fetch(revocation);
    return revocation->download;
}

/* Every second */

/* The first look always finds a change, which covers one made while the node was starting. */
static void watch_file(struct revocation *revocation)
{
    const struct stat old = revocation->file_status;
    struct stat *status = &revocation->file_status;

    if (stat(revocation->settings->crl_file, status) < 0)
        *status = (struct stat){.st_size = -1};
    if (status->st_ino != old.st_ino || status->st_size != old.st_size ||
        status->st_ctim.tv_sec != old.st_ctim.tv_sec ||
        status->st_ctim.tv_nsec != old.st_ctim.tv_nsec)
        start_reading(&revocation->sources[CRL_FROM_FILE]);
}

static void watch_age(struct source *source)
{
    const bool was_stale = source->is_stale;

    source->is_stale = crls_are_stale(source->revocation->store->lists[source->reading.source]);
    if (source->is_stale && !was_stale)
        log_write(LOG_LEVEL_WARNING,
                  "%s: a revocation list is past its next update, and stays in force until a newer "
                  "one comes",
                  source->setting);
}

static void on_tick(evutil_socket_t fd __rte_unused, short what __rte_unused, void *context)
{
    struct revocation *revocation = context;

    if (++revocation->seconds >= AWAITED_S)
        stop_awaiting(revocation);
    if (tls_workers_have_newest_crls(revocation->dataplane))
        crl_store_collect(revocation->store);
    if (revocation->settings->crl_file && !revocation->sources[CRL_FROM_FILE].has_thread)
        watch_file(revocation);
    if (revocation->settings->crl_url && revocation->seconds >= revocation->next_fetch)
        fetch(revocation);
    for (size_t i = 0; i < CRL_SOURCE_COUNT; i++)
        watch_age(&revocation->sources[i]);
}

int revocation_start(struct node *node, struct event_base *base, struct revocation **started)
{
    const struct tls_settings *settings = &node->configuration->tls;

    if (!settings->context || (!settings->crl_file && !settings->crl_url))
        return 0;
    struct revocation *revocation = *started = malloc(sizeof(*revocation));
    if (!revocation)
        return log_failure(-ENOMEM, "out of memory");
    *revocation = (struct revocation){
        .settings = settings,
        .dataplane = &node->dataplane,
        .store = &settings->context->crls,
        .wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
        .sources = {{revocation, "tls.crl_file", .reading.source = CRL_FROM_FILE},
                    {revocation, "tls.crl_url", .reading.source = CRL_FROM_URL}},
    };
    revocation->tick = event_new(base, -1, EV_PERSIST, on_tick, revocation);
    revocation->wake =
        event_new(base, revocation->wake_fd, EV_READ | EV_PERSIST, on_wake, revocation);
    if (revocation->wake_fd < 0 || !revocation->tick || !revocation->wake ||
        event_add(revocation->tick, &(struct timeval){.tv_sec = 1}) < 0 ||
        event_add(revocation->wake, NULL) < 0 ||
        (settings->crl_url && !start_fetching(revocation, base)))
        return log_failure(-ENOMEM, "cannot watch the revocation lists; check \"ulimit -n\"");
    return 0;
}

void revocation_stop(struct revocation *revocation)
{
    if (!revocation)
        return;
    for (size_t i = 0; i < CRL_SOURCE_COUNT; i++) {
        if (revocation->sources[i].has_thread)
            pthread_join(revocation->sources[i].thread, NULL);
        sk_X509_CRL_pop_free(revocation->sources[i].reading.lists, X509_CRL_free);
    }
    if (revocation->tick)
        event_free(revocation->tick);
    if (revocation->wake)
        event_free(revocation->wake);
    if (revocation->wake_fd >= 0)
        close(revocation->wake_fd);
    download_close(revocation->download); /* only now, as a thread may have been reading its body */
    free(revocation);
}
