/*
 * The memory under the pools and tables of the workers on one NUMA node, as a DPDK heap.
 *
 * With reserved hugepages that is EAL's own heap. Without them EAL's memory is shared and has
 * small pages, so the workers get a private mapping on transparent huge pages instead.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct heap {
    int socket; /* for rte_malloc_socket() and its kin */
    void *mapping;
    size_t size;
    char name[24];
};

/* Start-up only. Every page is touched here, so that no call waits for a page fault. */
int heap_open(struct heap *heap, size_t size, int numa_node, bool hugepages);

/* Everything allocated from the heap must have been freed. */
void heap_close(struct heap *heap);
