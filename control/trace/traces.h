/* The control lcore's part of tracing: it starts and ends traces, and takes the workers' records.
 */
#pragma once

#include "container/trace/tracing.h"
#include "control/trace/hep.h"
#include "control/trace/history.h"
#include "dataplane/settings.h"

struct node;

struct trace_order {
    struct trace_filter filter;
    uint32_t seconds; /* 0 for no end */
    bool is_for_collector;
    bool reveals;
};

/* Its place is its bit in the masks. */
struct trace {
    uint32_t id; /* 0 if the place has never been used */
    struct trace_order order;
    uint64_t deadline;
    uint64_t first; /* the history has none of its records before this one */
    uint64_t records;
    bool is_running;
    bool is_settled; /* it has ended, and the workers' last records have been taken */
    uint64_t grace;  /* the token that they pass once it has ended */
    uint64_t dropped_before;
};

/* Starts zeroed. Nothing is allocated until the first trace. */
struct traces {
    struct tracing *tracing;
    struct tracer *tracers[DATAPLANE_MAX_WORKERS];
    struct trace all[TRACE_MOST];
    struct trace *standing; /* the one that trace.send_all asks for, or NULL */
    uint32_t last_id;
    uint64_t lost; /* for want of memory */
    struct trace_history history;
    struct hep hep;
};

/* Returns -ENOSPC if too many run, or -ENOMEM. */
int traces_start(struct node *node, const struct trace_order *order, struct trace **started);
void traces_stop(struct node *node, struct trace *trace);

/* True while it must be served often. */
bool traces_are_on(const struct traces *traces);

/* Returns how many records it took. */
unsigned traces_serve(struct node *node, uint64_t now);

/* Records that found no room, since the start. */
uint64_t traces_dropped(const struct traces *traces);

/* After the workers have stopped. */
void traces_close(struct node *node);
