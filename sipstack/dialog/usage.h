/*
 * What the messages of a dialog do to it, as a proxy sees them: its usages (RFC 5057), its
 * targets and its lifetime.
 */
#pragma once

#include "sipstack/dialog/dialog.h"

/* True if an initial request with this method can make a dialog. */
bool sip_usage_creates_dialog(enum sip_method method);

/* False for a received message that is sure to neither belong to a dialog nor make one. */
bool sip_usage_bears_on_dialog(const struct sip_message *message);

/* The side that sent a request, read before this node adds its own Record-Route. */
struct sip_dialog_side sip_usage_requester(const struct sip_message *request,
                                           const struct flow *flow);

/* The side that sent a response to a request that was record-routed in `passage`. */
struct sip_dialog_side sip_usage_responder(const struct sip_message *response,
                                           const struct flow *flow, uint32_t passage);

/* A 2xx to the request that made the dialog. */
void sip_usage_established(struct sip_stack *stack, struct sip_dialog *dialog,
                           const struct sip_message *response);

/* A request within the dialog is being forwarded. */
void sip_usage_request(struct sip_stack *stack, struct sip_dialog *dialog,
                       const struct sip_message *request);

/* That request has had its final response, which is absent after a timeout. May end the dialog. */
void sip_usage_outcome(struct sip_stack *stack, struct sip_dialog *dialog,
                       const struct sip_message *request, const struct sip_message *response);

/* Takes the Contact of a target refresh request, or of its 2xx, as the side's new target. */
void sip_usage_refresh_target(struct sip_dialog_side *side, const struct sip_message *message);
