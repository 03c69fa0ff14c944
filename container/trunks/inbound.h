/* Initial requests that come by a trunk, and the calls that they hold on it. */
#pragma once

#include "container/request.h"

/* The id of the trunk that the arrival's address or certificate names, or 0. */
uint16_t trunk_inbound_of(const struct container *container, const struct sip_arrival *arrival);

/* The same for a request whose sender has proved to be this subscriber. */
uint16_t trunk_inbound_match(const struct container *container, const struct sip_message *request,
                             const struct endpoint *source, struct slice subscriber);

/* For the first stop of a request that has a trunk. Returns why it is refused. */
enum sip_reason trunk_inbound_admit(struct sip_request *request);

/* For one that holds a call and is being answered. The call passes to the dialog, if there is one.
 */
void trunk_inbound_settle(struct sip_request *request, struct sip_dialog *dialog);

/* For a dialog that holds a call. */
void trunk_inbound_end(const struct container *container, struct sip_dialog *dialog);
