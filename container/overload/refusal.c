#include "container/overload/refusal.h"

#include "sipstack/message/edit.h"
#include "sipstack/reply.h"
#include "sipstack/transport/send.h"

static bool applies(const struct refusal_settings *refusal, struct slice method)
{
    for (size_t i = 0; i < refusal->methods.count; i++)
        if (slice_equal_nocase(method, slice_of(refusal->methods.items[i])))
            return true;
    return refusal->methods.count == 0;
}

static const struct refusal_settings *choose(const struct overload_settings *settings,
                                             struct slice method)
{
    static const struct refusal_settings usual = {.code = SIP_SERVICE_UNAVAILABLE};

    for (size_t i = 0; i < settings->refusals.count; i++)
        if (applies(&settings->refusals.items[i], method))
            return &settings->refusals.items[i];
    return &usual;
}

static void add_retry_after(struct sip_message *response, uint32_t seconds)
{
    char text[sizeof("4294967295")];
    struct writer value = writer_on(text, sizeof(text));

    writer_put_number(&value, seconds);
    sip_message_append_own(response, SIP_HEADER_RETRY_AFTER, (struct slice[]){writer_text(&value)},
                           1);
}

/* The refusal stands without what is added to it, should there be no memory for that. */
unsigned refusal_send(struct container *container, const struct sip_message *request,
                      const struct flow *reply, enum sip_reason reason)
{
    const struct overload_settings *settings = container->edition->overload;
    const struct refusal_settings *refusal = choose(settings, request->method_name);
    const uint32_t least_s = refusal->retry_after_s ?: settings->retry_after_s;
    struct sip_stack *stack = &container->stack;
    struct sip_message *response = sip_reply_build_shedding(stack, request, reason);

    if (!response)
        return refusal->code;
    if (refusal->code != response->status)
        sip_message_set_status(response, refusal->code, SLICE_NONE);
    /* By the Call-ID, so that a retransmission gets the same answer. */
    if (least_s)
        add_retry_after(response,
                        least_s + (request->call_hash >> 32) % (settings->retry_spread_s + 1));
    if (refusal->reason)
        sip_message_append(response, sip_header_name(SIP_HEADER_REASON), slice_of(refusal->reason));
    sip_send_response(stack, reply, response);
    sip_message_release(response);
    return refusal->code;
}
