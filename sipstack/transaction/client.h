/* Client transactions: RFC 3261 §17.1 and §9.1, with the Accepted state of RFC 6026. */
#pragma once

#include "sipstack/stack.h"

struct sip_client;

/*
 * Adds a Via to the request, sends it, and holds it until its final response. On success the
 * transaction is valid until the user's `finished` is called for `owner`. The order's name lives
 * as long as the request; its token and serial are set here.
 */
int sip_client_start(struct sip_stack *stack, struct sip_message *request, const struct flow *flow,
                     const struct flow_order *order, uint64_t loop_digest, void *owner,
                     struct sip_client **started);

/*
 * Cancels an INVITE that has no final response, as soon as it has had a provisional one. Does
 * nothing otherwise. `reason` is the value of a Reason header (RFC 3326), or absent.
 */
void sip_client_cancel(struct sip_stack *stack, struct sip_client *client, struct slice reason);

/* For one without a response: stops its retransmissions, and gives it to another owner. */
void sip_client_set_aside(struct sip_client *client, void *owner);

const struct flow *sip_client_flow(const struct sip_client *client);

/*
 * For an INVITE that has come back to this node: the owner of the transaction that sent it out, if
 * that is this worker's and has had no final response; or NULL.
 */
void *sip_client_find_sender(const struct sip_stack *stack, const struct sip_message *invite);

/* For the transport. It takes the ids of a burst of responses, then prefetches, then delivers. */
uint64_t sip_client_id(const struct sip_stack *stack, const struct sip_via *via);
void sip_client_prefetch(const struct sip_stack *stack, const uint64_t *ids, size_t count);
void sip_client_receive(struct sip_stack *stack, struct sip_message *response, uint64_t id,
                        const struct sip_via *via, const struct flow *source);
void sip_client_fail(struct sip_stack *stack, const struct flow_failure *failure);

void sip_client_expire(void *context, struct timer *timer);
void sip_client_foresee(void *context, struct timer *const *timers, size_t count);
