#include "sipstack/transport/receive.h"

#include <errno.h>

#include "sipstack/dialog/usage.h"
#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"
#include "sipstack/reply.h"
#include "sipstack/transaction/client.h"
#include "sipstack/transaction/server.h"
#include "sipstack/transport/measure.h"
#include "sipstack/transport/nat.h"
#include "sipstack/transport/send.h"
#include "sipstack/transport/steering.h"
#include "sipstack/transport/stun.h"

/* The contents of a letter to a call's owner. After the used part of the scan come the text and the
 * certificate. */
struct hand_off {
    struct flow flow;
    uint64_t call_hash;
    uint32_t length;
    uint32_t certificate_length;
    struct sip_scan scan;
};

/* A message that has been parsed, and waits for the rest of its burst to be. */
struct staged {
    const struct flow_message *received;
    struct sip_parsed parsed;
    enum sip_reason fault;
    uint64_t key; /* a request's hash, or the id in a response's branch */
};

struct stage {
    size_t count;
    struct staged messages[FLOW_BURST];
    size_t server_count;
    uint64_t servers[FLOW_BURST];
    size_t dialog_count;
    uint64_t dialogs[FLOW_BURST];
    size_t client_count;
    uint64_t clients[FLOW_BURST];
    size_t claim_count;
    const struct sip_message *claims[FLOW_BURST]; /* initial requests with credentials */
};

static bool via_names_source(const struct sip_via *via, const struct flow *source)
{
    struct ip_address address;

    return ip_address_parse(via->host, &address) &&
           ip_address_equal(&address, &source->peer.address);
}

/* Values that the sender wrote there itself are replaced. */
static void rewrite_via(struct writer *writer, const struct sip_via *via, uint16_t port)
{
    struct slice rest = via->parameters;
    struct sip_parameter parameter;

    writer_put(writer, slice_between(via->text.data, rest.data));
    for (const char *start = rest.data; sip_take_parameter(&rest, &parameter) == 0;
         start = rest.data) {
        if (slice_equal_nocase(parameter.name, SLICE("rport"))) {
            writer_put(writer, SLICE(";rport="));
            writer_put_number(writer, port);
        } else if (!slice_equal_nocase(parameter.name, SLICE("received"))) {
            writer_put(writer, sip_trim(slice_between(start, rest.data)));
        }
    }
}

/* §18.2.1 and RFC 3581 §4 */
static int mark_source(struct sip_stack *stack, struct sip_message *request,
                       const struct sip_via *via, const struct flow *source)
{
    if (!via->has_rport && !via->has_received && via_names_source(via, source))
        return 0;
    struct writer writer = writer_on(stack->scratch, sizeof(stack->scratch));

    if (via->bare_rport && !via->has_received && slice_end(via->text)[-1] != ';') {
        writer_put(&writer, slice_between(via->text.data, via->bare_rport));
        writer_put_char(&writer, '=');
        writer_put_number(&writer, source->peer.port);
        writer_put(&writer, slice_between(via->bare_rport, slice_end(via->text)));
    } else {
        rewrite_via(&writer, via, source->peer.port);
    }
    writer_put(&writer, SLICE(";received="));
    ip_address_write(&writer, &source->peer.address);
    if (writer.overflow)
        return -EMSGSIZE;

    struct sip_field *field = sip_message_field(request, SIP_HEADER_VIA);
    struct slice others = slice_between(slice_end(via->text), slice_end(sip_field_value(field)));
    return sip_message_replace_own(request, field, (struct slice[]){writer_text(&writer), others},
                                   2);
}

/* Such a sender would hear nothing at the port in its Via, though it has not asked for `rport`. */
static bool is_behind_nat(const struct sip_stack *stack, const struct sip_via *via,
                          const struct flow *source)
{
    struct ip_address address;

    return ip_address_parse(via->host, &address) && sip_nat_hides(&address, source) &&
           sip_nat_is_possible(stack->node, source);
}

/* §18.2.2, but always to the source address: `maddr` would let a sender aim responses at others. */
static struct flow reply_flow(const struct sip_stack *stack, const struct sip_via *via,
                              const struct flow *source)
{
    struct flow reply = *source;
    const uint16_t port = via->port ? via->port : SIP_DEFAULT_PORT;

    if (port != source->peer.port && !via->has_rport && via->host.length > 0 &&
        !sip_flow_is_reliable(stack, source) && !is_behind_nat(stack, via, source))
        reply.peer.port = port;
    return reply;
}

