/*
 * Items of one size, for the life of the process. The item freed last is reused first, so a run
 * that keeps up stays in the cache, and the room for a bad run costs only address space.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct pool {
    char *items;
    size_t item_size;
    uint32_t capacity;
    uint32_t used; /* items from here on have never been handed out */
    uint32_t *free_indexes;
    uint32_t free_count;
};

/* The first `expected` items are faulted in now, so that the run does not stall for them. */
int pool_create(struct pool *pool, size_t item_size, double expected, double capacity);

/* Returns NULL when all are taken. An item is zero at first, and later as it was given back. */
void *pool_take(struct pool *pool);
void pool_give(struct pool *pool, void *item);

static inline uint32_t pool_index(const struct pool *pool, const void *item)
{
    return (uint32_t)((size_t)((const char *)item - pool->items) / pool->item_size);
}

/* Returns NULL for an index that has never been handed out. */
static inline void *pool_item(const struct pool *pool, uint32_t index)
{
    return index < pool->used ? pool->items + index * pool->item_size : NULL;
}
