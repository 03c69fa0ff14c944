/*
 * Work that a worker has the control lcore do, in the order in which it was asked for.
 *
 * An errand lives in the worker's pool. One letter carries all that have gathered to the control
 * lcore and back, so none is lost to a full mailbox, and the busier they are the less each costs.
 */
#pragma once

#include <sys/queue.h>

#include "dataplane/runtime/log.h"
#include "dataplane/runtime/mailbox.h"
#include "dataplane/runtime/timer.h"

struct container;
struct deployment;
struct sip_request;

/* The first member of each kind. */
struct errand {
    STAILQ_ENTRY(errand) link;
    uint64_t account_hash;       /* of the account that both lcores will read, or 0 */
    struct sip_request *request; /* that waits for it, or NULL */
    /* On the control lcore. */
    void (*serve)(const struct deployment *deployment, struct errand *errand);
    /* Back on the worker, which then frees it. May be NULL. */
    void (*finish)(struct container *container, struct errand *errand);
};

STAILQ_HEAD(errand_list, errand);

struct errands {
    struct letter *letter;
    struct errand_list gathered;
    struct timer rest; /* after a large batch, so that the control lcore is seldom woken */
    bool is_away;
};

int errands_open(struct container *container);
void errands_close(struct container *container);

/* An errand of `size` bytes, to be filled in before the worker's event ends; or NULL. */
void *errand_create(struct container *container, size_t size,
                    void (*serve)(const struct deployment *deployment, struct errand *errand));

void errands_flush(struct container *container);

/* As log_write(), without a system call on the worker. */
int errand_log(struct container *container, enum log_level level, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
