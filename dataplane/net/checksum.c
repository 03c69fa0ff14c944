#include "dataplane/net/checksum.h"

#include <string.h>

typedef uint32_t lanes __attribute__((vector_size(32)));

/* 65,535 bytes are too few to overflow a 32-bit lane that gains two 16-bit words a step. */
#if defined(__x86_64__)
__attribute__((target_clones("avx2", "default")))
#endif
uint16_t
checksum_add(uint64_t initial, const void *data, size_t length)
{
    const unsigned char *bytes = data;
    uint64_t sum = (initial >> 32) + (uint32_t)initial;

    if (length >= sizeof(lanes)) {
        lanes sums = {0};

        for (lanes block; length >= sizeof(block);
             bytes += sizeof(block), length -= sizeof(block)) {
            memcpy(&block, bytes, sizeof(block));
            sums += (block >> 16) + (block & 0xffff);
        }
        for (size_t i = 0; i < sizeof(lanes) / sizeof(uint32_t); i++)
            sum += sums[i];
    }
    for (uint32_t word; length >= sizeof(word); bytes += sizeof(word), length -= sizeof(word)) {
        memcpy(&word, bytes, sizeof(word));
        sum += word;
    }
    for (size_t i = 0; i < length; i++)
        sum +=
            (uint32_t)bytes[i] << (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? i % 2 : 1 - i % 2) *
                                      8;

    sum = (sum & 0xffff) + (sum >> 16 & 0xffff) + (sum >> 32);
    sum = (sum & 0xffff) + (sum >> 16);
    return sum + (sum >> 16);
}
