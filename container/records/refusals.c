#include "container/records/refusals.h"

#include <string.h>

enum {
    SECONDS_MASK = (1 << 24) - 1
};

void refusals_add(struct refusals *refusals, uint64_t key, enum sip_reason reason,
                  uint64_t until_ms)
{
    struct refusal *bucket = refusals->buckets[key % REFUSALS_BUCKETS];

    memmove(bucket + 1, bucket, (REFUSALS_WAYS - 1) * sizeof(*bucket));
    *bucket = (struct refusal){key >> 32, until_ms / 1000 & SECONDS_MASK, reason};
    refusals->until_ms = until_ms;
}

enum sip_reason refusals_find(const struct refusals *refusals, uint64_t key, uint64_t now_ms)
{
    const struct refusal *bucket = refusals->buckets[key % REFUSALS_BUCKETS];

    if (now_ms >= refusals->until_ms)
        return SIP_REASON_NONE;
    for (size_t i = 0; i < REFUSALS_WAYS; i++)
        if (bucket[i].fingerprint == key >> 32 &&
            ((bucket[i].until_s - now_ms / 1000) & SECONDS_MASK) < SECONDS_MASK / 2)
            return bucket[i].reason;
    return SIP_REASON_NONE;
}
