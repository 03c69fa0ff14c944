#include "control/records/service.h"

#include <unistd.h>

#include <rte_malloc.h>

#include "container/records/ending.h"
#include "container/records/recorder.h"
#include "control/node.h"
#include "control/records/scribe.h"

enum {
    LOOK_INTERVAL_MS = 50,
    CLOSING_PAUSE_MS = 2,
};

struct totals {
    uint64_t buffered;
    uint64_t buffered_bytes;
    uint64_t dropped;
    uint64_t refused;
    bool is_crowded; /* a queue is more than half full */
};

size_t records_service_footprint(const struct records_settings *settings)
{
    return settings->is_enabled ? sizeof(struct recorder) : 0;
}

int records_service_open(struct node *node)
{
    const struct configuration *configuration = node->configuration;
    const struct records_settings *settings = &configuration->records;
    const struct record_style style = {
        .format = settings->format,
        .node = configuration->node.name,
        .application_names = (const char *const *)node->editions.names,
        .run = hash_bytes(&node->sip.table_key, 0, SLICE("records")),
        .epoch_ms = node_wall_time_ms(node, 0),
    };

    if (!settings->is_enabled)
        return 0;
    const int error = scribe_start(settings, &style, node->sip.stack_count, &node->records.scribe);

    if (error)
        return log_failure(error, "cannot keep call records in %s: %s; check records.%s",
                           settings->directory, strerror(-error),
                           error == -ENOMEM ? "buffer_mb" : "directory");
    for (unsigned i = 0; i < node->sip.stack_count; i++) {
        struct container *container = node->containers[i];
        struct recorder *recorder =
            rte_zmalloc_socket("recorder", sizeof(*recorder), 0, container->stack.runtime->socket);

        if (!recorder)
            return log_failure(-ENOMEM, "no memory for call records; lower \"capacity\"");
        container->stack.dialog_annex_bytes = sizeof(struct record_link);
        recorder_open(recorder, container, scribe_queue(node->records.scribe, i),
                      settings->when_full);
    }
    return 0;
}

static struct totals sum(const struct node *node)
{
    struct totals totals = {0};

    for (unsigned i = 0; i < node->sip.stack_count && node->containers[i]->recorder; i++) {
        const struct container *container = node->containers[i];
        const struct recorder *recorder = container->recorder;
        const uint64_t waiting = counter_read(&recorder->waiting_count);
        const struct byte_queue_mark load = byte_queue_load(recorder->queue);

        totals.buffered += load.items + waiting;
        totals.buffered_bytes += load.bytes;
        totals.dropped += counter_read(&recorder->dropped);
        totals.refused += counter_read(&container->stack.refusals[SIP_REASON_RECORDS_FULL]);
        totals.is_crowded |= load.bytes > recorder->queue->capacity / 2;
    }
    return totals;
}

static void watch_disk(struct node *node)
{
    const struct records_settings *settings = &node->configuration->records;
    const struct alarm_id id = {"records_not_written", NULL, settings->directory};
    const struct scribe_status status = scribe_status(node->records.scribe);

    if (status.error)
        alarms_raise(&node->alarms, id, ALARM_MAJOR, strerror(-status.error));
    else if (status.waiting_ms > settings->stall_timeout_ms)
        alarms_raise(&node->alarms, id, ALARM_MAJOR, "the disk does not answer");
    else
        alarms_clear(&node->alarms, id);
}

static void watch_buffer(struct node *node)
{
    const struct records_settings *settings = &node->configuration->records;
    const struct alarm_id id = {"records_buffer_full", NULL, settings->directory};
    const struct totals totals = sum(node);
    const uint64_t losses = totals.dropped + totals.refused;

    if (losses != node->records.losses)
        alarms_raise(&node->alarms, id, ALARM_CRITICAL,
                     settings->when_full == RECORDS_DROP ? "call records are being dropped"
                                                         : "new calls are being refused");
    else if (!totals.is_crowded)
        alarms_clear(&node->alarms, id);
    node->records.losses = losses;
}

void records_service_advance(struct node *node, uint64_t now)
{
    if (!node->records.scribe || now < node->records.next_look)
        return;
    node->records.next_look = now + LOOK_INTERVAL_MS;
    scribe_set_time(node->records.scribe, now, node_wall_time_ms(node, 0));
    watch_disk(node);
    watch_buffer(node);
}

void records_service_visit_counters(const struct node *node, struct counter_visitor *visitor)
{
    const struct scribe *scribe = node->records.scribe;
    const struct totals totals = sum(node);
    const struct scribe_status status = scribe ? scribe_status(scribe) : (struct scribe_status){0};

    visitor->visit(visitor, "records_buffered", totals.buffered);
    visitor->visit(visitor, "records_buffered_bytes", totals.buffered_bytes);
    visitor->visit(visitor, "records_written", status.written);
    visitor->visit(visitor, "records_dropped", totals.dropped);
    visitor->visit(visitor, "records_files_finished", status.files);
    visitor->visit(visitor, "records_write_errors", status.errors);
}

/* Waits for as long as the disk takes records. Returns how many it did not. */
static uint64_t drain(struct node *node)
{
    const uint32_t timeout_ms = node->configuration->records.stall_timeout_ms;
    uint64_t left = sum(node).buffered;

    for (uint32_t idle_ms = 0; left > 0 && idle_ms < timeout_ms;) {
        const uint64_t before = left;

        for (unsigned i = 0; i < node->sip.stack_count; i++)
            recorder_flush(node->containers[i]->recorder);
        usleep(CLOSING_PAUSE_MS * 1000);
        left = sum(node).buffered;
        idle_ms = left < before ? 0 : idle_ms + CLOSING_PAUSE_MS;
    }
    return left;
}

void records_service_close(struct node *node)
{
    if (!node->records.scribe)
        return;
    for (unsigned i = 0; i < node->sip.stack_count && node->containers[i]->recorder; i++)
        recorder_stop(node->containers[i]->recorder,
                      runtime_now(node->containers[i]->stack.runtime));
    const uint64_t lost = drain(node);

    if (lost > 0)
        log_write(LOG_LEVEL_ERROR, "%" PRIu64 " call records are lost: %s does not take them", lost,
                  node->configuration->records.directory);
    scribe_stop(node->records.scribe);
    node->records.scribe = NULL;
    for (unsigned i = 0; i < node->sip.stack_count; i++) {
        rte_free(node->containers[i]->recorder);
        node->containers[i]->recorder = NULL;
    }
}
