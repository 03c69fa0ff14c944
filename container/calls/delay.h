/* A histogram of set-up delay: from an INVITE's coming to its first response other than 100. */
#pragma once

#include "dataplane/runtime/counter.h"

#define SETUP_DELAY_BOUNDS_MS                                 \
    {                                                         \
        5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10000 \
    }

enum {
    SETUP_DELAY_BOUNDS = sizeof((uint32_t[])SETUP_DELAY_BOUNDS_MS) / sizeof(uint32_t)
};

struct setup_delays {
    struct counter buckets[SETUP_DELAY_BOUNDS + 1]; /* each up to its bound, and then the rest */
    struct counter sum_ms;
};

static inline void setup_delays_add(struct setup_delays *delays, uint32_t delay_ms)
{
    static const uint32_t bounds[] = SETUP_DELAY_BOUNDS_MS;
    unsigned bucket = 0;

    while (bucket < SETUP_DELAY_BOUNDS && delay_ms > bounds[bucket])
        bucket++;
    counter_add(&delays->buckets[bucket], 1);
    counter_add(&delays->sum_ms, delay_ms);
}
