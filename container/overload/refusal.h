/* Turning a new request away under overload, without any state. */
#pragma once

#include "container/container.h"

/* Answers as `overload.refusals` says. The reason gives the counter and the Warning. Returns the
 * status. */
unsigned refusal_send(struct container *container, const struct sip_message *request,
                      const struct flow *reply, enum sip_reason reason);
