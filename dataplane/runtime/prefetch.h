/*
 * Asking for memory before it is needed. A call's state has left the cache by the time that its
 * peer answers, so the misses of a whole burst are taken together, one level of pointers at a time.
 */
#pragma once

#include <stddef.h>

#include <rte_prefetch.h>

enum {
    PREFETCH_LINE = 64
};

/*
 * Accepts NULL, which would otherwise cost a walk through the page tables. Not
 * __builtin_prefetch(): gcc takes a function of those for one without effect, and drops its calls.
 */
static inline void prefetch(const void *object, size_t size)
{
    if (!object)
        return;
    for (size_t offset = 0; offset < size; offset += PREFETCH_LINE)
        rte_prefetch0((const char *)object + offset);
    if (size > sizeof(max_align_t))
        rte_prefetch0((const char *)object + size - 1);
}

/* The same for memory that is about to be written, which another core may hold too. */
static inline void prefetch_to_write(const void *object, size_t size)
{
#if defined(__x86_64__)
    for (size_t offset = 0; offset < size; offset += PREFETCH_LINE)
        __asm__ volatile("prefetchw (%0)" : : "r"((const char *)object + offset));
#else
    prefetch(object, size);
#endif
}
