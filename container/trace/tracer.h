/*
 * One worker's part of tracing. While no trace is on, the stack has no tap, and nothing here runs.
 *
 * A call may pass a filter only as it leaves, by its trunk or its rewritten number. So the last
 * records that were not wanted are kept, and those of a call are queued once it is marked.
 */
#pragma once

#include "container/request.h"
#include "container/trace/tracing.h"
#include "dataplane/runtime/byte_queue.h"

enum {
    TRACER_RECENT = 64,
    TRACER_RECENT_BYTES = 3000,
};

struct tracer {
    struct sip_tap tap; /* first, so that it is the tracer too */
    struct container *container;
    struct tracing *tracing;
    struct byte_queue queue; /* the control lcore reads it */
    struct counter dropped;
    uint64_t recent_count;
    uint64_t recent[TRACER_RECENT][(sizeof(struct trace_record) + TRACER_RECENT_BYTES) / 8];
    uint64_t draft[(sizeof(struct trace_record) + SIP_MAX_MESSAGE) / 8 + 1];
};

/* Control lcore. The tracer is zeroed. Close it either way, once the worker has stopped. */
int tracer_open(struct tracer *tracer, struct container *container, struct tracing *tracing);
void tracer_close(struct tracer *tracer);

/* NULL unless a trace is on. */
static inline struct tracer *tracer_of(const struct container *container)
{
    return (struct tracer *)sip_stack_tap(&container->stack);
}

/* These accept a NULL tracer. */

/* The request is about to be shown to the application. */
void tracer_step(struct tracer *tracer, const struct sip_request *request,
                 const struct application *application);

/* A user agent has made a request that belongs with the call of this Call-ID. */
void tracer_link(struct tracer *tracer, struct slice origin, const struct sip_message *made);

/* The request has come by the trunk, or is about to leave by it. */
void tracer_trunk(struct tracer *tracer, const struct sip_message *request,
                  const struct trunk *trunk);
