/* The Internet checksum of RFC 1071. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/*
 * Returns the checksum, as it is stored, of `bytes` and of words whose sum is `sum`. That is zero
 * for data that holds its own correct checksum.
 */
uint16_t checksum(const void *bytes, size_t length, uint64_t sum);
