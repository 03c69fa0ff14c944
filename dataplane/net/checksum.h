/* The Internet checksum (RFC 1071). rte_raw_cksum() adds two bytes at a time; this adds 32. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* The folded sum of `initial` and the bytes. It is 0xffff over a packet whose checksum is right. */
uint16_t checksum_add(uint64_t initial, const void *data, size_t length);
