/* How the node is: its workers' load, and its health. Control lcore only. */
#pragma once

#include "dataplane/settings.h"

struct node;

struct vitals {
    uint64_t next_sample;
    uint64_t sampled_at; /* in cycles */
    uint64_t busy_cycles[DATAPLANE_MAX_WORKERS];
    double loads[DATAPLANE_MAX_WORKERS]; /* the share of the last second spent in polls that found
                                            work */
};

void vitals_advance(struct node *node, uint64_t now);

/* False if a worker has not begun a poll for some seconds. */
bool vitals_workers_are_alive(const struct node *node);

/* "ok" if the node should be sent calls. Otherwise "stalled", "draining" or "link_down". */
const char *vitals_health(const struct node *node);
