/*
 * A message kept only to be sent again, in as few bytes as that takes.
 *
 * A response that is repeated only when its request is repeated need not keep the lines that it
 * copied from that request: the retransmission brings them back. That is most of a 200 for BYE.
 */
#pragma once

#include "sipstack/stack.h"

struct sip_stored;

/* One pool block, or NULL. Lines shared with `request`, which may be NULL, are left out. */
struct sip_stored *sip_stored_create(const struct sip_message *message,
                                     const struct sip_message *request);

/* `request` is the retransmission, if the message was stored against a request. */
void sip_stored_resend(struct sip_stack *stack, const struct flow *flow,
                       const struct sip_stored *stored, const struct sip_message *request);
