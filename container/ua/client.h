/* The user agent client (RFC 3261 §8.1, §12.2.1 and §13.2): sending, and taking responses. */
#pragma once

#include "container/ua/leg.h"

/* Takes the message, which may be NULL, and makes an outgoing request of it in the leg's dialog. */
int ua_client_send_in_dialog(struct leg *leg, struct sip_message *message,
                             struct sip_request **created);

/* Completes an outgoing request. False if it is not to be sent, or not yet. */
bool ua_client_prepare(struct sip_request *request);

void ua_client_receive(struct sip_request *request, struct sip_response *response);

/* Acknowledges the leg's 2xx, if one waits. An offer in it is refused. */
void ua_client_acknowledge(struct leg *leg);

void ua_client_expire(struct timer *timer);
