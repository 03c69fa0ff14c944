/* Recursion on 3xx responses (RFC 3261 §16.5 and §16.7, step 4). */
#pragma once

#include "container/branch.h"

/*
 * Makes branches of the Contacts that can be followed, by falling q, and removes them from the
 * response. Returns true if that leaves it with none, so that it is no longer a candidate.
 */
bool redirect_follow(struct branch *branch, const struct sip_response *response);
