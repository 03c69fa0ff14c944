/*
 * The INVITEs that a worker has lately refused without a transaction, so that a retransmission is
 * not taken for another attempt. The memory is fixed, and the oldest are forgotten first.
 */
#pragma once

#include <stdint.h>

#include "sipstack/reason.h"

enum {
    REFUSALS_BUCKETS = 1 << 15,
    REFUSALS_WAYS = 8, /* a cache line */
};

struct refusal {
    uint32_t fingerprint;
    uint32_t until_s : 24;
    uint32_t reason : 8;
};

/* Starts zeroed. */
struct refusals {
    uint64_t until_ms; /* of the newest, so that a node which refuses nothing looks nothing up */
    _Alignas(64) struct refusal buckets[REFUSALS_BUCKETS][REFUSALS_WAYS];
};

/* `key` is the hash of a server transaction. */
void refusals_add(struct refusals *refusals, uint64_t key, enum sip_reason reason,
                  uint64_t until_ms);
enum sip_reason refusals_find(const struct refusals *refusals, uint64_t key, uint64_t now_ms);
