/*
 * The thread that takes records from the workers' queues to the disk. It polls them, so that no
 * worker makes a system call, and no other core ever waits for it.
 */
#pragma once

#include "container/records/queue.h"
#include "control/records/line.h"

struct scribe;

struct scribe_status {
    uint64_t written;
    uint64_t files;
    uint64_t errors;
    int error;           /* of the disk's last operation */
    uint64_t waiting_ms; /* how long the current one has taken so far */
};

/* The settings, and what the style points to, must outlive the scribe. */
int scribe_start(const struct records_settings *settings, const struct record_style *style,
                 unsigned queue_count, struct scribe **started);

struct byte_queue *scribe_queue(struct scribe *scribe, unsigned index);

/* The workers' clock, and when that began by the wall clock as it is now. */
void scribe_set_time(struct scribe *scribe, uint64_t now, uint64_t epoch_ms);

struct scribe_status scribe_status(const struct scribe *scribe);

/*
 * Finishes the file, and frees the scribe with whatever is still in its queues. A thread that the
 * disk does not let go of is left behind, and does no more.
 */
void scribe_stop(struct scribe *scribe);
