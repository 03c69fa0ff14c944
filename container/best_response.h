/* Choosing among the failures of a request's branches (RFC 3261 §16.7, steps 6 and 7). */
#pragma once

#include "container/branch.h"

/* The branch with the best response, or NULL if none has one. Of equals, the last. */
struct branch *best_response_choose(struct branch *branches);

/* If the best response is a challenge, adds those of the other branches to it. */
void best_response_gather_challenges(const struct branch *best, const struct branch *branches);
