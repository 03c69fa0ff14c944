/*
 * A user agent's responses on their way out. To an INVITE, a 2xx is repeated until its ACK
 * (RFC 3261 §13.3.1.4) and a reliable provisional response until its PRACK (RFC 3262).
 *
 * Proxies upstream edit the message in place, so what is repeated is what went on the wire.
 */
#pragma once

#include "container/ua/leg.h"

/* Sends a response whose `context` is its SIP session, or holds it behind one that awaits PRACK. */
void reliable_send(struct sip_request *request, struct sip_message *response);

/* These are false if the request matches no response that waits for it. */
bool reliable_take_ack(struct leg *leg, const struct sip_message *ack);
bool reliable_take_prack(struct leg *leg, const struct sip_message *prack);

/* Sends what was held, once the PRACK has been answered. */
void reliable_resume(struct leg *leg);

/* The INVITE is over. If its 2xx was still held, it gets 487 instead. */
void reliable_forget(const struct sip_request *invite);

void reliable_stop(struct leg *leg);
void reliable_expire(struct timer *timer);
