/* Q.850 causes, for the Reason of a failure (RFC 6432). */
#pragma once

#include "container/app.h"

enum {
    CAUSE_NO_ROUTE = 3,
    CAUSE_NO_CIRCUIT = 34,
    CAUSE_NETWORK_OUT_OF_ORDER = 38,
    CAUSE_GREATEST = SIP_GREATEST_CAUSE,
};

/* What gateways give for the status; 0 for one that is no end of a call, such as a challenge. */
unsigned cause_of_status(unsigned status);

/* Replaces the response's Reason. */
int cause_set(struct sip_message *response, unsigned cause);
