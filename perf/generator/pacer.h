/*
 * Decides when calls start. Call n has its turn n / rate after the start of the run. Calls that
 * miss their turn are made up at a little over the rate, not in one burst. Zero is a new pacer.
 */
#pragma once

#include <stdint.h>

struct pacer {
    double allowance; /* calls that may start at once */
    uint64_t updated;
};

/* How many calls have had their turn by `now`. */
uint64_t pacer_scheduled(uint64_t now);

/* How long the next call is overdue, when `started` calls have been started. */
uint64_t pacer_lag(uint64_t started, uint64_t now);

/* How many calls to start now. */
unsigned pacer_take(struct pacer *pacer, uint64_t started, uint64_t now);
