/*
 * Items of any size on their way from one core to another, without a lock. An item keeps its room
 * until the reader releases it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A place in the queue: how much has gone by since it was opened. */
struct byte_queue_mark {
    uint64_t bytes;
    uint64_t items;
};

struct byte_queue {
    char *bytes;
    size_t capacity;
    size_t largest; /* item */
    _Alignas(64) struct byte_queue_mark added;
    _Alignas(64) struct byte_queue_mark released;
};

/* The memory is resident from the start. Close the queue either way. */
int byte_queue_open(struct byte_queue *queue, size_t capacity, size_t largest);
void byte_queue_close(struct byte_queue *queue);

/* The writer's. Room for the largest item, or NULL if the queue is full; then what it has put
 * there. */
char *byte_queue_room(const struct byte_queue *queue);
void byte_queue_add(struct byte_queue *queue, size_t size);

/* The reader's. The item at a mark, which starts as `released`; or NULL. The reader knows its size.
 */
const char *byte_queue_peek(const struct byte_queue *queue, struct byte_queue_mark mark);
void byte_queue_release(struct byte_queue *queue, struct byte_queue_mark mark);

static inline struct byte_queue_mark byte_queue_after(struct byte_queue_mark mark, size_t size)
{
    return (struct byte_queue_mark){mark.bytes + size, mark.items + 1};
}

/* Any core may call. How much is in the queue. */
struct byte_queue_mark byte_queue_load(const struct byte_queue *queue);
