/* The container of one worker: the SIP stack's user, which runs the applications. */
#pragma once

#include "container/application.h"
#include "container/routing.h"
#include "sipstack/stack.h"

/* What the containers of a node share. Only `draining` changes once the workers run. */
struct deployment {
    const struct application *applications;
    size_t application_count;
    const struct router *router; /* the control lcore's alone */
    bool draining;
};

struct container {
    const struct deployment *deployment;
    bool has_public_application;
    unsigned branch_timer;
    STAILQ_HEAD(, sip_request) ready;
    struct counter unanswered;  /* requests from the network without a final response */
    struct sip_uri request_uri; /* what sip_request_uri() returns */
    struct routing routing;
    struct sip_stack stack;
};

struct container_plan {
    const struct deployment *deployment;
    const struct sip_node *node;
    struct runtime *runtime;
    struct flow_sender sender;
    struct sip_capacity capacity;
};

/* The container is zeroed. Close it either way. */
int container_open(struct container *container, const struct container_plan *plan);
void container_close(struct container *container);

/* Any core may call these. Idle means that stopping would cut no call and no request short. */
bool container_is_idle(const struct container *container);
void container_visit_counters(const struct container *container, struct counter_visitor *visitor);

static inline struct pool *container_pool(const struct container *container)
{
    return &container->stack.runtime->pool;
}
