/* Responses that this node makes itself. */
#pragma once

#include "sipstack/stack.h"

/*
 * A response with the node's own To tag, or NULL. The tag depends on the request alone, so a
 * retransmission gets the same one without state (RFC 3261 §8.2.7).
 */
struct sip_message *sip_reply_build(struct sip_stack *stack, const struct sip_message *request,
                                    unsigned status, struct slice phrase);

/* The same for a named reason, which it counts and spells out in a Warning. */
struct sip_message *sip_reply_build_refusal(struct sip_stack *stack,
                                            const struct sip_message *request,
                                            enum sip_reason reason);

/* The same for a request that is shed without a transaction. Its ACK need not even be parsed. */
struct sip_message *sip_reply_build_shedding(struct sip_stack *stack,
                                             const struct sip_message *request,
                                             enum sip_reason reason);

/* True if the text is the ACK for such a response. */
bool sip_reply_ends_shedding(const struct sip_stack *stack, struct slice text,
                             const struct sip_scan *scan, uint64_t call_hash);

/* Refuses a request without a transaction. An ACK is dropped instead. */
void sip_reply_refuse(struct sip_stack *stack, const struct sip_message *request,
                      const struct flow *reply, enum sip_reason reason);

/* Lists in Unsupported what the request asks for in `header`. */
int sip_reply_add_unsupported(struct sip_message *response, const struct sip_message *request,
                              enum sip_header header);

/* True if the request's To tag came from one of these. */
bool sip_reply_made_tag(const struct sip_stack *stack, const struct sip_message *request);
