/*
 * Work that is too slow for a worker, or that waits for something outside the node.
 *
 *   worker ---------------------------------> computing threads ---> worker
 *   task_start()  \--> the application's service --/--(or directly)--> `done`
 *                      `serve`                 `compute`
 *
 * A task's data belongs to one thread at a time, so it needs no lock. It must not point into a
 * message or a session. See service.h for what a service is.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct app_session;
struct service;
struct sip_request;
struct task;

enum {
    TASK_MAX_DATA = 96 << 10,
    TASK_DEFAULT_TIMEOUT_MS = 30 * 1000,
};

/* It has `serve`, `compute` or both. */
struct task_type {
    /*
     * On the service's thread, in the order in which each worker started them. The service passes
     * each task on exactly once, now or later, by task_finish() or task_compute().
     */
    void (*serve)(struct service *service, struct task *task);

    /* On any of the node's computing threads. It may allocate, but must wait for nothing. */
    void (*compute)(const void *settings, void *data);

    /*
     * Back on the worker, unless the session has been invalidated. `request` is the one that
     * waited, or NULL if none did or it has been cancelled or answered meanwhile. An error is
     * answered as one from a request callback is. Without `done`, a task holds nothing and has no
     * timeout.
     */
    int (*done)(struct app_session *session, struct sip_request *request, void *data);

    /* In place of `done`, if the task is not back in time. Without it, the request gets 503. */
    int (*on_timeout)(struct app_session *session, struct sip_request *request);
    uint32_t timeout_ms; /* 0 for the default */

    /* It releases something, so it is taken even beyond `tasks.backlog`. */
    bool is_clean_up;
};

/*
 * From any callback or listener. `*data` is given `size` zeroed bytes, to be filled in before the
 * callback returns. The session is not ready until `done`.
 *
 * `request` may be NULL. Otherwise it is held until `done` has returned, and can be edited there:
 *  - one that the application is to answer or proxy stays its own to deal with;
 *  - one in a proxy's dialog then goes on, unless it is answered;
 *  - one that the application has just created is then sent.
 *
 * Returns -EAGAIN if the application has `tasks.backlog` tasks out, for which a request gets 503;
 * -EALREADY if the request is answered or sent, or the session is invalid and the type has `done`;
 * -EMSGSIZE beyond TASK_MAX_DATA; and -EINVAL for `serve` without a service.
 */
int task_start(struct app_session *session, struct sip_request *request,
               const struct task_type *type, size_t size, void **data);

/* For the service, while it has the task. */

void *task_data(struct task *task);

/* Sends the task back to its worker. */
void task_finish(struct task *task);

/* Has its type's `compute` run, after which it goes back to its worker. */
void task_compute(struct task *task);
