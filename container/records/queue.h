/* Packed records on their way from one worker to the thread that writes them. */
#pragma once

#include "container/records/record.h"
#include "dataplane/runtime/byte_queue.h"

/* The worker's. False if the queue is full. */
bool record_queue_add(struct byte_queue *queue, const struct record *record);

/* The reader's. Moves the mark past the record, whose texts live until it is released. False if
 * there is none. */
bool record_queue_read(const struct byte_queue *queue, struct byte_queue_mark *mark,
                       struct record *record);
