/*
 * An application's service: a thread with a libevent loop, for sockets and what else a worker must
 * not touch. Each configured application of the type has its own. It gets work as tasks (task.h).
 *
 * Its code may allocate. It should not block, as its own tasks would wait. All the functions here
 * are for that code alone.
 */
#pragma once

#include <sys/queue.h>

#include "container/api/node.h"
#include "dataplane/runtime/log.h"

struct event_base;
struct service;

/* These two run while the thread does not: after the application's `start`, and before `stop`. */
struct app_service {
    size_t state_size;
    /* Returns NULL, or why it cannot start. Then the router passes over the application. */
    const char *(*start)(struct service *service);
    /* Frees its events and all else, also after a failed start. Tasks need not be finished. */
    void (*stop)(struct service *service);
};

const void *service_settings(const struct service *service);

/* Its `state_size` bytes, zeroed at the start. */
void *service_state(struct service *service);

struct event_base *service_base(const struct service *service);

/* As app_time_ms(). */
uint64_t service_time_ms(const struct service *service);

/* A timer on the node's clock which, unlike libevent's, a scenario test controls. */
struct service_timer {
    void (*expire)(struct service *service, struct service_timer *timer);

    /* The container's; zero them once. */
    TAILQ_ENTRY(service_timer) link;
    uint64_t due_ms;
    bool is_running;
};

/* Starts or restarts it. Stop it before it is freed; one that is not running may be stopped too. */
void service_timer_start(struct service *service, struct service_timer *timer, uint32_t delay_ms);
void service_timer_stop(struct service *service, struct service_timer *timer);

/* As app_log(), app_alarm_raise(), app_alarm_clear() and app_count(). */
void service_log(const struct service *service, enum log_level level, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
int service_alarm_raise(struct service *service, const char *name, struct slice subject,
                        enum alarm_severity severity, const char *text);
int service_alarm_clear(struct service *service, const char *name, struct slice subject);
void service_count(struct service *service, size_t counter, int64_t amount);
