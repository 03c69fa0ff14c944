#include "sipstack/transport/send.h"

#include "sipstack/transport/locate.h"

static int send_pieces(struct sip_stack *stack, const struct flow *flow,
                       const struct flow_order *order, const struct slice *pieces, size_t count)
{
    sip_stack_count(stack, SIP_COUNT_MESSAGES_SENT);
    sip_stack_show(stack, true, flow, pieces, count);
    return stack->sender.send(stack->sender.context, flow, order, pieces, count);
}

int sip_send_again(struct sip_stack *stack, const struct flow *flow, const struct slice *pieces,
                   size_t count)
{
    return send_pieces(stack, flow, &(struct flow_order){.purpose = FLOW_REPLY}, pieces, count);
}

/* §16.6, step 9: what came in a datagram without Content-Length cannot be framed without one. */
static int send_with_length(struct sip_stack *stack, const struct flow *flow,
                            const struct flow_order *order, const struct sip_message *message)
{
    struct slice pieces[SIP_MAX_PIECES + 1];
    char text[32];
    struct writer line = writer_on(text, sizeof(text));
    size_t count = 0;

    writer_put(&line, SLICE("Content-Length: "));
    writer_put_number(&line, sip_message_body(message).length);
    writer_put(&line, SLICE("\r\n"));
    pieces[count++] = message->start_line;
    for (size_t i = 0; i < message->field_count; i++)
        pieces[count++] = sip_field_line(&message->fields[i]);
    pieces[count++] = writer_text(&line);
    pieces[count++] = message->tail;
    return send_pieces(stack, flow, order, pieces, count);
}

static int send_message(struct sip_stack *stack, const struct flow *flow,
                        const struct flow_order *order, const struct sip_message *message)
{
    struct slice pieces[SIP_MAX_PIECES];

    if (sip_flow_is_reliable(stack, flow) && !sip_message_field(message, SIP_HEADER_CONTENT_LENGTH))
        return send_with_length(stack, flow, order, message);
    return send_pieces(stack, flow, order, pieces, sip_message_pieces(message, pieces));
}

int sip_send_request(struct sip_stack *stack, const struct flow *flow,
                     const struct flow_order *order, const struct sip_message *request)
{
    struct flow first_stream = *flow;

    /* RFC 4168 §5.1 */
    if (network_transport_of(stack->node->network, flow) == TRANSPORT_SCTP)
        first_stream.channel = 0;
    return send_message(stack, &first_stream, order, request);
}

int sip_send_response(struct sip_stack *stack, const struct flow *flow,
                      const struct sip_message *response)
{
    const enum transport transport = network_transport_of(stack->node->network, flow);
    struct flow_order order = {.purpose = FLOW_REPLY};
    struct sip_via via;

    /* A WebSocket client accepts no connections. */
    if (transport_is_stream(transport) && !transport_is_websocket(transport) &&
        sip_via_parse(sip_message_first_item(response, SIP_HEADER_VIA), &via) == 0) {
        order.port = via.port ? via.port : sip_default_port(transport);
        order.name =
            transport_is_secure(transport) ? slice_head(via.host, FLOW_MAX_NAME) : SLICE_NONE;
    }
    return send_message(stack, flow, &order, response);
}
