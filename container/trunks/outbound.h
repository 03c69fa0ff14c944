/*
 * A branch that leaves for a trunk's peer, or goes there in a dialog whose challenges the node
 * answers. Except for the first, these are for a branch that has a `trunk_peer`.
 *
 * An answer to a challenge needs a higher CSeq, of which the sender knows nothing. So the branch,
 * and then its dialog, keeps an offset, which is added on the way out and taken off on the way
 * back.
 */
#pragma once

#include "container/branch.h"

/* Before any branch leaves the node. Returns why it cannot. */
enum sip_reason trunk_outbound_begin(struct branch *branch);

/* How long its peer may stay silent; 0 if that is left to the transaction. */
uint32_t trunk_outbound_patience_ms(const struct branch *branch);

/* Edits the copy of the request that is about to be sent. */
int trunk_outbound_send(struct branch *branch, struct sip_message *copy);

/* True if the response goes no further. Then `is_retrying` may be set. */
bool trunk_outbound_takes(struct branch *branch, struct sip_message *response,
                          const struct flow *source);

/* The branch has failed without a response from the peer. */
void trunk_outbound_fail(struct branch *branch, enum sip_reason reason);

/* The branch has made a dialog. */
void trunk_outbound_bind(const struct branch *branch, struct sip_dialog *dialog);
