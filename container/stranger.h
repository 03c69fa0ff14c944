/*
 * What an untrusted source may do in a dialog: speak for its own side, to the other side, and
 * nothing else.
 */
#pragma once

#include "container/request.h"

/* True if the source is a host that the side is known by. */
bool stranger_is_at(const struct sip_dialog_side *side, const struct flow *source);

/* Returns why the request is refused, before any state is made for it. */
enum sip_reason stranger_admit(struct container *container, struct sip_dialog *dialog,
                               const struct sip_message *request, const struct request_entry *entry,
                               bool has_token);

/* `peer` is the request's next hop, or NULL if that is not an address. */
bool stranger_may_reach(const struct network *network, const struct sip_dialog *dialog,
                        const struct request_entry *entry, const struct sip_message *request,
                        const struct endpoint *peer);
