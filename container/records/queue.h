/*
 * Packed records on their way from one worker to the thread that writes them, without a lock.
 *
 * A record keeps its room until the reader releases it, which it does once the disk has taken it.
 */
#pragma once

#include "container/records/record.h"
#include "dataplane/runtime/counter.h"

/* A place in the queue: how much has gone by since it was opened. */
struct record_mark {
    uint64_t bytes;
    uint64_t records;
};

struct record_queue {
    char *bytes;
    size_t capacity;
    _Alignas(64) struct record_mark added;
    _Alignas(64) struct record_mark released;
};

/* The memory is resident from the start. Close the queue either way. */
int record_queue_open(struct record_queue *queue, size_t capacity);
void record_queue_close(struct record_queue *queue);

/* The worker's. A queue is full if it could not take the largest record, and then takes none. */
bool record_queue_is_full(const struct record_queue *queue);
bool record_queue_add(struct record_queue *queue, const struct record *record);

/*
 * The reader's. `mark` starts as `released`, and is moved past the record, whose texts live until
 * it is released. False if there is none.
 */
bool record_queue_read(const struct record_queue *queue, struct record_mark *mark,
                       struct record *record);
void record_queue_release(struct record_queue *queue, struct record_mark mark);

/* Any core may call. How much is in the queue. */
struct record_mark record_queue_load(const struct record_queue *queue);
