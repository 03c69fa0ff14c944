/* The Internet checksum (RFC 1071). rte_raw_cksum() adds two bytes at a time; this adds 32. */
#pragma once

#include <endian.h>
#include <stdint.h>
#include <string.h>

enum {
    CHECKSUM_BLOCK = 32
};

uint32_t checksum_add_blocks(const char *bytes, size_t length);

/*
 * The folded sum of `initial` and up to 65,535 bytes. It is 0xffff over a packet whose checksum is
 * right.
 */
static inline uint16_t checksum_add(uint64_t initial, const void *data, size_t length)
{
    const char *bytes = data;
    uint64_t sum = (initial >> 32) + (uint32_t)initial;

    if (length % 2)
        sum += le16toh((uint8_t)bytes[--length]);
    if (length >= CHECKSUM_BLOCK) {
        sum += checksum_add_blocks(bytes, length);
    } else {
        for (uint32_t word; length >= sizeof(word); bytes += sizeof(word), length -= sizeof(word)) {
            memcpy(&word, bytes, sizeof(word));
            sum += word;
        }
        uint16_t half = 0;

        if (length > 0)
            memcpy(&half, bytes, sizeof(half));
        sum += half;
    }
    sum = (sum & 0xffff) + (sum >> 16 & 0xffff) + (sum >> 32);
    sum = (sum & 0xffff) + (sum >> 16);
    return sum + (sum >> 16);
}
