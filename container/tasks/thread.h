/* Starting a helper thread. */
#pragma once

#include <pthread.h>
#include <signal.h>

/* It takes no signals. `attributes` may be NULL, and then it has the caller's CPUs. */
static inline int thread_start(pthread_t *thread, const char *name,
                               const pthread_attr_t *attributes, void *(*run)(void *),
                               void *context)
{
    sigset_t all;
    sigset_t before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int error = pthread_create(thread, attributes, run, context);

    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (!error)
        pthread_setname_np(*thread, name);
    return -error;
}
