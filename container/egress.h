/* Where a branch leaves the node (RFC 3261 §16.6), and its responses come back. */
#pragma once

#include "container/branch.h"

/* Returns why the request could not be sent. */
enum sip_reason egress_send(struct branch *branch);

void egress_receive(struct branch *branch, struct sip_message *response, const struct flow *source);
void egress_finish(struct branch *branch, enum sip_reason reason);
