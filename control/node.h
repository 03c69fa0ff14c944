/* A running node: the dataplane, and a container on each of its workers. Control lcore only. */
#pragma once

#include "container/container.h"
#include "control/configuration.h"
#include "dataplane/dataplane.h"

struct node {
    const struct configuration *configuration;
    struct sip_node sip;
    struct deployment deployment;
    struct router_service router_service;
    struct timer_service timer_service;
    size_t started_count; /* of the applications */
    struct container *containers[DATAPLANE_MAX_WORKERS];
    struct dataplane dataplane;
};

/* What the configuration asks of the dataplane, which EAL is started for. */
struct dataplane_plan node_plan(const struct configuration *configuration);

/*
 * Builds everything, but starts no worker. Logs the cause of a failure. Close the node either way,
 * and before the configuration.
 */
int node_open(struct node *node, const struct configuration *configuration,
              const struct hash_key *secret);
void node_close(struct node *node);

/* Opens the control lcore's letters and runs its timers. Returns how many letters there were. */
unsigned node_serve(struct node *node, uint64_t now);

/* From now on, new calls get 503. */
void node_drain(struct node *node);
bool node_is_idle(const struct node *node);

void node_visit_counters(const struct node *node, struct counter_visitor *visitor);
