/* Putting messages on a flow. Errors are those of struct flow_sender. */
#pragma once

#include "sipstack/stack.h"

static inline int sip_send_pieces(struct sip_stack *stack, const struct flow *flow,
                                  const struct slice *pieces, size_t count)
{
    sip_stack_count(stack, SIP_COUNT_MESSAGES_SENT);
    return stack->sender.send(stack->sender.context, flow, pieces, count);
}

static inline int sip_send(struct sip_stack *stack, const struct flow *flow,
                           const struct sip_message *message)
{
    struct slice pieces[SIP_MAX_PIECES];

    return sip_send_pieces(stack, flow, pieces, sip_message_pieces(message, pieces));
}
