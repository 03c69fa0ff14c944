#include "dataplane/runtime/slots.h"

#include <errno.h>

#include <rte_malloc.h>

static uintptr_t free_place(uint32_t next)
{
    return (uintptr_t)next << 1 | 1;
}

size_t slots_footprint(uint32_t capacity)
{
    return capacity * sizeof(uintptr_t);
}

int slots_open(struct slots *slots, uint32_t capacity, int socket)
{
    *slots = (struct slots){
        .places = rte_malloc_socket("slots", slots_footprint(capacity), 0, socket),
        .capacity = capacity,
    };
    if (!slots->places)
        return -ENOMEM;
    for (uint32_t i = 0; i < capacity; i++)
        slots->places[i] = free_place(i + 1);
    return 0;
}

void slots_close(struct slots *slots)
{
    rte_free(slots->places);
    slots->places = NULL;
}

int slots_new_id(const struct slots *slots, uint32_t random, uint64_t *id)
{
    *id = (uint64_t)random << 32 | slots->first_free;
    return slots->first_free < slots->capacity ? 0 : -ENOMEM;
}

void slots_insert(struct slots *slots, struct table_entry *entry)
{
    uintptr_t *place = &slots->places[(uint32_t)entry->hash];

    entry->next = *place & 1 ? NULL : (struct table_entry *)*place;
    if (!entry->next)
        slots->first_free = *place >> 1;
    *place = (uintptr_t)entry;
    counter_add(&slots->count, 1);
}

void slots_remove(struct slots *slots, struct table_entry *entry)
{
    uintptr_t *place = &slots->places[(uint32_t)entry->hash];
    struct table_entry **link = (struct table_entry **)place;

    while (*link != entry)
        link = &(*link)->next;
    *link = entry->next;
    if (!*place) {
        *place = free_place(slots->first_free);
        slots->first_free = (uint32_t)entry->hash;
    }
    counter_add(&slots->count, -1);
}
