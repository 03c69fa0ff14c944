/* Calling the applications of one stop: its own session, or the proxies on its dialog's path. */
#pragma once

#include "container/request.h"

/* Shows a request that has arrived, or sends an outgoing one, unless it must first wait. */
void dispatch_request(struct sip_request *request);

void dispatch_cancel(struct sip_request *request, struct slice reason);
void dispatch_branch_response(struct sip_response *response);
void dispatch_best_response(struct sip_response *response);

/* Shows a response to the proxies of its stop. Returns false if it waits at one of them. */
bool dispatch_response(struct sip_response *response);

/* These two go on from the session at which the message has waited. See hold.h. */
void dispatch_held_request(struct sip_request *request);
bool dispatch_held_response(struct sip_response *response);

/* Shows it to one session. */
void dispatch_response_to(struct sip_session *sip, struct sip_response *response);

/* The outcome of bindings_change(). */
void dispatch_bindings(struct sip_request *request, const struct aor *aor, int error);

/* A task that held the request has called back, with this result. */
void dispatch_resume(struct sip_request *request, int error);
