#include "dataplane/runtime/index.h"

#include <errno.h>

#include <rte_malloc.h>

#include "dataplane/runtime/prefetch.h"

enum {
    BLOCK_ALIGNMENT = 16,
    SPARE_SLOTS = 8,
};

static uint32_t slots_for(uint32_t capacity)
{
    return (uint64_t)capacity * INDEX_ENTRY_BYTES / sizeof(uint64_t) + SPARE_SLOTS;
}

size_t index_footprint(uint32_t capacity)
{
    return slots_for(capacity) * sizeof(uint64_t) + (size_t)4 * RTE_CACHE_LINE_SIZE;
}

int index_open(struct index *index, uint32_t capacity, const struct pool *pool, int socket)
{
    *index = (struct index){
        .slot_count = slots_for(capacity), .capacity = capacity, .blocks = pool->blocks};
    if (pool->slab_count * (POOL_SLAB_BYTES / BLOCK_ALIGNMENT) >= UINT32_MAX)
        return -EOVERFLOW;
    index->slots = rte_calloc_socket("index", index->slot_count, sizeof(uint64_t), 0, socket);
    return index->slots ? 0 : -ENOMEM;
}

void index_close(struct index *index)
{
    rte_free(index->slots);
    index->slots = NULL;
}

/* Of a hash, or of a slot's contents. */
static uint32_t home_of(const struct index *index, uint64_t hash)
{
    return (hash >> 32) * index->slot_count >> 32;
}

static uint32_t wrapped(const struct index *index, uint32_t place)
{
    return place < index->slot_count ? place : place - index->slot_count;
}

static uint64_t slot_for(const struct index *index, uint64_t hash, const void *block)
{
    return (hash >> 32 << 32) + ((const char *)block - index->blocks) / BLOCK_ALIGNMENT + 1;
}

void index_prefetch(const struct index *index, const uint64_t *hashes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        prefetch(&index->slots[home_of(index, hashes[i])], SPARE_SLOTS / 2 * sizeof(uint64_t));
}

void *index_next(const struct index *index, uint64_t hash, uint32_t *probes)
{
    for (uint64_t slot; (slot = index->slots[wrapped(index, home_of(index, hash) + (*probes)++)]);)
        if (slot >> 32 == hash >> 32)
            return index->blocks + (size_t)((uint32_t)slot - 1) * BLOCK_ALIGNMENT;
    return NULL;
}

static uint32_t find_place(const struct index *index, uint64_t hash, uint64_t contents)
{
    uint32_t place = home_of(index, hash);

    while (index->slots[place] != contents)
        place = wrapped(index, place + 1);
    return place;
}

int index_insert(struct index *index, uint64_t hash, void *block)
{
    if (index->count.value >= index->capacity)
        return -ENOMEM;
    index->slots[find_place(index, hash, 0)] = slot_for(index, hash, block);
    counter_add(&index->count, 1);
    return 0;
}

static uint32_t distance(const struct index *index, uint32_t from, uint32_t to)
{
    return wrapped(index, to + index->slot_count - from);
}

/* Later slots move back into the gap, if that keeps them at or after their homes. */
void index_remove(struct index *index, uint64_t hash, const void *block)
{
    uint32_t gap = find_place(index, hash, slot_for(index, hash, block));

    for (uint32_t next = wrapped(index, gap + 1); index->slots[next];
         next = wrapped(index, next + 1)) {
        if (distance(index, home_of(index, index->slots[next]), next) < distance(index, gap, next))
            continue;
        index->slots[gap] = index->slots[next];
        gap = next;
    }
    index->slots[gap] = 0;
    counter_add(&index->count, -1);
}
