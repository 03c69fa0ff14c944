#include "pool.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define SPARE_ITEMS 4096

int pool_create(struct pool *pool, size_t item_size, double expected, double capacity)
{
    double machine = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    size_t count = (size_t)(capacity > expected ? capacity : expected) + SPARE_ITEMS;
    size_t size = count * (item_size + sizeof(uint32_t));
    char *items;

    if (count > UINT32_MAX || expected * (double)item_size > machine / 2)
        return -ENOMEM;
    items = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE,
                 -1, 0);
    if (items == MAP_FAILED)
        return -ENOMEM;
    madvise(items, size, MADV_HUGEPAGE);
    memset(items, 0, ((size_t)expected + SPARE_ITEMS) * item_size);
    *pool = (struct pool){
        .items = items,
        .item_size = item_size,
        .capacity = (uint32_t)count,
        .free_indexes = (uint32_t *)(items + count * item_size),
    };
    return 0;
}

void *pool_take(struct pool *pool)
{
    if (pool->free_count)
        return pool_item(pool, pool->free_indexes[--pool->free_count]);
    if (pool->used == pool->capacity)
        return NULL;
    return pool_item(pool, pool->used++);
}

void pool_give(struct pool *pool, void *item)
{
    pool->free_indexes[pool->free_count++] = pool_index(pool, item);
}
