/*
 * Compares the three indexes that transactions could have under one workload: a full
 * index in which each step retires the oldest entry, adds one, and looks it up for each response.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <rte_common.h>
#include <rte_eal.h>
#include <rte_random.h>

#include "dataplane/runtime/heap.h"
#include "dataplane/runtime/index.h"
#include "dataplane/runtime/slots.h"

enum {
    ENTRIES = 5 * 1000 * 1000, /* 135,000 calls a second: each INVITE for 32 s, each BYE for 5 */
    STEPS = 2 * ENTRIES,
    RESPONSES = 2,
};

static struct table table;
static struct slots slots;
static struct index lines;
static _Alignas(16) struct table_entry entries[ENTRIES];

static bool step_table(struct table_entry *entry, bool is_in_use)
{
    bool found = true;

    if (is_in_use)
        table_remove(&table, entry);
    entry->hash = rte_rand();
    table_insert(&table, entry);
    for (int i = 0; i < RESPONSES; i++)
        found &= table_find(&table, entry->hash) == entry;
    return found;
}

static bool step_slots(struct table_entry *entry, bool is_in_use)
{
    bool found = true;

    if (is_in_use)
        slots_remove(&slots, entry);
    slots_new_id(&slots, rte_rand(), &entry->hash);
    slots_insert(&slots, entry);
    for (int i = 0; i < RESPONSES; i++)
        found &= slots_find(&slots, entry->hash) == entry;
    return found;
}

static bool step_index(struct table_entry *entry, bool is_in_use)
{
    bool found = true;

    if (is_in_use)
        index_remove(&lines, entry->hash, entry);
    entry->hash = rte_rand();
    index_insert(&lines, entry->hash, entry);
    for (int i = 0; i < RESPONSES; i++) {
        uint32_t probes = 0;
        const void *next;

        while ((next = index_next(&lines, entry->hash, &probes)) && next != entry)
            continue;
        found &= next == entry;
    }
    return found;
}

static double now_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static double time_steps(bool (*step)(struct table_entry *entry, bool is_in_use))
{
    for (size_t i = 0; i < ENTRIES; i++)
        step(&entries[i], false);
    double start = now_ns();
    for (size_t i = 0; i < STEPS; i++)
        if (!step(&entries[i % ENTRIES], true))
            rte_exit(EXIT_FAILURE, "an entry was not found\n");
    return (now_ns() - start) / STEPS;
}

int main(void)
{
    char *arguments[] = {"bench-index", "--no-huge",      "--no-pci",         "--no-shconf",
                         "-m64",        "--no-telemetry", "--log-level=error"};
    struct heap heap;

    if (rte_eal_init(sizeof(arguments) / sizeof(*arguments), arguments) < 0 ||
        heap_open(&heap, 2 * table_footprint(ENTRIES), 0, false) < 0 ||
        table_open(&table, ENTRIES, heap.socket) < 0 ||
        slots_open(&slots, ENTRIES, heap.socket) < 0 ||
        index_open(&lines, ENTRIES, &(struct pool){.blocks = (char *)entries}, heap.socket) < 0)
        rte_exit(EXIT_FAILURE, "cannot make the indexes\n");

    double hashed = time_steps(step_table);
    double probed = time_steps(step_index);
    double slotted = time_steps(step_slots);
    printf("a transaction costs %.0f ns in rte_hash, %.0f ns in the index and %.0f ns in slots\n",
           hashed, probed, slotted);
    return EXIT_SUCCESS;
}
