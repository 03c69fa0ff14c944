/* Taking messages off flows (RFC 3261 §18), on the worker that owns their Call-ID. */
#pragma once

#include "sipstack/stack.h"

struct flow_user sip_flow_user(struct sip_stack *stack);
