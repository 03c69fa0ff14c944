/* Acting on the router's decision for a stop (JSR 289 §15.4.1). */
#pragma once

#include "container/request.h"

/*
 * Gives the request to an application, in a new SIP session; or diverts it; or, if the decision
 * names nothing, has the container forward it. `context` is what the router was asked with.
 */
void selection_apply(struct sip_request *request, const struct router_context *context,
                     const struct router_decision *decision);
