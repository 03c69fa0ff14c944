/*
 * One core's index from a keyed hash to blocks of its pool, for the server transactions. It is the
 * largest table, and is asked about every request. rte_hash reads two buckets and a key for that,
 * and each is a miss in the cache and the TLB; this reads one line.
 *
 * A slot has the high half of the hash and the block's place. Callers compare the rest.
 */
#pragma once

#include "dataplane/runtime/pool.h"

enum {
    INDEX_ENTRY_BYTES = 12 /* with its share of the empty slots */
};

struct index {
    uint64_t *slots; /* linear probing; 0 is empty */
    uint32_t slot_count;
    uint32_t capacity;
    char *blocks;
    struct counter count;
};

/* The heap that index_open() needs. */
size_t index_footprint(uint32_t capacity);

/* Returns -EOVERFLOW for a pool of 64 GB or more. */
int index_open(struct index *index, uint32_t capacity, const struct pool *pool, int socket);
void index_close(struct index *index);

void index_prefetch(const struct index *index, const uint64_t *hashes, size_t count);

/* The blocks that may have the hash, one at a time, and then NULL. `probes` starts at 0. */
void *index_next(const struct index *index, uint64_t hash, uint32_t *probes);

int index_insert(struct index *index, uint64_t hash, void *block);
void index_remove(struct index *index, uint64_t hash, const void *block);

/* True when what is left should be kept for the calls that already exist. */
static inline bool index_is_low(const struct index *index)
{
    return index->count.value >= index->capacity - index->capacity / 8;
}
