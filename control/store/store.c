#include "control/store/store.h"

#include <signal.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    DEFERENCE = 5 /* in steps of nice */
};

static void work(struct store *store, struct store_job *job)
{
    job->error = job->work(store->database, job);
    if (job->error)
        snprintf(job->problem, sizeof(job->problem), "%s", database_problem(store->database));
}

static void *run(void *context)
{
    struct store *store = context;

    /* It shares a CPU with the control lcore, for which calls wait. */
    setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + DEFERENCE);
    pthread_mutex_lock(&store->lock);
    while (!store->is_stopping) {
        struct store_job *job = STAILQ_FIRST(&store->waiting);

        if (!job) {
            pthread_cond_wait(&store->changed, &store->lock);
            continue;
        }
        STAILQ_REMOVE_HEAD(&store->waiting, link);
        pthread_mutex_unlock(&store->lock);
        work(store, job);
        pthread_mutex_lock(&store->lock);
        STAILQ_INSERT_TAIL(&store->finished, job, link);
        pthread_cond_broadcast(&store->changed);
        eventfd_write(store->wake_fd, 1);
    }
    pthread_mutex_unlock(&store->lock);
    return NULL;
}

int store_open(struct store *store, struct database *database, int wake_fd)
{
    sigset_t all;
    sigset_t before;

    *store = (struct store){database, wake_fd, .lock = PTHREAD_MUTEX_INITIALIZER,
                            .changed = PTHREAD_COND_INITIALIZER};
    STAILQ_INIT(&store->waiting);
    STAILQ_INIT(&store->finished);
    if (!database)
        return 0;

    /* It takes no signals, and has the control lcore's CPU. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int error = pthread_create(&store->thread, NULL, run, store);

    pthread_sigmask(SIG_SETMASK, &before, NULL);
    store->is_running = !error;
    if (!error)
        pthread_setname_np(store->thread, "store");
    return -error;
}

void store_close(struct store *store)
{
    if (!store->is_running)
        return;
    pthread_mutex_lock(&store->lock);
    store->is_stopping = true;
    pthread_cond_broadcast(&store->changed);
    pthread_mutex_unlock(&store->lock);
    pthread_join(store->thread, NULL);
    store->is_running = false;
}

void store_submit(struct store *store, struct store_job *job)
{
    struct store_jobs *list = store->database ? &store->waiting : &store->finished;

    job->error = 0;
    store->pending++;
    pthread_mutex_lock(&store->lock);
    STAILQ_INSERT_TAIL(list, job, link);
    pthread_cond_broadcast(&store->changed);
    pthread_mutex_unlock(&store->lock);
}

unsigned store_serve(struct store *store, bool waits)
{
    struct store_jobs finished = STAILQ_HEAD_INITIALIZER(finished);
    unsigned count = 0;

    if (store->pending == 0)
        return 0;
    pthread_mutex_lock(&store->lock);
    while (waits && STAILQ_EMPTY(&store->finished))
        pthread_cond_wait(&store->changed, &store->lock);
    STAILQ_CONCAT(&finished, &store->finished);
    pthread_mutex_unlock(&store->lock);
    for (struct store_job *job; (job = STAILQ_FIRST(&finished)); count++) {
        STAILQ_REMOVE_HEAD(&finished, link);
        store->pending--;
        job->done(job);
    }
    return count;
}
