/*
 * Keeps credentials with the attempt that asked for them, when a B2BUA tries several hops.
 *
 * Nothing is stored between a challenge and the caller's next request. Instead, the challenges of
 * all but the first attempt get a mark in `opaque`, which the caller echoes and no digest covers.
 */
#pragma once

#include "container/request.h"

/* Marks the challenges in the response to an initial request that was forwarded. */
int credentials_mark(const struct sip_request *incoming, struct sip_message *response,
                     unsigned attempt);

/* Takes the marks out. In an initial request, it also removes other attempts' credentials. */
int credentials_sort(const struct sip_request *incoming, struct sip_message *outgoing,
                     unsigned attempt);
