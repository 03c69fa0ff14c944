/* The container of one worker: the SIP stack's user, which runs the applications. */
#pragma once

#include "container/calls/delay.h"
#include "container/edition.h"
#include "container/errand.h"
#include "container/overload/admission.h"
#include "container/routing.h"
#include "container/tasks/client.h"
#include "container/timers.h"
#include "sipstack/message/digest.h"
#include "sipstack/stack.h"

/* What the containers of a node share. Only the last four change once the workers run. */
struct deployment {
    const struct guard *guard;
    struct directory *directory;
    struct tasks *tasks;
    struct router_service *router_service; /* these four are the control lcore's alone */
    struct timer_service *timer_service;
    struct schedule *schedule;
    struct alarms *alarms;
    int32_t clock_skew_s; /* how far the wall clock is ahead of the node's */
    bool draining;
    const struct edition *newest;
    const struct edition *editions[EDITION_IDS];
};

/* The container's timers on the worker's wheel. */
enum container_timer {
    TIMER_BRANCH,
    TIMER_FAILOVER,
    TIMER_SESSION_EXPIRY,
    TIMER_UNANSWERED,
    TIMER_REPEAT,
    TIMER_ACK,
    TIMER_REFRESH,
    TIMER_KEEPALIVE,
    TIMER_ERRANDS,
    TIMER_TASK,
    TIMER_RECORDS,
    TIMER_HOLD,
    CONTAINER_TIMERS,
};

struct container_timer_kind {
    struct container *container;
    void (*expire)(struct timer *timer); /* may be NULL */
    unsigned number;
};

/* Where the router has sent a request. */
struct assignment {
    const struct application *application;
    enum router_region region;
};

struct container {
    const struct deployment *deployment;
    const struct edition *edition; /* for new calls; held. The control lcore reads which it is */
    struct recorder *recorder;     /* NULL unless call records are on */
    unsigned hold_count;           /* sessions at which messages wait */
    uint64_t last_nonce;
    struct sip_digest_memo digest_memo;
    STAILQ_HEAD(, sip_request) ready_requests;
    STAILQ_HEAD(, app_session) ready_sessions;
    struct counter unanswered; /* requests from the network without a final response */
    struct counter sessions;
    struct setup_delays setup_delays;
    struct table named_sessions; /* by id and by key */
    LIST_HEAD(, keepalive) keepalives;
    LIST_HEAD(, session_extras) residents; /* see resident.h */

    /* For the callback that is running. */
    struct sip_session *on_path; /* the proxy that a request in a dialog is being shown to */
    struct slice cancel_reason;
    struct assignment keying; /* during `session_key`, when the request has no session yet */
    struct sip_uri request_uri;

    struct container_timer_kind timer_kinds[CONTAINER_TIMERS];
    struct errands errands;
    struct timer_client timers;
    struct task_client tasks;
    struct admission admission;
    struct routing routing;
    struct sip_stack stack;
    char scratch[SIP_MAX_MESSAGE]; /* holds nothing across a call to another module */
};

struct container_plan {
    const struct deployment *deployment;
    const struct sip_node *node;
    struct runtime *runtime;
    struct flow_sender sender;
    struct sip_capacity capacity;
};

/* The heap that a container and its tables take. */
size_t container_footprint(struct sip_capacity capacity);

/* The container is zeroed. Close it either way. */
int container_open(struct container *container, const struct container_plan *plan);
void container_close(struct container *container);

/* Gives back the letters that it keeps. Part of closing. */
void container_return_letters(struct container *container);

/* Does all the work that has been recorded. Ends each event; never called inside a callback. */
void container_run(struct container *container);

/* Takes up the newest edition, as it does in each poll. */
void container_follow_edition(struct container *container);

/* Any core may call these. Idle means that stopping would cut no call and no request short. */
bool container_is_idle(const struct container *container);
void container_visit_counters(const struct container *container, struct counter_visitor *visitor);

static inline struct pool *container_pool(const struct container *container)
{
    return &container->stack.runtime->pool;
}

static inline const struct edition *container_edition_at(const struct container *container,
                                                         unsigned id)
{
    return container->deployment->editions[id];
}

/* Returns the edition's id. */
static inline uint16_t container_hold(const struct container *container,
                                      const struct edition *edition)
{
    edition_hold(edition, container->stack.runtime->index);
    return edition->id;
}

static inline void container_release(const struct container *container,
                                     const struct edition *edition)
{
    edition_release(edition, container->stack.runtime->index);
}

static inline const struct sip_settings *container_settings(const struct container *container)
{
    return container->stack.node->settings;
}

static inline struct writer container_scratch(struct container *container)
{
    return writer_on(container->scratch, sizeof(container->scratch));
}

static inline void container_start_timer(struct container *container, struct timer *timer,
                                         enum container_timer kind, uint64_t delay_ms)
{
    timer_start(&container->stack.runtime->wheel, timer, container->timer_kinds[kind].number,
                delay_ms < INT32_MAX ? delay_ms : INT32_MAX);
}
