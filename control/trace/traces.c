#include "control/trace/traces.h"

#include <rte_rcu_qsbr.h>

#include "container/trace/tracer.h"
#include "control/node.h"

enum {
    RECORDS_A_TURN = 2000 /* of each worker, so that the control lcore gets to its other work */
};

static uint8_t bit_of(const struct traces *traces, const struct trace *trace)
{
    return 1U << (trace - traces->all);
}

static int open_tracers(struct node *node)
{
    struct traces *traces = &node->traces;

    if (!traces->tracing && !(traces->tracing = calloc(1, sizeof(*traces->tracing))))
        return -ENOMEM;
    for (unsigned i = 0; i < node->sip.stack_count; i++) {
        if (traces->tracers[i])
            continue;
        struct tracer *tracer = aligned_alloc(_Alignof(struct tracer), sizeof(*tracer));

        if (!tracer || tracer_open(memset(tracer, 0, sizeof(*tracer)), node->containers[i],
                                   traces->tracing) < 0) {
            free(tracer);
            return -ENOMEM;
        }
        traces->tracers[i] = tracer;
    }
    return 0;
}

static void set_active(struct node *node, uint8_t active)
{
    __atomic_store_n(&node->traces.tracing->active, active, __ATOMIC_RELEASE);
    for (unsigned i = 0; i < node->sip.stack_count; i++)
        __atomic_store_n(&node->sip.stacks[i]->tap, active ? &node->traces.tracers[i]->tap : NULL,
                         __ATOMIC_RELEASE);
}

/* One that has never been used, or else that of the oldest trace that has ended. */
static struct trace *find_place(struct traces *traces)
{
    struct trace *oldest = NULL;

    for (struct trace *trace = traces->all; trace < traces->all + TRACE_MOST; trace++)
        if ((!trace->id || trace->is_settled) && (!oldest || trace->id < oldest->id))
            oldest = trace;
    return oldest;
}

int traces_start(struct node *node, const struct trace_order *order, struct trace **started)
{
    struct traces *traces = &node->traces;
    struct trace *trace = find_place(traces);
    const int error = trace ? open_tracers(node) : -ENOSPC;

    if (error)
        return error;
    *trace = (struct trace){
        .id = ++traces->last_id,
        .order = *order,
        .deadline = order->seconds ? node_now(node) + order->seconds * UINT64_C(1000) : UINT64_MAX,
        .first = traces->history.end,
        .is_running = true,
        .dropped_before = traces_dropped(traces),
    };
    traces->tracing->filters[trace - traces->all] = order->filter;
    tracing_unmark_all(traces->tracing, bit_of(traces, trace));
    set_active(node, traces->tracing->active | bit_of(traces, trace));
    *started = trace;
    return 0;
}

void traces_stop(struct node *node, struct trace *trace)
{
    struct traces *traces = &node->traces;

    if (!trace->is_running)
        return;
    set_active(node, traces->tracing->active & ~bit_of(traces, trace));
    trace->is_running = false;
    trace->grace = rte_rcu_qsbr_start(node->dataplane.readers);
}

bool traces_are_on(const struct traces *traces)
{
    for (size_t i = 0; i < TRACE_MOST; i++)
        if (traces->all[i].id && !traces->all[i].is_settled)
            return true;
    return false;
}

static void take_record(struct node *node, const struct trace_record *record)
{
    struct traces *traces = &node->traces;
    bool is_kept = false;
    bool is_sent = false;
    bool reveals = true;

    for (struct trace *trace = traces->all; trace < traces->all + TRACE_MOST; trace++) {
        if (!(record->mask & bit_of(traces, trace)))
            continue;
        trace->records++;
        is_kept |= !trace->order.is_for_collector;
        is_sent |= trace->order.is_for_collector;
        reveals &= trace->order.reveals || !trace->order.is_for_collector;
    }
    if (is_sent && record->event == TRACE_LINK)
        hep_link(&traces->hep, record);
    else if (is_sent && record->event != TRACE_STEP)
        hep_send(node, record, reveals);
    if (is_kept && !trace_history_add(&traces->history, record,
                                      (size_t)node->configuration->trace.history_mb << 20))
        traces->lost++;
}

static unsigned take_records(struct node *node, struct byte_queue *queue)
{
    struct byte_queue_mark mark = queue->released;
    const struct trace_record *record;
    unsigned count = 0;

    for (; count < RECORDS_A_TURN && (record = (const void *)byte_queue_peek(queue, mark));
         count++) {
        take_record(node, record);
        mark = byte_queue_after(mark, trace_record_size(record->length));
    }
    byte_queue_release(queue, mark);
    return count;
}

static void follow_settings(struct node *node)
{
    const struct trace_settings *settings = &node->configuration->trace;
    const bool is_wanted = settings->collector.host.length > 0 && settings->send_all;
    struct traces *traces = &node->traces;

    if (is_wanted && !traces->standing)
        traces_start(node, &(struct trace_order){.is_for_collector = true}, &traces->standing);
    if (!traces->standing)
        return;
    traces->standing->order.reveals = settings->reveal;
    if (!is_wanted) {
        traces_stop(node, traces->standing);
        traces->standing = NULL;
    }
}

unsigned traces_serve(struct node *node, uint64_t now)
{
    struct traces *traces = &node->traces;
    uint8_t are_past = 0;
    unsigned count = 0;

    hep_advance(node, now);
    follow_settings(node);
    if (!traces_are_on(traces))
        return 0;
    for (struct trace *trace = traces->all; trace < traces->all + TRACE_MOST; trace++) {
        if (trace->is_running && now >= trace->deadline)
            traces_stop(node, trace);
        if (trace->id && !trace->is_running &&
            rte_rcu_qsbr_check(node->dataplane.readers, trace->grace, false))
            are_past |= bit_of(traces, trace);
    }
    for (unsigned i = 0; i < node->sip.stack_count; i++)
        count += take_records(node, &traces->tracers[i]->queue);
    for (struct trace *trace = traces->all;
         count < RECORDS_A_TURN && trace < traces->all + TRACE_MOST; trace++)
        trace->is_settled |= (are_past & bit_of(traces, trace)) != 0;
    return count;
}

uint64_t traces_dropped(const struct traces *traces)
{
    uint64_t dropped = traces->lost;

    for (size_t i = 0; i < DATAPLANE_MAX_WORKERS && traces->tracers[i]; i++)
        dropped += counter_read(&traces->tracers[i]->dropped);
    return dropped;
}

void traces_close(struct node *node)
{
    struct traces *traces = &node->traces;

    for (size_t i = 0; i < DATAPLANE_MAX_WORKERS && traces->tracers[i]; i++) {
        node->sip.stacks[i]->tap = NULL;
        tracer_close(traces->tracers[i]);
        free(traces->tracers[i]);
    }
    hep_close(&traces->hep);
    trace_history_free(&traces->history);
    free(traces->tracing);
    *traces = (struct traces){0};
}
