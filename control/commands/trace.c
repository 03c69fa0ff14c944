#include "control/commands/trace.h"

#include "control/commands/trunk.h"
#include "control/reply.h"
#include "control/trace/redaction.h"

enum {
    USUAL_SECONDS = 600,
    MOST_SECONDS = 30 * 86400,
    RECORDS_A_PAGE = 500,
    MOST_LEGS = 64,
};

static const char *const filter_names[] = {[TRACE_NUMBER] = "number",
                                           [TRACE_CALL_ID] = "call_id",
                                           [TRACE_ADDRESS] = "address",
                                           [TRACE_TRUNK] = "trunk"};

/* Records */

static json_t *describe_hash(uint64_t hash)
{
    return json_sprintf("%016" PRIx64, hash);
}

/* "hex" has the bytes, where "text" cannot. */
static void add_message(json_t *item, const struct trace_record *record, bool reveals)
{
    char bytes[SIP_MAX_MESSAGE];
    const struct slice text = {memcpy(bytes, record->text, record->length), record->length};

    if (!reveals)
        redact_message(bytes, text.length);
    json_t *string = reply_text(text);

    if (!slice_equal(text, (struct slice){json_string_value(string), json_string_length(string)})) {
        char digits[2 * SIP_MAX_MESSAGE];
        struct writer hex = writer_on(digits, sizeof(digits));

        writer_put_hex_bytes(&hex, (const uint8_t *)bytes, text.length);
        json_object_set_new(item, "hex", reply_text(writer_text(&hex)));
    }
    json_object_set_new(item, "text", string);
}

static json_t *describe_record(const struct node *node, const struct trace_record *record,
                               bool reveals)
{
    static const char *const events[] = {[TRACE_RECEIVED] = "received",
                                         [TRACE_SENT] = "sent",
                                         [TRACE_STEP] = "step",
                                         [TRACE_LINK] = "link"};
    const struct listener *listener = &node->sip.network->listeners[record->flow.listener];
    json_t *item = json_pack("{sIssso}", "time_us", (json_int_t)record->time_us, "event",
                             events[record->event], "call", describe_hash(record->call));
    char address[ENDPOINT_TEXT_SIZE];

    if (record->event == TRACE_LINK) {
        json_object_set_new(item, "other_call", describe_hash(record->other_call));
        return item;
    }
    add_message(item, record, reveals);
    if (record->event == TRACE_STEP)
        return item;
    json_object_set_new(item, "transport", json_string(transport_name(listener->transport)));
    json_object_set_new(item, "local", json_string(endpoint_format(&listener->local, address)));
    json_object_set_new(item, "peer", json_string(endpoint_format(&record->flow.peer, address)));
    return item;
}

struct legs {
    uint64_t calls[MOST_LEGS];
    size_t count;
};

static bool has_leg(const struct legs *legs, uint64_t call)
{
    for (size_t i = 0; i < legs->count; i++)
        if (legs->calls[i] == call)
            return true;
    return false;
}

static void follow_link(struct legs *legs, const struct trace_record *record)
{
    if (record->event != TRACE_LINK || legs->count == MOST_LEGS)
        return;
    const bool has_origin = has_leg(legs, record->call);

    if (has_origin != has_leg(legs, record->other_call))
        legs->calls[legs->count++] = has_origin ? record->other_call : record->call;
}

/* Backwards to the first leg, and from there to all that were made from it. */
json_t *traces_read_call(const struct node *node, struct slice call_id)
{
    const struct trace_history *history = &node->traces.history;
    struct legs legs = {{hash_bytes(&node->sip.table_key, 0, call_id)}, 1};
    json_t *records = json_array();

    for (uint64_t number = history->end; number-- > history->first;)
        follow_link(&legs, trace_history_at(history, number));
    for (uint64_t number = history->first;
         number < history->end && json_array_size(records) < RECORDS_A_PAGE; number++) {
        const struct trace_record *record = trace_history_at(history, number);

        follow_link(&legs, record);
        if (has_leg(&legs, record->call))
            json_array_append_new(records, describe_record(node, record, false));
    }
    return records;
}

/* Traces */

static json_t *describe(const struct node *node, const struct trace *trace)
{
    const struct trace_filter *filter = &trace->order.filter;
    const bool has_end = trace->is_running && trace->deadline != UINT64_MAX;

    return json_pack("{sIssss?sosbsbsIso}", "id", (json_int_t)trace->id, "state",
                     trace->is_running ? "running" : "ended", "filter", filter_names[filter->kind],
                     "value", reply_text(filter->kind ? slice_of(filter->text) : SLICE_NONE), "hep",
                     trace->order.is_for_collector, "reveal", trace->order.reveals, "records",
                     (json_int_t)trace->records, "seconds_left",
                     has_end ? json_integer((json_int_t)(trace->deadline -
                                                         RTE_MIN(trace->deadline, node_now(node))) /
                                            1000)
                             : json_null());
}

