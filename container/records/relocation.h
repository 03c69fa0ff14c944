/*
 * A call that has been moved to another worker keeps its record on the first. What the second
 * learns goes back in a header of the final response, which never leaves the node.
 */
#pragma once

#include "container/branch.h"

/* Without memory for it, the record lacks what happened after the move. */
void record_write_report(struct container *container, const struct call_attempt *attempt,
                         struct sip_message *response);

/* Takes the header out of a response to a branch that was moved. */
void record_take_report(const struct branch *branch, struct sip_message *response);
