/* A running node: the dataplane, and a container on each of its workers. Control lcore only. */
#pragma once

#include "container/directory/sweep.h"
#include "container/security/guard.h"
#include "container/tasks/tasks.h"
#include "control/commands/inquiry.h"
#include "control/editions.h"
#include "control/overload_watch.h"
#include "control/records/service.h"
#include "control/reload.h"
#include "control/subscribers/provisioning.h"
#include "control/trace/traces.h"
#include "control/vitals.h"
#include "dataplane/dataplane.h"

struct node {
    const struct configuration *configuration; /* the newest */
    struct configuration
        *first_configuration; /* which the settings that need a restart come from */
    struct editions editions;
    struct reload reload;
    struct sip_node sip;
    struct deployment deployment;
    struct router_service router_service;
    struct timer_service timer_service;
    struct guard guard;
    struct directory directory;
    struct sweep sweep;
    struct schedule schedule;
    struct alarms alarms;
    struct tasks tasks;
    struct overload_watch overload_watch;
    struct store store;
    struct journal journal;
    struct records_service records;
    struct provisioning provisioning;
    struct management_command *commands;
    struct inquiries inquiries;
    struct traces traces;
    struct vitals vitals;
    uint64_t drain_deadline; /* 0 unless it drains */
    bool is_terminating;     /* by a signal, so that no command calls off the drain */
    struct container *containers[DATAPLANE_MAX_WORKERS];
    struct dataplane dataplane;
};

/* What a node starts from, besides its configuration. */
struct node_origin {
    struct database *database; /* NULL to keep nothing; it must outlive the node */
    struct hash_key secret;
    uint64_t time_ms; /* since 1970; 0 for the wall clock's */
};

/* What the configuration asks of the dataplane, which EAL is started for. */
struct dataplane_plan node_plan(const struct configuration *configuration);

/*
 * Builds everything, but starts no worker and no thread for tasks. Logs the cause of a failure.
 * Close the node either way, and before the configuration.
 */
int node_open(struct node *node, struct configuration *configuration,
              const struct node_origin *origin);
void node_close(struct node *node);

/* Once the workers have stopped: finishes every command. Part of closing. */
void node_stop(struct node *node);

/* From now on, the subscribers' features count as the router's subscriptions. */
void node_give_directory(struct node *node, const struct router *router);

/* The workers' clock, as the control lcore last read it. */
static inline uint64_t node_now(const struct node *node)
{
    return node->timer_service.wheel.now;
}

/* A time on that clock, in milliseconds since 1970 by the host's. */
static inline uint64_t node_wall_time_ms(const struct node *node, uint64_t time)
{
    return node->sip.epoch_ms + node->journal.skew_s * INT64_C(1000) + time;
}

/* Seconds since 1970, as sip_stack_time() has them. */
uint32_t node_time(const struct node *node);

/* Notes how far the wall clock has been stepped since the start, for the times that are stored. */
void node_follow_wall_clock(struct node *node);

/* Opens the control lcore's letters, and runs its timers and commands. Returns 0 if it is idle. */
unsigned node_serve(struct node *node, uint64_t now);

/* From now on, new calls get 503. The control loop ends when it is idle, or after so long. */
void node_drain(struct node *node, uint32_t timeout_s);
void node_resume(struct node *node);

bool node_is_idle(const struct node *node);

void node_visit_counters(const struct node *node, struct counter_visitor *visitor);
