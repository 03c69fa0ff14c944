#include "dataplane/runtime/heap.h"

#include <errno.h>
#include <linux/mempolicy.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <rte_errno.h>
#include <rte_malloc.h>

enum {
    HUGE_PAGE = 2 << 20
};

static char *aligned_start(const struct heap *heap)
{
    return RTE_PTR_ALIGN_CEIL(heap->mapping, HUGE_PAGE);
}

static void fault_in(char *start, size_t size, int numa_node)
{
    unsigned long nodes = numa_node < 0 ? 0 : 1UL << numa_node;
    size_t page = sysconf(_SC_PAGESIZE);

    /* Both are wishes: the memory works, more slowly, where the kernel refuses them. */
    madvise(start, size, MADV_HUGEPAGE);
    syscall(SYS_mbind, start, size, MPOL_PREFERRED, &nodes, sizeof(nodes) * 8, 0);
    for (size_t offset = 0; offset < size; offset += page)
        ((volatile char *)start)[offset] = 0;
}

int heap_open(struct heap *heap, size_t size, int numa_node, bool hugepages)
{
    static unsigned serial;

    *heap = (struct heap){.socket = numa_node};
    if (hugepages)
        return 0;

    heap->size = RTE_ALIGN_CEIL(size, (size_t)HUGE_PAGE);
    void *mapping = mmap(NULL, heap->size + HUGE_PAGE, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED)
        return -errno;
    heap->mapping = mapping;
    fault_in(aligned_start(heap), heap->size, numa_node);

    snprintf(heap->name, sizeof(heap->name), "workers%u", serial++);
    if (rte_malloc_heap_create(heap->name) < 0 ||
        rte_malloc_heap_memory_add(heap->name, aligned_start(heap), heap->size, NULL, 0,
                                   HUGE_PAGE) < 0)
        return -rte_errno;
    heap->socket = rte_malloc_heap_get_socket(heap->name);
    return 0;
}

void heap_close(struct heap *heap)
{
    if (!heap->mapping)
        return;
    rte_malloc_heap_memory_remove(heap->name, aligned_start(heap), heap->size);
    rte_malloc_heap_destroy(heap->name);
    munmap(heap->mapping, heap->size + HUGE_PAGE);
    heap->mapping = NULL;
}
