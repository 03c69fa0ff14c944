#include "control/trace/history.h"

#include <stdlib.h>

enum {
    FIRST_CAPACITY = 1024
};

static void drop_oldest(struct trace_history *history)
{
    struct trace_record *oldest = history->ring[history->first++ & (history->capacity - 1)];

    history->bytes -= trace_record_size(oldest->length);
    free(oldest);
}

static bool grow(struct trace_history *history)
{
    const size_t capacity = history->capacity ? 2 * history->capacity : FIRST_CAPACITY;
    struct trace_record **ring = calloc(capacity, sizeof(struct trace_record *));

    if (!ring)
        return false;
    for (uint64_t number = history->first; number < history->end; number++)
        ring[number & (capacity - 1)] = history->ring[number & (history->capacity - 1)];
    free(history->ring);
    history->ring = ring;
    history->capacity = capacity;
    return true;
}

bool trace_history_add(struct trace_history *history, const struct trace_record *record,
                       size_t limit)
{
    const size_t size = trace_record_size(record->length);

    while (history->first < history->end && history->bytes + size > limit)
        drop_oldest(history);
    struct trace_record *copy =
        history->end - history->first < history->capacity || grow(history) ? malloc(size) : NULL;

    if (!copy)
        return false;
    history->ring[history->end++ & (history->capacity - 1)] =
        memcpy(copy, record, sizeof(*record) + record->length);
    history->bytes += size;
    return true;
}

void trace_history_free(struct trace_history *history)
{
    while (history->first < history->end)
        drop_oldest(history);
    free(history->ring);
    *history = (struct trace_history){0};
}
