#include "sipstack/reply.h"

#include "sipstack/message/build.h"
#include "sipstack/message/edit.h"
#include "sipstack/transport/send.h"

/* The first character of a tag says whether it is that of a request that was shed. */
#define SHED_MARK "x"

enum {
    TAG_DIGITS = 16
};

static struct slice write_tag(const struct sip_stack *stack, uint64_t call_hash, bool is_shed,
                              char text[TAG_DIGITS])
{
    struct writer writer = writer_on(text, TAG_DIGITS);

    writer_put_hex(&writer, sip_stack_hash(stack, ~call_hash, SLICE("")), TAG_DIGITS);
    if (is_shed)
        text[0] = *SHED_MARK;
    return writer_text(&writer);
}

static struct sip_message *build(struct sip_stack *stack, const struct sip_message *request,
                                 unsigned status, struct slice phrase, bool is_shed)
{
    char text[TAG_DIGITS];
    struct slice tag =
        status == SIP_TRYING ? SLICE_NONE : write_tag(stack, request->call_hash, is_shed, text);
    struct sip_message *response = sip_build_response(request, status, phrase, tag);

    if (!response)
        sip_stack_note(stack, SIP_REASON_NO_MEMORY, request);
    return response;
}

struct sip_message *sip_reply_build(struct sip_stack *stack, const struct sip_message *request,
                                    unsigned status, struct slice phrase)
{
    return build(stack, request, status, phrase, false);
}

int sip_reply_add_unsupported(struct sip_message *response, const struct sip_message *request,
                              enum sip_header header)
{
    const struct sip_field *field = NULL;
    int error = 0;

    while (!error && (field = sip_message_next_field(request, header, field)))
        error = sip_message_append(response, SLICE("Unsupported"), sip_field_value(field));
    return error;
}

static struct sip_message *build_refusal(struct sip_stack *stack, const struct sip_message *request,
                                         enum sip_reason reason, bool is_shed)
{
    const struct sip_reason_entry *entry = &sip_reasons[reason];
    const struct slice warning[] = {SLICE("399 tandem \""), slice_of(entry->text), SLICE("\"")};
    struct sip_message *response = build(stack, request, entry->status, SLICE_NONE, is_shed);

    sip_stack_note(stack, reason, request);
    /* The refusal stands without its explanation, should there be no memory for that. */
    if (response)
        sip_message_append_own(response, SIP_HEADER_WARNING, warning, 3);
    return response;
}

struct sip_message *sip_reply_build_refusal(struct sip_stack *stack,
                                            const struct sip_message *request,
                                            enum sip_reason reason)
{
    return build_refusal(stack, request, reason, false);
}

struct sip_message *sip_reply_build_shedding(struct sip_stack *stack,
                                             const struct sip_message *request,
                                             enum sip_reason reason)
{
    return build_refusal(stack, request, reason, true);
}

void sip_reply_refuse(struct sip_stack *stack, const struct sip_message *request,
                      const struct flow *reply, enum sip_reason reason)
{
    if (request->method == SIP_METHOD_ACK) {
        sip_stack_note(stack, SIP_REASON_STRAY_ACK, request);
        return;
    }
    struct sip_message *response = sip_reply_build_refusal(stack, request, reason);

    if (response)
        sip_send_response(stack, reply, response);
    sip_message_release(response);
}

static bool is_own_tag(const struct sip_stack *stack, uint64_t call_hash, struct slice tag)
{
    char text[TAG_DIGITS];

    return tag.length == TAG_DIGITS &&
           slice_equal_nocase(
               tag, write_tag(stack, call_hash, ascii_lower(*tag.data) == *SHED_MARK, text));
}

bool sip_reply_made_tag(const struct sip_stack *stack, const struct sip_message *request)
{
    return is_own_tag(stack, request->call_hash, request->to_tag);
}

bool sip_reply_ends_shedding(const struct sip_stack *stack, struct slice text,
                             const struct sip_scan *scan, uint64_t call_hash)
{
    if (!slice_starts_with(text, SLICE("ACK ")))
        return false;
    const struct slice to = sip_scan_find(text, scan, SIP_HEADER_TO);
    const size_t length = strlen(";tag=") + TAG_DIGITS;

    return to.length > length &&
           slice_starts_with(slice_after(to, to.length - length), SLICE(";tag=" SHED_MARK)) &&
           is_own_tag(stack, call_hash, slice_after(to, to.length - TAG_DIGITS));
}
