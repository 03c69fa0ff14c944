#include "dataplane/runtime/pool.h"

#include <stdint.h>

#include <rte_common.h>
#include <sanitizer/asan_interface.h>

#include "dataplane/runtime/prefetch.h"

enum {
    STEP = 16,
    SMALL_LIMIT = 256, /* classes rise by STEP up to here, then by a quarter of a power of two */
    SMALL_CLASSES = SMALL_LIMIT / STEP,
};

struct pool_slab {
    LIST_ENTRY(pool_slab) link;
    void *freed;    /* each freed block starts with a pointer to the next */
    uint32_t fresh; /* the offset of the first block never handed out */
    uint32_t block_size;
    uint32_t in_use;
    uint32_t class;
};

static unsigned class_of(size_t size, uint32_t *block_size)
{
    size_t last = size ? size - 1 : 0;

    if (last < SMALL_LIMIT) {
        *block_size = (last | (STEP - 1)) + 1;
        return last / STEP;
    }
    unsigned shift = rte_fls_u32(last) - 3;
    *block_size = ((last >> shift) + 1) << shift;
    return SMALL_CLASSES + (shift - 6) * 4 + (last >> shift) % 4;
}

static bool is_full(const struct pool_slab *slab)
{
    return !slab->freed && slab->fresh + slab->block_size > POOL_SLAB_BYTES;
}

void pool_init(struct pool *pool, void *region, size_t size)
{
    size_t count = size / (POOL_SLAB_BYTES + sizeof(struct pool_slab));

    *pool = (struct pool){
        .blocks = region,
        .slabs = RTE_PTR_ADD(region, count * POOL_SLAB_BYTES),
        .slab_count = count,
        .unused_count = count,
    };
    while (count-- > 0)
        LIST_INSERT_HEAD(&pool->unused, &pool->slabs[count], link);
    ASAN_POISON_MEMORY_REGION(pool->blocks, pool->slab_count * POOL_SLAB_BYTES);
}

void pool_finish(struct pool *pool)
{
    ASAN_UNPOISON_MEMORY_REGION(pool->blocks, pool->slab_count * POOL_SLAB_BYTES);
    pool->slab_count = 0;
}

static struct pool_slab *assign_slab(struct pool *pool, unsigned class, uint32_t block_size)
{
    struct pool_slab *slab = LIST_FIRST(&pool->unused);

    if (!slab)
        return NULL;
    LIST_REMOVE(slab, link);
    pool->unused_count--;
    *slab = (struct pool_slab){.block_size = block_size, .class = class};
    LIST_INSERT_HEAD(&pool->partial[class], slab, link);
    return slab;
}

static void prefetch_ends(const char *block, size_t size)
{
    prefetch_to_write(block, 1);
    prefetch_to_write(block + size / 2, 1);
    prefetch_to_write(block + size - 1, 1);
}

void *pool_allocate(struct pool *pool, size_t size)
{
    uint32_t block_size;

    if (size > POOL_SLAB_BYTES)
        return NULL;
    unsigned class = class_of(size, &block_size);
    struct pool_slab *slab = LIST_FIRST(&pool->partial[class]);
    if (!slab && !(slab = assign_slab(pool, class, block_size)))
        return NULL;

    void *block = slab->freed;
    if (block) {
        ASAN_UNPOISON_MEMORY_REGION(block, sizeof(void *));
        slab->freed = *(void **)block;
    } else {
        block = pool->blocks + (size_t)(slab - pool->slabs) * POOL_SLAB_BYTES + slab->fresh;
        slab->fresh += block_size;
    }
    slab->in_use++;
    if (is_full(slab))
        LIST_REMOVE(slab, link);
    else /* The next may have been free for long. */
        prefetch_ends(slab->freed ? slab->freed : (char *)block + block_size, block_size);
    counter_add(&pool->used_bytes, block_size);
    ASAN_UNPOISON_MEMORY_REGION(block, RTE_MAX(size, sizeof(void *)));
    return block;
}

void pool_free(struct pool *pool, void *block)
{
    if (!block)
        return;
    struct pool_slab *slab = &pool->slabs[((char *)block - pool->blocks) / POOL_SLAB_BYTES];

    if (is_full(slab))
        LIST_INSERT_HEAD(&pool->partial[slab->class], slab, link);
    *(void **)block = slab->freed;
    slab->freed = block;
    ASAN_POISON_MEMORY_REGION(block, slab->block_size);
    counter_add(&pool->used_bytes, -(int64_t)slab->block_size);
    if (--slab->in_use == 0) {
        LIST_REMOVE(slab, link);
        LIST_INSERT_HEAD(&pool->unused, slab, link);
        pool->unused_count++;
    }
}
