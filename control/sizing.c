#include "control/sizing.h"

#include <sys/param.h>

#include "dataplane/runtime/index.h"

enum {
    FINISHED_CALL_BYTES = 1024,
    ESTABLISHED_CALL_BYTES = 3072, /* through a B2BUA; a proxied one has 2048 */
    /* A ringing call still has its INVITE and last response. A second's worth is allowed for. */
    RINGING_CALL_BYTES = 4096,
    RECORD_BYTES = 640, /* until the call is over */
    /* Partly used slabs of every size class, and a few messages of the largest size. */
    BASE_BYTES = 8 << 20,
    BASE_ENTRIES = 4096,
    BASE_CONNECTIONS = 16,
    TRANSACTIONS_A_CALL = 2, /* on each side: INVITE and BYE */
    MAX_ENTRIES = 1 << 29,   /* what rte_hash can hold */
};

/* One worker's part of a total, with the eighth on top that new calls are kept out of. */
static uint64_t share_of(uint64_t total, size_t workers)
{
    uint64_t share = total / workers;

    /* Shards and calls do not fall quite evenly. */
    if (workers > 1)
        share += share / 16;
    return share + share / 7;
}

struct sizing sizing_for(const struct configuration *configuration)
{
    const size_t workers = configuration->dataplane.worker_cpus.count;
    const uint64_t calls = configuration->capacity.calls;
    const uint64_t rate = configuration->capacity.calls_per_second;
    const uint64_t lingering_ms =
        MAX(sip_timeout_ms(&configuration->sip), configuration->sip.t4_ms) + 1000;
    const uint64_t finished = rate * lingering_ms / 1000;

    /* A call's budget includes its table entries, which do not come from the pool. */
    uint64_t bytes = finished * (FINISHED_CALL_BYTES -
                                 TRANSACTIONS_A_CALL * (INDEX_ENTRY_BYTES + sizeof(uintptr_t))) +
                     calls * ESTABLISHED_CALL_BYTES + rate * RINGING_CALL_BYTES;
    if (configuration->records.is_enabled)
        bytes += (calls + rate) * RECORD_BYTES;
    uint64_t transactions = finished * TRANSACTIONS_A_CALL + calls;
    uint64_t dialogs = calls * 2 + rate; /* a forked call has several while it rings */

    return (struct sizing){
        .pool_bytes = BASE_BYTES + share_of(bytes, workers),
        .streams.connections =
            BASE_CONNECTIONS + share_of(configuration->capacity.connections, workers),
        .streams.buffer_bytes = (size_t)configuration->capacity.connection_buffers_mb << 20,
        .tables.transactions = MIN(BASE_ENTRIES + share_of(transactions, workers), MAX_ENTRIES),
        .tables.dialogs = MIN(BASE_ENTRIES + share_of(dialogs, workers), MAX_ENTRIES),
    };
}
