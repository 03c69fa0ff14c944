#include "dataplane/runtime/table.h"

#include <errno.h>
#include <stdio.h>

#include <rte_errno.h>
#include <rte_hash.h>

/* Cuckoo insertion slows down, then fails, as the last tenth of the slots fills. */
static uint32_t slots_for(uint32_t capacity)
{
    return capacity + capacity / 8 + 64;
}

size_t table_footprint(uint32_t capacity)
{
    size_t slots = slots_for(capacity);

    return slots * 16 + rte_align64pow2(slots + 1) * (8 + 4) + (64 << 10);
}

static int compare_hashes(const void *a, const void *b, size_t length __rte_unused)
{
    return *(const uint64_t *)a != *(const uint64_t *)b;
}

static uint32_t signature_of(const void *hash, uint32_t length __rte_unused,
                             uint32_t seed __rte_unused)
{
    return *(const uint64_t *)hash;
}

int table_open(struct table *table, uint32_t capacity, int socket)
{
    static unsigned serial;
    char name[RTE_HASH_NAMESIZE];
    const struct rte_hash_parameters parameters = {
        .name = name,
        .entries = slots_for(capacity),
        .key_len = sizeof(uint64_t),
        .hash_func = signature_of,
        .socket_id = socket,
    };

    snprintf(name, sizeof(name), "table%u", serial++);
    *table = (struct table){.index = rte_hash_create(&parameters), .capacity = capacity};
    if (!table->index)
        return -ENOMEM;
    rte_hash_set_cmp_func(table->index, compare_hashes);
    return 0;
}

void table_close(struct table *table)
{
    rte_hash_free(table->index);
    table->index = NULL;
}

struct table_entry *table_find(const struct table *table, uint64_t hash)
{
    void *first = NULL;

    rte_hash_lookup_with_hash_data(table->index, &hash, (hash_sig_t)hash, &first);
    return first;
}

/* rte_hash shows no bucket's address, but its bulk look-up prefetches them. */
size_t table_prefetch(const struct table *table, const uint64_t *hashes, size_t count,
                      struct table_entry *found[TABLE_PREFETCH])
{
    const void *keys[TABLE_PREFETCH];
    hash_sig_t signatures[TABLE_PREFETCH];
    uint64_t hits = 0;
    size_t hit_count = 0;

    if (count < 2)
        return 0;
    for (size_t i = 0; i < count; i++) {
        keys[i] = &hashes[i];
        signatures[i] = (hash_sig_t)hashes[i];
    }
    rte_hash_lookup_with_hash_bulk_data(table->index, keys, signatures, count, &hits,
                                        (void **)found);
    for (; hits; hits &= hits - 1)
        found[hit_count++] = found[rte_bsf64(hits)];
    return hit_count;
}

/* rte_hash_iterate() would go on through any number of empty buckets in one call. */
struct table_entry *table_at(const struct table *table, uint32_t place)
{
    void *hash;

    return rte_hash_get_key_with_position(table->index, (int32_t)place, &hash) == 0
               ? table_find(table, *(const uint64_t *)hash)
               : NULL;
}

uint32_t table_places(const struct table *table)
{
    return slots_for(table->capacity);
}

static int set_first(struct table *table, struct table_entry *entry)
{
    return rte_hash_add_key_with_hash_data(table->index, &entry->hash, (hash_sig_t)entry->hash,
                                           entry);
}

int table_insert(struct table *table, struct table_entry *entry)
{
    entry->next = table_find(table, entry->hash);
    if (table->count.value >= table->capacity || set_first(table, entry) < 0)
        return -ENOMEM;
    counter_add(&table->count, 1);
    return 0;
}

void table_remove(struct table *table, struct table_entry *entry)
{
    struct table_entry *before = table_find(table, entry->hash);

    counter_add(&table->count, -1);
    if (before != entry) {
        while (before->next != entry)
            before = before->next;
        before->next = entry->next;
    } else if (entry->next) {
        set_first(table, entry->next); /* replaces a value, which cannot fail */
    } else {
        rte_hash_del_key_with_hash(table->index, &entry->hash, (hash_sig_t)entry->hash);
    }
}
