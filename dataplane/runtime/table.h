/*
 * One core's index from a 64-bit keyed hash to the objects that have it, on rte_hash.
 *
 * The objects hold the real keys. Those with the same hash are chained, and the caller compares.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "dataplane/runtime/counter.h"

enum {
    TABLE_ENTRY_BYTES = 28, /* what rte_hash spends on an entry: key, bucket slot and free list */
    TABLE_PREFETCH = 32,
};

struct table_entry {
    uint64_t hash;
    struct table_entry *next; /* with the same hash */
};

struct table {
    struct rte_hash *index;
    uint32_t capacity;
    struct counter count;
};

/* The heap that table_open() needs. */
size_t table_footprint(uint32_t capacity);

int table_open(struct table *table, uint32_t capacity, int socket);
void table_close(struct table *table);

struct table_entry *table_find(const struct table *table, uint64_t hash);

/*
 * Brings the buckets of up to TABLE_PREFETCH hashes into the cache, all at once. Gives the chains
 * that it met, and returns how many.
 */
size_t table_prefetch(const struct table *table, const uint64_t *hashes, size_t count,
                      struct table_entry *found[TABLE_PREFETCH]);

/*
 * The chain at one place of the table, or NULL. A chain keeps its place for as long as it exists,
 * so a walk from 0 to table_places() may be taken in parts.
 */
struct table_entry *table_at(const struct table *table, uint32_t place);
uint32_t table_places(const struct table *table);

int table_insert(struct table *table, struct table_entry *entry);
void table_remove(struct table *table, struct table_entry *entry);

/* True when what is left should be kept for the calls that already exist. */
static inline bool table_is_low(const struct table *table)
{
    return table->count.value >= table->capacity - table->capacity / 8;
}
