/*
 * Size-classed blocks for one core, cut from a fixed region.
 *
 * The region is a row of slabs. A slab serves one size class while any of its blocks is in use and
 * then goes back to the common stock, so the mix of sizes can follow the traffic.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/queue.h>

#include "dataplane/runtime/counter.h"

enum {
    POOL_SLAB_BYTES = 128 << 10, /* also the largest block */
    POOL_CLASSES = 52,
};

LIST_HEAD(pool_slabs, pool_slab);

struct pool {
    char *blocks;
    struct pool_slab *slabs;
    size_t slab_count;
    size_t unused_count;
    struct counter used_bytes;
    struct pool_slabs unused;
    struct pool_slabs partial[POOL_CLASSES];
};

/* The pool uses the region until pool_finish(), and does not free it. */
void pool_init(struct pool *pool, void *region, size_t size);
void pool_finish(struct pool *pool);

/* A block aligned to 16 bytes with undefined contents, or NULL. */
void *pool_allocate(struct pool *pool, size_t size);

/* Accepts NULL. */
void pool_free(struct pool *pool, void *block);

/* True when what is left should be kept for the calls that already exist. */
static inline bool pool_is_low(const struct pool *pool)
{
    return pool->unused_count <= pool->slab_count / 8;
}
