#include "container/trace/tracer.h"

#include <time.h>

#include <rte_common.h>

#include "container/trace/filter.h"

enum {
    QUEUE_BYTES = 4 << 20,
    MOST_LEGS = 16, /* that are looked back through */
};

static uint8_t active_of(const struct tracer *tracer)
{
    return __atomic_load_n(&tracer->tracing->active, __ATOMIC_ACQUIRE);
}

static uint64_t hash_of(const struct tracer *tracer, struct slice call_id)
{
    return sip_stack_hash(&tracer->container->stack, 0, call_id);
}

static void enqueue(struct tracer *tracer, const struct trace_record *record, uint8_t mask)
{
    struct trace_record *copy = (void *)byte_queue_room(&tracer->queue);

    if (!copy) {
        counter_add(&tracer->dropped, 1);
        return;
    }
    memcpy(copy, record, sizeof(*record) + record->length);
    copy->mask = mask;
    byte_queue_add(&tracer->queue, trace_record_size(record->length));
}

/* The first is the newest. */
static struct trace_record *recent_at(struct tracer *tracer, size_t age)
{
    return (void *)tracer->recent[(tracer->recent_count - 1 - age) % TRACER_RECENT];
}

static bool is_among(uint64_t call, const uint64_t *calls, size_t count)
{
    while (count > 0 && calls[count - 1] != call)
        count--;
    return count > 0;
}

/* Marks the call and those that it was made from, and queues what has been kept of them. */
static void mark(struct tracer *tracer, uint64_t call, uint8_t mask)
{
    const size_t kept = RTE_MIN(tracer->recent_count, (uint64_t)TRACER_RECENT);
    uint64_t calls[MOST_LEGS] = {call};
    size_t count = 1;

    for (size_t age = 0; age < kept && count < MOST_LEGS; age++) {
        const struct trace_record *record = recent_at(tracer, age);

        if (record->event == TRACE_LINK && is_among(record->other_call, calls, count))
            calls[count++] = record->call;
    }
    for (size_t i = 0; i < count; i++)
        tracing_mark(tracer->tracing, calls[i], mask);
    for (size_t age = kept; age-- > 0;) {
        struct trace_record *record = recent_at(tracer, age);

        if (mask & ~record->mask && is_among(record->call, calls, count)) {
            enqueue(tracer, record, mask & ~record->mask);
            record->mask |= mask;
        }
    }
}

/* The traces that the call is in: those that have marked it, and those that take everything. */
static uint8_t mask_of(const struct tracer *tracer, uint64_t call, uint8_t active)
{
    uint8_t mask = tracing_mask_of(tracer->tracing, call);

    for (unsigned i = 0; i < TRACE_MOST; i++)
        mask |= (active >> i & 1 && tracer->tracing->filters[i].kind == TRACE_ALL) << i;
    return mask & active;
}

static struct trace_record *draft(struct tracer *tracer, enum trace_event event,
                                  const struct slice *pieces, size_t count)
{
    struct trace_record *record = (void *)tracer->draft;
    struct writer text = writer_on(record->text, SIP_MAX_MESSAGE);
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    for (size_t i = 0; i < count; i++)
        writer_put(&text, slice_head(pieces[i], text.end - text.cursor));
    *record = (struct trace_record){.time_us = now.tv_sec * UINT64_C(1000000) + now.tv_nsec / 1000,
                                    .event = event,
                                    .length = writer_text(&text).length};
    return record;
}

static void file(struct tracer *tracer, struct trace_record *record, uint8_t active)
{
    if (record->mask)
        enqueue(tracer, record, record->mask);
    if (record->mask == active || record->length > TRACER_RECENT_BYTES)
        return;
    tracer->recent_count++;
    memcpy(recent_at(tracer, 0), record, sizeof(*record) + record->length);
}

static void see(struct sip_tap *tap, bool is_sent, const struct flow *flow,
                const struct slice *pieces, size_t count)
{
    struct tracer *tracer = (struct tracer *)tap;
    struct trace_record *record =
        draft(tracer, is_sent ? TRACE_SENT : TRACE_RECEIVED, pieces, count);
    const uint8_t active = active_of(tracer);
    struct sip_scan scan;
    const struct trace_sight sight = {
        {record->text, record->length}, &scan, flow, tracer->container->edition->trunks};
    uint8_t passed = 0;

    sip_scan(sight.text, &scan);
    const struct slice call_id = sip_scan_find(sight.text, &scan, SIP_HEADER_CALL_ID);

    record->flow = *flow;
    record->call = hash_of(tracer, call_id);
    record->mask = mask_of(tracer, record->call, active);
    for (unsigned i = 0; i < TRACE_MOST; i++)
        passed |= ((active & ~record->mask) >> i & 1 &&
                   trace_filter_passes(&tracer->tracing->filters[i], &sight))
                  << i;
    if (passed && call_id.length > 0)
        mark(tracer, record->call, passed);
    record->mask |= passed;
    file(tracer, record, active);
}

void tracer_step(struct tracer *tracer, const struct sip_request *request,
                 const struct application *application)
{
    if (!tracer)
        return;
    const struct sip_message *message = request->message;
    const struct slice pieces[] = {slice_of(application->name), SLICE("\n"), message->start_line};
    struct trace_record *record = draft(tracer, TRACE_STEP, pieces, RTE_DIM(pieces));
    const uint8_t active = active_of(tracer);

    record->call = hash_of(tracer, message->call_id);
    record->mask = mask_of(tracer, record->call, active);
    file(tracer, record, active);
}

void tracer_link(struct tracer *tracer, struct slice origin, const struct sip_message *made)
{
    if (!tracer || !origin.data)
        return;
    struct trace_record *record = draft(tracer, TRACE_LINK, &origin, 1);
    const uint8_t active = active_of(tracer);

    record->call = hash_of(tracer, origin);
    record->other_call = hash_of(tracer, made->call_id);
    record->mask = mask_of(tracer, record->call, active);
    if (tracing_mask_of(tracer->tracing, record->call) & active)
        tracing_mark(tracer->tracing, record->other_call, record->mask);
    file(tracer, record, active);
}

void tracer_trunk(struct tracer *tracer, const struct sip_message *request,
                  const struct trunk *trunk)
{
    if (!tracer)
        return;
    const uint64_t call = hash_of(tracer, request->call_id);
    const uint8_t unmarked = active_of(tracer) & ~tracing_mask_of(tracer->tracing, call);
    uint8_t passed = 0;

    for (unsigned i = 0; i < TRACE_MOST; i++) {
        const struct trace_filter *filter = &tracer->tracing->filters[i];

        passed |= (unmarked >> i & 1 && filter->kind == TRACE_TRUNK &&
                   !strcmp(filter->text, trunk_name(trunk)))
                  << i;
    }
    if (passed)
        mark(tracer, call, passed);
}

int tracer_open(struct tracer *tracer, struct container *container, struct tracing *tracing)
{
    tracer->tap.see = see;
    tracer->container = container;
    tracer->tracing = tracing;
    return byte_queue_open(&tracer->queue, QUEUE_BYTES, trace_record_size(SIP_MAX_MESSAGE));
}

void tracer_close(struct tracer *tracer)
{
    byte_queue_close(&tracer->queue);
}
