#include "control/records/scribe.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "container/tasks/thread.h"
#include "control/records/file.h"

enum {
    BATCH_BYTES = 128 << 10, /* more than the longest line */
    PAUSE_MS = 10,
    PAUSE_AFTER_ERROR_MS = 100,
    SYNC_INTERVAL_MS = 1000,
};

struct scribe {
    struct records_settings settings;
    pthread_t thread;

    /* The control lcore writes these. */
    _Atomic uint64_t now;
    _Atomic uint64_t epoch_ms;
    _Atomic bool is_stopping;

    /* The thread writes these. */
    _Atomic uint64_t written;
    _Atomic uint64_t files;
    _Atomic uint64_t errors;
    _Atomic int error;
    _Atomic uint64_t busy_since_ms; /* 0 while it pauses */

    /* And has these to itself. */
    struct record_style style;
    struct record_file file;
    uint64_t period; /* the interval of rotation that the file was begun in */
    uint64_t synced_ms;
    bool is_synced;
    char batch[BATCH_BYTES];

    unsigned queue_count;
    struct byte_queue queues[];
};

static uint64_t monotonic_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * UINT64_C(1000) + now.tv_nsec / 1000000;
}

static uint64_t wall_ms(const struct scribe *scribe)
{
    return scribe->epoch_ms + scribe->now;
}

static uint64_t period_now(const struct scribe *scribe)
{
    return wall_ms(scribe) / 1000 / scribe->settings.rotate_interval_s;
}

static void note_failure(struct scribe *scribe, int error)
{
    if (!error)
        return;
    scribe->error = error;
    scribe->errors++;
}

static void finish_file(struct scribe *scribe)
{
    const bool has_records = scribe->file.size > 0;

    note_failure(scribe, record_file_finish(&scribe->file));
    scribe->files += has_records;
    scribe->is_synced = true;
}

/* Writes as many lines as the batch and the file have room for. Returns where the queue is then. */
static struct byte_queue_mark fill_batch(struct scribe *scribe, const struct byte_queue *queue,
                                         struct writer *batch)
{
    const uint64_t room = ((uint64_t)scribe->settings.rotate_size_mb << 20) - scribe->file.size;
    struct byte_queue_mark filled = queue->released;
    struct record record;

    *batch = writer_on(scribe->batch, MIN(room, sizeof(scribe->batch)));
    scribe->style.epoch_ms = scribe->epoch_ms;
    if (scribe->file.size == 0)
        record_write_heading(batch, &scribe->style);
    for (struct byte_queue_mark mark = filled; record_queue_read(queue, &mark, &record);
         filled = mark) {
        char *start = batch->cursor;

        record_write_line(batch, &scribe->style,
                          scribe->written + mark.items - queue->released.items, &record);
        if (batch->overflow) {
            batch->cursor = start;
            break;
        }
    }
    return filled;
}

/* Returns true if the queue has more to give at once. */
static bool serve_queue(struct scribe *scribe, struct byte_queue *queue)
{
    struct writer batch;

    if (byte_queue_load(queue).bytes == 0)
        return false;
    if (record_file_is_gone(&scribe->file))
        finish_file(scribe);
    if (scribe->is_stopping)
        return false;
    const struct byte_queue_mark mark = fill_batch(scribe, queue, &batch);
    const uint64_t count = mark.items - queue->released.items;

    if (count == 0) {
        finish_file(scribe);
        return true;
    }
    if (scribe->file.size == 0)
        scribe->period = period_now(scribe);
    const int error = record_file_append(&scribe->file, writer_text(&batch), wall_ms(scribe));

    /* What the file has can then be collected, to make room; and another file may fare better. */
    if (error) {
        note_failure(scribe, error);
        finish_file(scribe);
        return false;
    }
    scribe->error = 0;
    scribe->is_synced = false;
    scribe->written += count;
    byte_queue_release(queue, mark);
    return batch.overflow;
}

static void tend_file(struct scribe *scribe)
{
    const uint64_t now = monotonic_ms();

    if (scribe->file.size > 0 && scribe->period != period_now(scribe))
        finish_file(scribe);
    if (scribe->is_synced || now - scribe->synced_ms < SYNC_INTERVAL_MS)
        return;
    note_failure(scribe, record_file_sync(&scribe->file));
    scribe->synced_ms = now;
    scribe->is_synced = true;
}

static void *run(void *context)
{
    struct scribe *scribe = context;

    while (!scribe->is_stopping) {
        const uint64_t errors = scribe->errors;
        bool has_more = false;

        scribe->busy_since_ms = monotonic_ms();
        tend_file(scribe);
        for (unsigned i = 0; i < scribe->queue_count; i++) {
            scribe->busy_since_ms = monotonic_ms();
            has_more |= serve_queue(scribe, &scribe->queues[i]);
        }
        scribe->busy_since_ms = 0;
        if (!has_more)
            usleep((scribe->errors == errors ? PAUSE_MS : PAUSE_AFTER_ERROR_MS) * 1000);
    }
    finish_file(scribe);
    return NULL;
}

static void destroy(struct scribe *scribe)
{
    for (unsigned i = 0; i < scribe->queue_count; i++)
        byte_queue_close(&scribe->queues[i]);
    free(scribe);
}

/* It takes no signals, and has the control lcore's CPU. */
int scribe_start(const struct records_settings *settings, const struct record_style *style,
                 unsigned queue_count, struct scribe **started)
{
    const size_t size = sizeof(struct scribe) + queue_count * sizeof(struct byte_queue);
    struct scribe *scribe = aligned_alloc(_Alignof(struct scribe), size);

    if (!scribe)
        return -ENOMEM;
    memset(scribe, 0, size);
    scribe->settings = *settings;
    scribe->style = *style;
    scribe->epoch_ms = style->epoch_ms;
    scribe->synced_ms = monotonic_ms();
    scribe->queue_count = queue_count;
    int error = record_file_init(&scribe->file, settings->directory,
                                 records_format_names[settings->format]);

    for (unsigned i = 0; !error && i < queue_count; i++)
        error = byte_queue_open(&scribe->queues[i],
                                ((size_t)settings->buffer_mb << 20) / queue_count, RECORD_LARGEST);
    if (!error)
        error = thread_start(&scribe->thread, "records", NULL, run, scribe);
    if (error)
        destroy(scribe);
    else
        *started = scribe;
    return error;
}

struct byte_queue *scribe_queue(struct scribe *scribe, unsigned index)
{
    return &scribe->queues[index];
}

void scribe_set_time(struct scribe *scribe, uint64_t now, uint64_t epoch_ms)
{
    scribe->now = now;
    scribe->epoch_ms = epoch_ms;
}

struct scribe_status scribe_status(const struct scribe *scribe)
{
    const uint64_t busy_since_ms = scribe->busy_since_ms;

    return (struct scribe_status){scribe->written, scribe->files, scribe->errors, scribe->error,
                                  busy_since_ms ? monotonic_ms() - busy_since_ms : 0};
}

void scribe_stop(struct scribe *scribe)
{
    const uint64_t deadline_ms =
        monotonic_ms() + PAUSE_AFTER_ERROR_MS + scribe->settings.stall_timeout_ms;
    const struct timespec deadline = {(time_t)(deadline_ms / 1000),
                                      (long)(deadline_ms % 1000 * 1000000)};

    scribe->is_stopping = true;
    if (pthread_clockjoin_np(scribe->thread, NULL, CLOCK_MONOTONIC, &deadline) == 0)
        destroy(scribe);
    else
        pthread_detach(scribe->thread);
}
