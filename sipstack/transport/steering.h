/*
 * Which worker a message belongs to.
 *
 * That is the owner of its Call-ID's shard, unless the call was moved to join a session elsewhere.
 * The worker that serves such a call marks its Via, Record-Route and Contact, and so each later
 * message says where it must go.
 */
#pragma once

#include "sipstack/stack.h"

static inline unsigned sip_steering_owner(const struct sip_node *node, uint64_t call_hash)
{
    return (unsigned)(call_hash % SIP_SHARDS) * node->stack_count / SIP_SHARDS;
}

/* The worker for a scanned message. */
unsigned sip_steering_choose(const struct sip_node *node, struct slice text,
                             const struct sip_scan *scan, uint64_t call_hash);

/* Writes the parameter that sends a message to a worker. */
void sip_steering_mark(struct writer *writer, const struct sip_node *node, unsigned worker);

/* Writes this worker's, if the message's Call-ID would lead to another. */
static inline void sip_steering_write(struct writer *writer, const struct sip_stack *stack,
                                      const struct sip_message *message)
{
    if (sip_steering_owner(stack->node, message->call_hash) != stack->runtime->index)
        sip_steering_mark(writer, stack->node, stack->runtime->index);
}