/* Returns an error to reply with, or NULL. */
static json_t *read_filter(const struct node *node, const json_t *request,
                           struct trace_filter *filter)
{
    for (enum trace_filter_kind kind = TRACE_NUMBER; kind <= TRACE_TRUNK; kind++) {
        const char *text = text_at(request, filter_names[kind]);

        if (!json_object_get(request, filter_names[kind]))
            continue;
        if (filter->kind)
            return reply_error("a trace has one filter; start another for the next");
        if (!text || !*text || strlen(text) >= sizeof(filter->text))
            return reply_errorf("\"%s\" takes 1 to %zu bytes of text", filter_names[kind],
                                sizeof(filter->text) - 1);
        filter->kind = kind;
        snprintf(filter->text, sizeof(filter->text), "%s", text);
    }
    if (filter->kind == TRACE_ADDRESS && !ip_prefix_parse(slice_of(filter->text), &filter->prefix))
        return reply_error("write an address or a prefix, such as 192.0.2.0/24");
    if (filter->kind == TRACE_TRUNK && !trunks_find(&node->configuration->trunks, filter->text))
        return trunk_command_refuse_name(&node->configuration->trunks, filter->text);
    return NULL;
}

static json_t *run_start(struct node *node, const json_t *request)
{
    const json_t *given = json_object_get(request, "seconds");
    const json_int_t seconds = given ? json_integer_value(given) : USUAL_SECONDS;
    struct trace_order order = {.seconds = seconds,
                                .is_for_collector = flag_at(request, "hep"),
                                .reveals = flag_at(request, "reveal")};
    json_t *refusal = read_filter(node, request, &order.filter);
    struct trace *trace;

    if (refusal)
        return refusal;
    if ((given && !json_is_integer(given)) || seconds < 0 || seconds > MOST_SECONDS)
        return reply_errorf("a trace runs for up to %d seconds, or 0 for no end", MOST_SECONDS);
    if (order.is_for_collector && node->configuration->trace.collector.host.length == 0)
        return reply_error("there is no collector; set trace.collector, and reload");
    const int error = traces_start(node, &order, &trace);

    if (error)
        return error == -ENOSPC ? reply_busy("%d traces run already; stop one", TRACE_MOST)
                                : reply_busy("out of memory");
    log_write(LOG_LEVEL_INFO, "trace %u has begun%s", trace->id,
              order.reveals ? ", and is not redacted" : "");
    return reply_result(describe(node, trace));
}

static json_t *run_list(const struct node *node)
{
    json_t *all = json_array();

    for (size_t i = 0; i < TRACE_MOST; i++)
        if (node->traces.all[i].id)
            json_array_append_new(all, describe(node, &node->traces.all[i]));
    return reply_result(json_pack("{so}", "traces", all));
}

/* The cursor is null once the trace has ended and all of it has been given. */
static json_t *run_show(const struct node *node, const struct trace *trace, const json_t *request)
{
    const struct traces *traces = &node->traces;
    const struct trace_history *history = &traces->history;
    const uint64_t wanted =
        RTE_MAX((uint64_t)RTE_MAX(number_at(request, "cursor"), 0LL), trace->first);
    uint64_t number = RTE_MAX(wanted, history->first);
    json_t *records = json_array();

    for (; number < history->end && json_array_size(records) < RECORDS_A_PAGE; number++)
        if (trace_history_at(history, number)->mask >> (trace - traces->all) & 1)
            json_array_append_new(records, describe_record(node, trace_history_at(history, number),
                                                           trace->order.reveals));
    const bool has_more = number < history->end;

    return reply_result(
        json_pack("{sososbsb}", "records", records, "cursor",
                  has_more || !trace->is_settled ? json_integer((json_int_t)number) : json_null(),
                  "more", has_more, "has_gaps",
                  wanted < history->first || traces_dropped(traces) > trace->dropped_before));
}

json_t *trace_command_run(struct node *node, struct command_caller *caller, json_t *request)
{
    const char *action = text_at(request, "action");
    struct trace *trace = node->traces.all;

    if (!strcmp(action, "start"))
        return run_start(node, request);
    if (!strcmp(action, "list"))
        return run_list(node);
    while (trace < node->traces.all + TRACE_MOST &&
           (!trace->id || trace->id != number_at(request, "id")))
        trace++;
    if (trace == node->traces.all + TRACE_MOST)
        return reply_missing("no trace has that id; see \"trace list\"");
    if (!strcmp(action, "show"))
        return trace->order.reveals && caller->is_read_only
                   ? reply_forbidden("only an administrator may read a trace that is not redacted")
                   : run_show(node, trace, request);
    if (trace == node->traces.standing)
        return reply_error(
            "the configuration asks for that trace; set trace.send_all to false, and reload");
    traces_stop(node, trace);
    return reply_result(describe(node, trace));
}
