#include "dataplane/net/checksum.h"

#include <string.h>

static inline uint64_t load(const char *bytes)
{
    uint64_t word;

    memcpy(&word, bytes, sizeof(word));
    return word;
}

uint16_t checksum_add(uint64_t initial, const void *data, size_t length)
{
    const char *bytes = data;
    unsigned __int128 even = initial;
    unsigned __int128 odd = 0;
    char tail[16] = {0};

    for (; length >= sizeof(tail); bytes += sizeof(tail), length -= sizeof(tail)) {
        even += load(bytes);
        odd += load(bytes + 8);
    }
    memcpy(tail, bytes, length);
    even += odd + load(tail) + load(tail + 8);

    uint64_t sum = (uint64_t)(even >> 64) + (uint32_t)even + ((uint64_t)even >> 32);
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return sum;
}
