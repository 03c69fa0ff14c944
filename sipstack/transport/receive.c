#include "sipstack/transport/receive.h"

#include <errno.h>

#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"
#include "sipstack/reply.h"
#include "sipstack/transaction/client.h"
#include "sipstack/transaction/server.h"

/* The contents of a letter to a call's owner. The text follows the used part of the scan. */
struct hand_off {
    struct flow flow;
    uint64_t call_hash;
    size_t length;
    struct sip_scan scan;
};

static bool via_names_source(const struct sip_via *via, const struct flow *source)
{
    struct ip_address address;

    return ip_address_parse(via->host, &address) &&
           ip_address_equal(&address, &source->peer.address);
}

/* §18.2.1 and RFC 3581 §4. Values that the sender wrote there itself are replaced. */
static int mark_source(struct sip_stack *stack, struct sip_message *request,
                       const struct sip_via *via, const struct flow *source)
{
    if (!via->has_rport && !via->has_received && via_names_source(via, source))
        return 0;

    struct writer writer = writer_on(stack->scratch, sizeof(stack->scratch));
    struct slice rest = via->parameters;
    struct sip_parameter parameter;
    writer_put(&writer, slice_between(via->text.data, rest.data));
    for (const char *start = rest.data; sip_take_parameter(&rest, &parameter) == 0;
         start = rest.data) {
        if (slice_equal_nocase(parameter.name, SLICE("rport"))) {
            writer_put(&writer, SLICE(";rport="));
            writer_put_number(&writer, source->peer.port);
        } else if (!slice_equal_nocase(parameter.name, SLICE("received"))) {
            writer_put(&writer, sip_trim(slice_between(start, rest.data)));
        }
    }
    writer_put(&writer, SLICE(";received="));
    ip_address_write(&writer, &source->peer.address);
    if (writer.overflow)
        return -EMSGSIZE;

    struct sip_field *field = sip_message_field(request, SIP_HEADER_VIA);
    struct slice others = slice_between(slice_end(via->text), slice_end(sip_field_value(field)));
    return sip_message_replace(request, field, (struct slice[]){writer_text(&writer), others}, 2);
}

/* §18.2.2, but always to the source address: `maddr` would let a sender aim responses at others. */
static struct flow reply_flow(const struct sip_via *via, const struct flow *source)
{
    struct flow reply = *source;

    if (!via->has_rport && via->host.length > 0)
        reply.peer.port = via->port ? via->port : SIP_DEFAULT_PORT;
    return reply;
}

static void receive_request(struct sip_stack *stack, const struct flow *source,
                            const struct sip_parsed *parsed, enum sip_reason fault)
{
    struct sip_arrival arrival = {
        .request = parsed->message,
        .uri = &parsed->uri,
        .via = &parsed->via,
        .source = *source,
        .reply = reply_flow(&parsed->via, source),
    };
    int error = parsed->via.parameters.data && fault != SIP_REASON_BAD_VIA
                    ? mark_source(stack, arrival.request, arrival.via, source)
                    : 0;

    if (!fault && error)
        fault = error == -ENOMEM ? SIP_REASON_OVERLOAD : SIP_REASON_TOO_LARGE;
    if (fault) {
        sip_reply_refuse(stack, arrival.request, &arrival.reply, fault);
        return;
    }
    sip_stack_count(stack, SIP_COUNT_REQUESTS_RECEIVED);
    if (!sip_server_receive(stack, &arrival))
        stack->user.request(stack->user.context, &arrival);
}

static void receive_scanned(struct sip_stack *stack, const struct flow *source, struct slice text,
                            const struct sip_scan *scan, uint64_t call_hash)
{
    struct sip_parsed parsed;
    enum sip_reason fault = sip_parse(&stack->runtime->pool, text, scan, &parsed);

    if (!parsed.message) {
        sip_stack_note(stack, fault, NULL);
        return;
    }
    parsed.message->call_hash = call_hash;
    if (!parsed.is_response) {
        receive_request(stack, source, &parsed, fault);
    } else if (fault) {
        sip_stack_note(stack, SIP_REASON_BAD_RESPONSE, parsed.message);
    } else {
        sip_stack_count(stack, SIP_COUNT_RESPONSES_RECEIVED);
        sip_client_receive(stack, parsed.message, &parsed.via, source);
    }
    sip_message_release(parsed.message);
}

static void open_hand_off(void *recipient, struct letter *letter)
{
    const struct hand_off *contents = (void *)letter->contents;
    struct slice text = {(const char *)&contents->scan + sip_scan_size(&contents->scan),
                         contents->length};

    receive_scanned(recipient, &contents->flow, text, &contents->scan, contents->call_hash);
    letter_release(letter);
}

/* The text is copied, so that a busy owner never holds up another worker's receive buffers. */
static void hand_off(struct sip_stack *stack, struct sip_stack *owner, const struct flow *source,
                     struct slice text, const struct sip_scan *scan, uint64_t call_hash)
{
    struct mailbox *mailbox = &owner->runtime->mailbox;
    struct letter *letter = mailbox_take_letter(mailbox, offsetof(struct hand_off, scan) +
                                                             sip_scan_size(scan) + text.length);
    if (!letter) {
        sip_stack_note(stack, SIP_REASON_HAND_OFF_FULL, NULL);
        return;
    }
    struct hand_off *contents = (void *)letter->contents;

    contents->flow = *source;
    contents->call_hash = call_hash;
    contents->length = text.length;
    memcpy(mempcpy(&contents->scan, scan, sip_scan_size(scan)), text.data, text.length);
    letter->open = open_hand_off;
    letter->recipient = owner;
    sip_stack_count(stack, SIP_COUNT_MESSAGES_HANDED_OFF);
    mailbox_post(mailbox, letter);
}

static void receive(void *context, const struct flow *source, struct slice text)
{
    struct sip_stack *stack = context;
    struct sip_scan scan;

    /* §7.5 */
    while (text.length > 0 && (*text.data == '\r' || *text.data == '\n'))
        text = slice_after(text, 1);
    if (text.length == 0) {
        sip_stack_count(stack, SIP_COUNT_KEEPALIVES_RECEIVED);
        return;
    }
    sip_scan(text, &scan);

    struct slice call_id = sip_scan_find(text, &scan, SIP_HEADER_CALL_ID);
    uint64_t call_hash = sip_stack_hash(stack, 0, call_id);
    struct sip_stack *owner = stack->node->stacks[sip_owner_of(stack->node, call_hash)];
    if (owner == stack || !call_id.data || scan.fault)
        receive_scanned(stack, source, text, &scan, call_hash);
    else
        hand_off(stack, owner, source, text, &scan, call_hash);
}

static void fail(void *context, const struct flow_failure *failure)
{
    sip_client_fail(context, failure);
}

struct flow_user sip_flow_user(struct sip_stack *stack)
{
    return (struct flow_user){stack, receive, fail};
}
