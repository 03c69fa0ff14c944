/* A node's call records: a recorder on each worker, the scribe, and alarms. Control lcore only. */
#pragma once

#include <stddef.h>

#include "container/records/settings.h"
#include "dataplane/runtime/counter.h"

struct node;

/* Starts zeroed, and stays so if records are off. */
struct records_service {
    struct scribe *scribe;
    uint64_t next_look;
    uint64_t losses; /* at the last look: records dropped, and calls refused for want of room */
};

/* The heap that each worker needs for it. */
size_t records_service_footprint(const struct records_settings *settings);

/* Once the containers are open, and before any call. Logs the cause of a failure. */
int records_service_open(struct node *node);

/* Once the workers have stopped: records the calls that are cut short, and waits for the disk. */
void records_service_close(struct node *node);

void records_service_advance(struct node *node, uint64_t now);
void records_service_visit_counters(const struct node *node, struct counter_visitor *visitor);
