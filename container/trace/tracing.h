/*
 * What the workers and the control lcore share of tracing.
 *
 * A trace has a filter, and a bit in every mask. A message that passes a filter marks its call, and
 * from then on all of that call's messages and steps are queued for the control lcore, whichever
 * worker or leg they are on.
 */
#pragma once

#include "dataplane/flow.h"

enum {
    TRACE_MOST = 8,
    TRACE_LONGEST_FILTER = 256,
    TRACE_MARK_SETS = 1 << 14,
    TRACE_MARK_WAYS = 8,
};

enum trace_filter_kind {
    TRACE_ALL,
    TRACE_NUMBER,
    TRACE_CALL_ID,
    TRACE_ADDRESS,
    TRACE_TRUNK,
};

struct trace_filter {
    enum trace_filter_kind kind;
    struct ip_prefix prefix;
    char text[TRACE_LONGEST_FILTER];
};

enum trace_event {
    TRACE_RECEIVED,
    TRACE_SENT,
    TRACE_STEP, /* its text is an application's name, a line end, and the request line */
    TRACE_LINK, /* `other_call` has been made from the call. Its text is the call's Call-ID */
};

struct trace_record {
    uint64_t time_us; /* since 1970 */
    uint64_t call;    /* the keyed hash of its Call-ID */
    uint64_t other_call;
    struct flow flow;
    uint8_t event; /* enum trace_event */
    uint8_t mask;
    uint16_t length;
    char text[];
};

struct tracing {
    uint8_t active; /* read atomically. A filter does not change while its bit is set */
    struct trace_filter filters[TRACE_MOST];
    /* Each is a call's hash with its mask for the low byte, and is changed atomically. */
    uint64_t marks[TRACE_MARK_SETS][TRACE_MARK_WAYS];
};

static inline size_t trace_record_size(size_t length)
{
    return (sizeof(struct trace_record) + length + 7) / 8 * 8;
}

/* Any core may call these. */
uint8_t tracing_mask_of(const struct tracing *tracing, uint64_t call);

/* It takes the place of another call when its set is full. */
void tracing_mark(struct tracing *tracing, uint64_t call, uint8_t mask);

/* Takes the bits off every call. */
void tracing_unmark_all(struct tracing *tracing, uint8_t mask);
