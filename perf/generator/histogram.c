#include "histogram.h"

#define STEPS (UINT64_C(1) << HISTOGRAM_PRECISION_BITS)

void histogram_add(struct histogram *histogram, uint64_t value)
{
    unsigned shift = 63 - __builtin_clzll(value | STEPS) - HISTOGRAM_PRECISION_BITS;

    histogram->buckets[shift * STEPS + (value >> shift)]++;
    histogram->count++;
    if (value > histogram->maximum)
        histogram->maximum = value;
}

static uint64_t upper_edge(uint64_t bucket)
{
    uint64_t shift = bucket < STEPS ? 0 : bucket / STEPS - 1;

    return ((bucket - shift * STEPS + 1) << shift) - 1;
}

uint64_t histogram_percentile(const struct histogram *histogram, double share)
{
    uint64_t seen = 0;

    for (uint64_t bucket = 0; seen < histogram->count; bucket++) {
        seen += histogram->buckets[bucket];
        if ((double)seen >= share * (double)histogram->count)
            return upper_edge(bucket) < histogram->maximum ? upper_edge(bucket)
                                                           : histogram->maximum;
    }
    return 0;
}
