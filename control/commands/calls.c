#include "control/commands/calls.h"

#include "container/calls/hang_up.h"
#include "container/calls/summary.h"
#include "control/commands/survey.h"
#include "control/commands/trace.h"
#include "control/flow_text.h"
#include "control/reply.h"
#include "sipstack/message/address.h"

struct call_survey {
    struct survey survey;
    struct slice call_id; /* these three are absent, or must match */
    struct slice number;
    struct slice trunk;
    bool ends;
    bool has_failed_to_end;
    struct call_summary calls[SURVEY_MOST_FOUND];
};

/* On a worker */

static bool has_party(const struct call_summary *call, struct slice wanted)
{
    struct sip_address address;

    for (enum sip_role role = SIP_CALLER; role <= SIP_CALLEE; role++)
        if (sip_address_parse(call_summary_slice(&call->parties[role]), &address) == 0 &&
            slice_search(address.uri, wanted))
            return true;
    return false;
}

static bool is_wanted(const struct call_survey *wanted, const struct call_summary *call)
{
    const struct slice call_id = slice_head(wanted->call_id, CALL_SUMMARY_TEXT);

    return (call_id.length == 0 || slice_equal(call_id, call_summary_slice(&call->call_id)) ||
            slice_equal(call_id, call_summary_slice(&call->out_call_id))) &&
           (wanted->number.length == 0 || has_party(call, wanted->number)) &&
           (wanted->trunk.length == 0 ||
            slice_equal(wanted->trunk, call_summary_slice(&call->trunk)));
}

static bool visit(struct survey *survey, struct container *container, struct table_entry *entry)
{
    struct call_survey *calls = (struct call_survey *)survey;
    struct sip_dialog *dialog = container_of(entry, struct sip_dialog, entry);
    struct call_summary *call = &calls->calls[survey->found];

    if (!call_summarise(container, dialog, call) || !is_wanted(calls, call))
        return false;
    if (calls->ends && !call_hang_up(container, dialog))
        calls->has_failed_to_end = true;
    return true;
}

static void ask(struct inquiry *inquiry, struct container *container)
{
    survey_walk((struct survey *)inquiry, &container->stack.dialogs, visit, container);
}

/* On the control lcore */

static json_t *text_or_null(struct slice text)
{
    return reply_text(text.length > 0 ? text : SLICE_NONE);
}

static void add_party(json_t *call, const struct call_summary_text *text, const char *uri_key,
                      const char *name_key)
{
    struct sip_address address;

    if (sip_address_parse(call_summary_slice(text), &address) < 0)
        address = (struct sip_address){.uri = call_summary_slice(text)};
    struct slice name = address.display_name;

    if (name.length >= 2 && *name.data == '"')
        name = (struct slice){name.data + 1, name.length - 2};
    json_object_set_new(call, uri_key, text_or_null(address.uri));
    json_object_set_new(call, name_key, text_or_null(name));
}

static json_t *describe(const struct node *node, const struct call_summary *summary)
{
    json_t *applications = json_array();

    for (size_t i = 0; i < summary->application_count; i++)
        json_array_append_new(applications,
                              reply_text(slice_of(node->editions.names[summary->applications[i]])));
    json_t *call = json_pack(
        "{sososssIsosososIso}", "call_id", reply_text(call_summary_slice(&summary->call_id)),
        "out_call_id", text_or_null(call_summary_slice(&summary->out_call_id)), "state",
        summary->is_answered ? "answered" : "ringing", "seconds", (json_int_t)summary->seconds,
        "caller", flow_describe(node->sip.network, &summary->flows[SIP_CALLER]), "callee",
        flow_describe(node->sip.network, &summary->flows[SIP_CALLEE]), "trunk",
        text_or_null(call_summary_slice(&summary->trunk)), "configuration",
        (json_int_t)summary->edition, "applications", applications);

    add_party(call, &summary->parties[SIP_CALLER], "from", "from_name");
    add_party(call, &summary->parties[SIP_CALLEE], "to", "to_name");
    return call;
}

static json_t *conclude(const struct call_survey *calls)
{
    const struct inquiry *inquiry = &calls->survey.inquiry;

    if (calls->has_failed_to_end)
        return reply_error("the node has forgotten the call, but could send neither side a BYE");
    json_t *records = calls->ends ? NULL : traces_read_call(inquiry->node, calls->call_id);

    if (json_array_size(inquiry->items) + json_array_size(records) == 0) {
        json_decref(records);
        return reply_missing("no call has that Call-ID; see \"calls list\"");
    }
    return reply_result(json_pack("{sOso*}", "calls", inquiry->items, "records", records));
}

static json_t *take(struct inquiry *inquiry)
{
    struct call_survey *calls = (struct call_survey *)inquiry;

    for (size_t i = 0; i < calls->survey.found; i++)
        json_array_append_new(inquiry->items, describe(inquiry->node, &calls->calls[i]));
    if (!calls->call_id.data)
        return survey_page(&calls->survey, "calls");
    return survey_is_over(&calls->survey) ? conclude(calls) : NULL;
}

json_t *calls_command_run(struct node *node, struct command_caller *caller, json_t *request)
{
    static const struct inquiry_kind kind = {sizeof(struct call_survey), ask, take, NULL};
    const char *action = text_at(request, "action");
    const bool lists = !strcmp(action, "list");
    const struct slice call_id = lists ? SLICE_NONE : slice_of(text_at(request, "call_id"));

    if (!lists && call_id.length == 0)
        return reply_error("name the call by its \"call_id\"");
    struct call_survey *calls = inquiry_begin(&kind, node, caller, request);

    if (!calls)
        return reply_busy("out of memory");
    calls->call_id = call_id;
    calls->number = slice_of(text_at(request, "number"));
    calls->trunk = slice_of(text_at(request, "trunk"));
    calls->ends = !strcmp(action, "end");
    if (lists && !survey_seek(&calls->survey))
        return inquiry_abandon(&calls->survey.inquiry,
                               reply_error("the cursor must be 0, or one that the node has given"));
    if (calls->ends)
        log_write(LOG_LEVEL_INFO, "an operator ends the call %.*s", SLICE_PRINT(call_id));
    return NULL;
}
