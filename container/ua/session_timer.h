/* Session timers (RFC 4028). Each of these does nothing for a session that has asked for none. */
#pragma once

#include "container/ua/leg.h"

/* As a client: completes an outgoing request, and takes the 2xx to an INVITE or UPDATE. */
int session_timer_request(struct sip_session *sip, struct sip_message *request);
void session_timer_answered(struct leg *leg, const struct sip_message *response);

/* True if the 422 has led to another request. */
bool session_timer_retry(struct sip_request *request, struct sip_response *response);

/* As a server or proxy: answers 422 and returns -ERANGE if the request's interval is too small. */
int session_timer_check(struct sip_session *sip, struct sip_request *request);

/* As a server: completes the 2xx to an INVITE or UPDATE. */
int session_timer_answer(struct leg *leg, const struct sip_message *request,
                         struct sip_message *response);

/* As a proxy (§8): asks for a timer, and completes a 2xx from a callee that knows none. */
int session_timer_proxy_request(const struct sip_session *sip, struct sip_message *request);
void session_timer_proxy_response(const struct sip_session *sip, const struct sip_request *request,
                                  struct sip_message *response);

void session_timer_expire(struct timer *timer);
