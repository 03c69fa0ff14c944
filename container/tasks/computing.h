/* The threads that run the tasks' `compute`, for all applications, in order of arrival. */
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <stdint.h>

#include "container/tasks/chute.h"

struct task;

struct computing {
    struct chute arrived;
    sem_t count;               /* of the tasks that no thread has claimed */
    pthread_mutex_t lock;      /* among the threads, for `sorted`; no submitter takes it */
    struct chute_link *sorted; /* older than any in `arrived` */
    bool is_stopping;
    pthread_t *threads;
    size_t thread_count;
};

void computing_init(struct computing *computing);

/* Starts a thread on each CPU. Logs the cause of a failure. Stop it either way. */
int computing_start(struct computing *computing, const uint32_t *cpus, size_t count);

/* Ends the threads, and then does what is left. */
void computing_stop(struct computing *computing);

/* From any thread. Makes a system call only if a thread sleeps. */
void computing_submit(struct computing *computing, struct task *task);

/* Does what waits on the caller's thread, and returns how many. */
unsigned computing_poll(struct computing *computing);
