#include "pacer.h"

#include "options.h"

#define CATCH_UP_FACTOR 1.25
#define ALLOWANCE_SECONDS 0.002
#define LEAST_ALLOWANCE 16.0

/* Few enough that the seven messages that each brings back fit in one receive burst. */
#define CALLS_PER_POLL UINT64_C(8)

uint64_t pacer_scheduled(uint64_t now)
{
    return RTE_MIN((uint64_t)((double)now * options.rate / SECOND) + 1, options.calls);
}

uint64_t pacer_lag(uint64_t started, uint64_t now)
{
    uint64_t turn = (uint64_t)((double)started * SECOND / options.rate);

    return started < options.calls && now > turn ? now - turn : 0;
}

unsigned pacer_take(struct pacer *pacer, uint64_t started, uint64_t now)
{
    double earned = (double)(now - pacer->updated) * options.rate * CATCH_UP_FACTOR / SECOND;
    double limit = RTE_MAX(options.rate * ALLOWANCE_SECONDS, LEAST_ALLOWANCE);
    uint64_t count = RTE_MIN(pacer_scheduled(now) - started, CALLS_PER_POLL);

    pacer->allowance = pacer->updated ? RTE_MIN(pacer->allowance + earned, limit) : limit;
    pacer->updated = now;
    count = RTE_MIN(count, (uint64_t)pacer->allowance);
    pacer->allowance -= (double)count;
    return (unsigned)count;
}
