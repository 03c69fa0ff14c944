/* The user agent server (RFC 3261 §8.2, §12.2.2 and §14.2). */
#pragma once

#include "container/request.h"

/*
 * Makes and queues a response in `sip`, which is the request's session or one derived from it.
 * With a `source`, it gets that response's content.
 */
int ua_server_respond(struct sip_request *request, struct sip_session *sip, unsigned status,
                      struct slice phrase, struct sip_message *source, struct sip_message **made);

/* Opens the dialog of a subscription whose NOTIFY is to go before its 2xx. */
int ua_server_open_dialog(struct sip_session *sip);

/* Gives a refusal the To tag of the user agent's early dialog, if it has one (§8.2.6.2). */
void ua_server_keep_tag(const struct sip_request *request, struct sip_message *refusal);

/* Checks a request in a dialog. False if it has been answered or absorbed. */
bool ua_server_admit(struct sip_request *request);

/* The application has seen a request that it did not proxy. */
void ua_server_admitted(struct sip_request *request);

/* The session's initial request has had its final response, so an early dialog is over. */
void ua_server_end_early(struct sip_session *sip);
