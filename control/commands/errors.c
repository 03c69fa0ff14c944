#include "control/commands/errors.h"

#include "control/flow_text.h"
#include "control/reply.h"
#include "control/trace/redaction.h"
#include "sipstack/message/diagnosis.h"

struct error_inquiry {
    struct inquiry inquiry;
    struct sip_rejects rejects;
};

static void ask(struct inquiry *inquiry, struct container *container)
{
    ((struct error_inquiry *)inquiry)->rejects = container->stack.rejects;
}

/* Lines and columns count from 1, and columns in bytes. */
static json_t *describe_place(struct slice text, ptrdiff_t offset)
{
    json_int_t line = 1;
    json_int_t start = 0;

    if (offset < 0)
        return json_null();
    for (ptrdiff_t i = 0; i < offset; i++) {
        line += text.data[i] == '\n';
        start = text.data[i] == '\n' ? i + 1 : start;
    }
    return json_pack("{sIsIsI}", "offset", (json_int_t)offset, "line", line, "column",
                     offset - start + 1);
}

static json_t *describe(const struct node *node, struct sip_reject *reject)
{
    const struct sip_reason_entry *reason = &sip_reasons[reject->reason];
    const struct slice text = {reject->text, reject->length};
    const ptrdiff_t offset = sip_diagnose(text, reject->reason);
    const bool is_cut_off = reject->length < reject->full_length && offset == reject->length;

    redact_message(reject->text, reject->length);
    return json_pack("{sIsssssosIsososo}", "time_ms",
                     (json_int_t)node_wall_time_ms(node, reject->time), "reason", reason->counter,
                     "cause", reason->text, "status",
                     reason->status ? json_integer(reason->status) : json_null(), "bytes",
                     (json_int_t)reject->full_length, "source",
                     flow_describe(node->sip.network, &reject->source), "fault",
                     describe_place(text, is_cut_off ? -ENOENT : offset), "text", reply_text(text));
}

static void insert_by_time(json_t *errors, json_t *error)
{
    size_t place = json_array_size(errors);

    while (place > 0 &&
           number_at(json_array_get(errors, place - 1), "time_ms") > number_at(error, "time_ms"))
        place--;
    json_array_insert_new(errors, place, error);
}

static json_t *take(struct inquiry *inquiry)
{
    struct sip_rejects *rejects = &((struct error_inquiry *)inquiry)->rejects;

    for (size_t i = 0; i < SIP_REJECTS_KEPT; i++) {
        struct sip_reject *reject = &rejects->kept[(rejects->count + i) % SIP_REJECTS_KEPT];

        if (reject->reason)
            insert_by_time(inquiry->items, describe(inquiry->node, reject));
    }
    return ++inquiry->worker < inquiry->node->sip.stack_count
               ? NULL
               : reply_result(json_pack("{sO}", "errors", inquiry->items));
}

json_t *errors_command_run(struct node *node, struct command_caller *caller, json_t *request)
{
    static const struct inquiry_kind kind = {sizeof(struct error_inquiry), ask, take, NULL};

    return inquiry_begin(&kind, node, caller, request) ? NULL : reply_busy("out of memory");
}
