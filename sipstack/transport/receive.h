/* Taking messages off flows (RFC 3261 §18), on the worker that owns their Call-ID. */
#pragma once

#include "sipstack/stack.h"

struct flow_user sip_flow_user(struct sip_stack *stack);

/* The index of the worker that owns the calls whose Call-ID has this hash. */
static inline unsigned sip_owner_of(const struct sip_node *node, uint64_t call_hash)
{
    return (unsigned)(call_hash % SIP_SHARDS) * node->stack_count / SIP_SHARDS;
}