static int keep_certificate(struct sip_message *request, struct slice certificate)
{
    if (certificate.length == 0 || request->to_tag.data)
        return 0;
    const uint16_t length = certificate.length;
    char *copy = sip_message_reserve(request, sizeof(length) + length);

    if (copy)
        memcpy(mempcpy(copy, &length, sizeof(length)), certificate.data, length);
    request->certificate = copy;
    return copy ? 0 : -ENOMEM;
}

static void receive_request(struct sip_stack *stack, const struct staged *staged)
{
    const struct sip_parsed *parsed = &staged->parsed;
    const struct flow *source = &staged->received->flow;
    enum sip_reason fault = staged->fault;
    struct sip_arrival arrival = {
        .request = parsed->message,
        .uri = &parsed->uri,
        .via = &parsed->via,
        .source = *source,
        .reply = reply_flow(stack, &parsed->via, source),
        .key_hash = staged->key,
    };
    int error = parsed->via.parameters.data && fault != SIP_REASON_BAD_VIA
                    ? mark_source(stack, arrival.request, arrival.via, source)
                    : 0;

    if (!fault && !error)
        error = keep_certificate(arrival.request, staged->received->certificate);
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

static void begin_serving(struct sip_stack *stack, const struct flow_message *received)
{
    stack->receiving = received;
    sip_stack_show(stack, false, &received->flow, &received->bytes, 1);
}

static void stage_message(struct sip_stack *stack, struct stage *stage,
                          const struct flow_message *received, struct slice text,
                          const struct sip_scan *scan, uint64_t call_hash)
{
    struct staged *staged = &stage->messages[stage->count];

    staged->received = received;
    staged->fault = sip_parse(&stack->runtime->pool, text, scan, &staged->parsed);
    struct sip_message *message = staged->parsed.message;
    if (!message) {
        begin_serving(stack, received);
        sip_stack_note(stack, staged->fault, NULL);
        stack->receiving = NULL;
        return;
    }
    stage->count++;
    message->call_hash = call_hash;
    staged->key = 0;
    if (received->fault == FLOW_TOO_LARGE)
        staged->fault = SIP_REASON_TOO_LARGE;
    else if (received->fault && !staged->fault)
        staged->fault = SIP_REASON_BAD_LENGTH;
    if (staged->fault)
        return;
    if (!message->status)
        staged->key = stage->servers[stage->server_count++] =
            sip_server_hash(stack, message, &staged->parsed.via);
    else
        staged->key = stage->clients[stage->client_count++] =
            sip_client_id(stack, &staged->parsed.via);
    if (sip_message_has_credentials(message) && !message->to_tag.data)
        stage->claims[stage->claim_count++] = message;
    if (sip_usage_bears_on_dialog(stack->node->settings, message))
        message->dialog_hash = stage->dialogs[stage->dialog_count++] =
            sip_dialog_hash(stack, call_hash, message->from_tag, message->to_tag);
}

static void clear_stage(struct stage *stage)
{
    stage->count = stage->server_count = stage->dialog_count = stage->client_count = 0;
    stage->claim_count = 0;
}

/* The tables are far larger than any cache. Their misses are taken together, not one by one. */
static void prefetch_stage(const struct sip_stack *stack, struct stage *stage)
{
    stack->user.foresee_requests(stack->user.context, stage->servers, stage->server_count);
    index_prefetch(&stack->servers, stage->servers, stage->server_count);
    sip_dialog_prefetch(stack, stage->dialogs, stage->dialog_count);
    sip_client_prefetch(stack, stage->clients, stage->client_count);
    if (stage->claim_count > 1)
        stack->user.foresee_credentials(stack->user.context, stage->claims, stage->claim_count);
}

static void run_stage(struct sip_stack *stack, struct stage *stage)
{
    if (stage->count > 1)
        prefetch_stage(stack, stage);
    for (const struct staged *staged = stage->messages; staged < stage->messages + stage->count;
         staged++) {
        struct sip_message *message = staged->parsed.message;

        begin_serving(stack, staged->received);
        if (!staged->parsed.is_response) {
            receive_request(stack, staged);
        } else if (staged->fault) {
            sip_stack_note(stack, SIP_REASON_BAD_RESPONSE, message);
        } else {
            sip_stack_count(stack, SIP_COUNT_RESPONSES_RECEIVED);
            sip_client_receive(stack, message, staged->key, &staged->parsed.via,
                               &staged->received->flow);
        }
        sip_message_release(message);
    }
    stack->receiving = NULL;
}

static void open_hand_off(void *stack, struct letter *letter)
{
    const struct hand_off *contents = (void *)letter->contents;
    const char *text = (const char *)&contents->scan + sip_scan_size(&contents->scan);
    const struct flow_message received = {
        .flow = contents->flow,
        .bytes = {text, contents->length},
        .certificate = {text + contents->length, contents->certificate_length},
    };
    struct stage stage;

    clear_stage(&stage);
    stage_message(stack, &stage, &received, received.bytes, &contents->scan, contents->call_hash);
    run_stage(stack, &stage);
    letter_release(letter);
}

/* A certificate makes a letter large, and few messages have a use for it. */
static bool may_be_initial(struct slice text)
{
    const struct slice start = slice_head(text, strlen("SIP/"));

    return !slice_equal(start, SLICE("SIP/")) && !slice_equal(start, SLICE("ACK ")) &&
           !slice_equal(start, SLICE("BYE "));
}

/* The text is copied, so that a busy owner never holds up another worker's receive buffers. */
static void hand_off(struct sip_stack *stack, struct sip_stack *owner,
                     const struct flow_message *received, struct slice text,
                     const struct sip_scan *scan, uint64_t call_hash)
{
    struct mailbox *mailbox = &owner->runtime->mailbox;
    struct courier *courier = &stack->runtime->courier;
    const struct slice pieces[] = {
        {(const char *)scan, sip_scan_size(scan)},
        text,
        received->certificate.data && may_be_initial(text) ? received->certificate : SLICE(""),
    };
    const size_t size = offsetof(struct hand_off, scan) + slices_length(pieces, 3);
    struct letter *letter = sip_flow_is_reliable(stack, &received->flow)
                                ? courier_take_letter(courier, mailbox, size)
                                : mailbox_take_letter(mailbox, size);
    if (!letter) {
        sip_stack_note(stack, SIP_REASON_HAND_OFF_FULL, NULL);
        return;
    }
    struct hand_off *contents = (void *)letter->contents;

    contents->flow = received->flow;
    contents->call_hash = call_hash;
    contents->length = text.length;
    contents->certificate_length = pieces[2].length;
    slices_join((char *)&contents->scan, pieces, 3);
    letter->open = open_hand_off;
    letter->recipient = owner;
    sip_stack_count(stack, SIP_COUNT_MESSAGES_HANDED_OFF);
    courier_post(courier, mailbox, letter);
}

static void steer(struct sip_stack *stack, struct stage *stage, const struct flow_message *received)
{
    struct slice text = received->bytes;
    struct sip_scan scan;

    if (sip_is_stun(text) && !sip_flow_is_reliable(stack, &received->flow)) {
        sip_stun_receive(stack, &received->flow, text);
        return;
    }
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

    if (sip_reply_ends_shedding(stack, text, &scan, call_hash)) {
        sip_stack_show(stack, false, &received->flow, &received->bytes, 1);
        sip_stack_count(stack, SIP_COUNT_REQUESTS_RECEIVED);
        return;
    }
    struct sip_stack *owner =
        stack->node->stacks[sip_steering_choose(stack->node, text, &scan, call_hash)];
    if (owner == stack || !call_id.data || scan.fault || received->fault)
        stage_message(stack, stage, received, text, &scan, call_hash);
    else
        hand_off(stack, owner, received, text, &scan, call_hash);
}

static void receive(void *stack, const struct flow_message *messages, size_t count)
{
    struct stage stage;

    clear_stage(&stage);
    for (size_t i = 0; i < count; i++)
        steer(stack, &stage, &messages[i]);
    run_stage(stack, &stage);
}

static void fail(void *context, const struct flow_failure *failure)
{
    struct sip_stack *stack = context;

    if (failure->kind == FLOW_CLOSED)
        stack->user.flow_closed(stack->user.context, &failure->flow);
    else
        sip_client_fail(stack, failure);
}

static unsigned catch_up(void *context, bool is_behind)
{
    const struct sip_stack *stack = context;

    return stack->user.catch_up(stack->user.context, is_behind);
}

struct flow_user sip_flow_user(struct sip_stack *stack)
{
    return (struct flow_user){stack, receive, fail, sip_measure, catch_up};
}
