#include "dataplane/net/checksum.h"

typedef uint32_t lanes __attribute__((vector_size(32)));
typedef uint32_t half_lanes __attribute__((vector_size(16)));

/* From offset N, a block has N bytes of ones at its end. */
static const uint8_t last_bytes[2 * sizeof(lanes)] = {[sizeof(lanes)... 2 * sizeof(lanes) - 1] =
                                                          0xff};

/*
 * For an even length of a block or more. A lane of `whole` adds pairs of words, and overflows;
 * taking away the high words leaves the sum of the low ones, which 65,535 bytes are too few to
 * overflow.
 */
#if defined(__x86_64__)
__attribute__((target_clones("avx2", "default")))
#endif
static uint32_t
add_blocks(const char *bytes, size_t length)
{
    const char *const last = bytes + length - sizeof(lanes);
    lanes whole;
    lanes block;

    memcpy(&whole, last, sizeof(whole));
    memcpy(&block, last_bytes + (length - 1) % sizeof(lanes) + 1, sizeof(block));
    whole &= block;
    lanes high = whole >> 16;

#pragma GCC unroll 2
    for (; bytes < last; bytes += sizeof(block)) {
        memcpy(&block, bytes, sizeof(block));
        whole += block;
        high += block >> 16;
    }
    const lanes sums = whole - (high << 16) + high;
    const half_lanes halves = __builtin_shufflevector(sums, sums, 0, 1, 2, 3) +
                              __builtin_shufflevector(sums, sums, 4, 5, 6, 7);

    return halves[0] + halves[1] + halves[2] + halves[3];
}

uint32_t checksum_add_blocks(const char *bytes, size_t length)
{
    return add_blocks(bytes, length);
}
