#include "checksum.h"

#include <string.h>

#ifdef __x86_64__
#define WIDEST_VECTORS __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define WIDEST_VECTORS
#endif

WIDEST_VECTORS static uint64_t add_words(const char *bytes, size_t count)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < count; i++) {
        uint64_t word;

        memcpy(&word, bytes + i * sizeof(word), sizeof(word));
        sum += (word >> 32) + (word & UINT32_MAX);
    }
    return sum;
}

uint16_t checksum(const void *bytes, size_t length, uint64_t sum)
{
    const char *rest = (const char *)bytes + length / 8 * 8;
    uint16_t half;

    sum += add_words(bytes, length / 8);
    for (length %= 8; length >= sizeof(half); length -= sizeof(half), rest += sizeof(half)) {
        memcpy(&half, rest, sizeof(half));
        sum += half;
    }
    if (length) {
        half = 0;
        memcpy(&half, rest, 1);
        sum += half;
    }
    for (int fold = 0; fold < 4; fold++)
        sum = (sum >> 16) + (sum & UINT16_MAX);
    return (uint16_t)~sum;
}
