/*
 * The applications' timer service (JSR 289 chapter 9). It runs on the control lcore.
 *
 * A timer lives in its worker's pool. Two letters carry lists of timers back and forth: one with
 * the worker's orders, one with the expiries. A timer is freed only when neither list and no
 * wheel can still hold it, which is what makes it safe to cancel at any moment.
 */
#pragma once

#include <sys/queue.h>

#include "dataplane/runtime/mailbox.h"
#include "dataplane/runtime/timer.h"

struct app_session;
struct container;

enum {
    TIMER_SERVICE_TICK_MS = 10
};

STAILQ_HEAD(app_timers, app_timer);

struct timer_client {
    /* The worker's. */
    struct letter *orders;
    bool orders_are_away;
    struct app_timers to_start;
    struct app_timers to_stop;

    /* The control lcore's. */
    struct letter *expiries __attribute__((aligned(64)));
    bool expiries_are_away;
    struct app_timers expired;
    STAILQ_ENTRY(timer_client) link;
};

/* The control lcore's. Zero it, then call timer_service_init(). */
struct timer_service {
    unsigned kind;
    size_t running;
    STAILQ_HEAD(, timer_client) clients;
    struct timer_wheel wheel;
};

void timer_service_init(struct timer_service *service);

/* Call every TIMER_SERVICE_TICK_MS while `running` is not 0, and before draining letters. */
void timer_service_advance(struct timer_service *service, uint64_t now);

/* Start-up and shut-down. */
int timers_open(struct container *container);
void timers_close(struct container *container);

/* Worker. Sends the orders that have gathered. */
void timers_flush(struct container *container);

void timers_cancel_all(struct app_session *session);
