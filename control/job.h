/* Slow work that the control lcore has a thread do, while its loop goes on. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

#include "dataplane/runtime/mailbox.h"

/* Starts zeroed, and can be used again. */
struct control_job {
    void (*run)(void *context);
    void *context;
    struct mailbox *control; /* is rung when it is done */
    pthread_t thread;
    bool is_started;
    bool is_done;
};

int job_start(struct control_job *job, struct mailbox *control, void (*run)(void *context),
              void *context);

/* True, once, if it has been done. With `waits`, false only if none was started. */
bool job_finish(struct control_job *job, bool waits);
