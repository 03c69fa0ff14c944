/*
 * Compares the three indexes that transactions could have under one workload: a full
 * index in which each step retires the oldest entry, adds one, and looks it up for each response.
 * The hashed ones are also timed with a prefetch for each burst of new entries, as a worker does.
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
    BURST = 16,
};

static struct table table;
static struct slots slots;
static struct index lines;
static _Alignas(16) struct table_entry entries[ENTRIES];

static bool step_table(struct table_entry *entry, uint64_t hash, bool is_in_use)
{
    bool found = true;

    if (is_in_use)
        table_remove(&table, entry);
    entry->hash = hash;
    table_insert(&table, entry);
    for (int i = 0; i < RESPONSES; i++)
        found &= table_find(&table, entry->hash) == entry;
    return found;
}

static bool step_slots(struct table_entry *entry, uint64_t hash, bool is_in_use)
{
    bool found = true;

    if (is_in_use)
        slots_remove(&slots, entry);
    slots_new_id(&slots, hash, &entry->hash);
    slots_insert(&slots, entry);
    for (int i = 0; i < RESPONSES; i++)
        found &= slots_find(&slots, entry->hash) == entry;
    return found;
}

static bool step_index(struct table_entry *entry, uint64_t hash, bool is_in_use)
{
    bool found = true;

    if (is_in_use)
        index_remove(&lines, entry->hash, entry);
    entry->hash = hash;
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

static void foresee_table(const uint64_t *hashes)
{
    struct table_entry *found[TABLE_PREFETCH];

    table_prefetch(&table, hashes, BURST, found);
}

static void foresee_index(const uint64_t *hashes)
{
    index_prefetch(&lines, hashes, BURST);
}

typedef bool step_function(struct table_entry *entry, uint64_t hash, bool is_in_use);

static void fill(step_function *step)
{
    for (size_t i = 0; i < ENTRIES; i++)
        step(&entries[i], rte_rand(), false);
}

/* `foresee` may be NULL. */
static double time_steps(step_function *step, void (*foresee)(const uint64_t *hashes))
{
    const double start = now_ns();
    uint64_t hashes[BURST];

    for (size_t done = 0; done < STEPS; done += BURST) {
        for (size_t i = 0; i < BURST; i++)
            hashes[i] = rte_rand();
        if (foresee)
            foresee(hashes);
        for (size_t i = 0; i < BURST; i++)
            if (!step(&entries[(done + i) % ENTRIES], hashes[i], true))
                rte_exit(EXIT_FAILURE, "an entry was not found\n");
    }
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

    fill(step_table);
    printf("rte_hash: %.0f ns", time_steps(step_table, NULL));
    printf(", or %.0f ns with prefetching\n", time_steps(step_table, foresee_table));
    fill(step_index);
    printf("linear probing: %.0f ns", time_steps(step_index, NULL));
    printf(", or %.0f ns with prefetching\n", time_steps(step_index, foresee_index));
    fill(step_slots);
    printf("slots: %.0f ns\n", time_steps(step_slots, NULL));
    return EXIT_SUCCESS;
}
