/* Calling the applications of one stop: its own session, or those on its dialog's path. */
#pragma once

#include "container/request.h"

/* When this returns, the request has a branch or a verdict. */
void dispatch_request(struct sip_request *request);

void dispatch_cancel(struct sip_request *request);
void dispatch_branch_response(struct sip_response *response);
void dispatch_best_response(struct sip_response *response);
void dispatch_response(struct sip_response *response);
