/* What a callee is told of a verification: the `verstat` parameter of 3GPP TS 24.229. */
#pragma once

#include "apps/stir/party.h"

/* Removes all that claims to be the result of a verification from an initial request. */
int verstat_remove(struct sip_message *request);

/* Marks the caller's number where parties_read() finds it. Without one, it does nothing. */
int verstat_add(struct sip_message *request, const struct dial_plan *plan, const char *value);
