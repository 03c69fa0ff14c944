/* The records that traces have made, as many as there is room for. Control lcore only. */
#pragma once

#include "container/trace/tracing.h"

/* Starts zeroed. Records are numbered as they come, and it has those from `first` up to `end`. */
struct trace_history {
    struct trace_record **ring;
    size_t capacity; /* a power of two */
    uint64_t first;
    uint64_t end;
    size_t bytes;
};

/* Copies the record, and lets the oldest go to stay within the limit. False without memory. */
bool trace_history_add(struct trace_history *history, const struct trace_record *record,
                       size_t limit);
void trace_history_free(struct trace_history *history);

static inline const struct trace_record *trace_history_at(const struct trace_history *history,
                                                          uint64_t number)
{
    return history->ring[number & (history->capacity - 1)];
}
