/* A trunk's calls at once and in a second, counted across the workers. */
#pragma once

#include "container/trunks/trunks.h"

/* Counts a call. Returns -EBUSY at a limit, unless `regardless`. `now` is on the workers' clock. */
int trunk_take_call(const struct trunk *trunk, uint64_t now, bool regardless);
void trunk_end_call(const struct trunk *trunk);
