/* A histogram of durations whose buckets are at most 1/64 of their value wide. Zero is empty. */
#pragma once

#include <stdint.h>

#define HISTOGRAM_PRECISION_BITS 6

struct histogram {
    uint64_t count;
    uint64_t maximum;
    uint64_t buckets[64 << HISTOGRAM_PRECISION_BITS];
};

void histogram_add(struct histogram *histogram, uint64_t value);

/* The value that `share` (0 to 1) of the samples do not exceed, rounded up to a bucket's edge. */
uint64_t histogram_percentile(const struct histogram *histogram, double share);
