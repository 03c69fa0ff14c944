#include "container/schedule.h"

#include <search.h>
#include <stdlib.h>

#include <rte_common.h>

#include "container/summons.h"

enum {
    RETRY_MS = 100
};

struct booking {
    struct appointment appointment;
    struct timer timer;
    char text[];
};

static int compare_slices(struct slice a, struct slice b)
{
    if (a.length != b.length)
        return a.length < b.length ? -1 : 1;
    return a.length ? memcmp(a.data, b.data, a.length) : 0;
}

static int compare(const void *left, const void *right)
{
    const struct appointment *a = left;
    const struct appointment *b = right;

    return compare_slices(a->application, b->application) ?: compare_slices(a->key, b->key);
}

static size_t size_of(const struct appointment *appointment)
{
    return sizeof(struct booking) + appointment->application.length + appointment->key.length +
           appointment->data.length;
}

static void announce(const struct schedule *schedule, const struct appointment *appointment)
{
    if (schedule->observer.changed)
        schedule->observer.changed(schedule->observer.context, appointment);
}

static void destroy(struct schedule *schedule, struct booking *booking)
{
    tdelete(&booking->appointment, &schedule->tree, compare);
    timer_stop(&booking->timer);
    schedule->count--;
    schedule->bytes -= size_of(&booking->appointment);
    free(booking);
}

/* One whose application is no longer configured lapses. */
static void expire(void *context, struct timer *timer)
{
    struct schedule *schedule = context;
    struct booking *booking = container_of(timer, struct booking, timer);
    const struct application *application =
        edition_find_application(schedule->deployment->newest, booking->appointment.application);

    if (application && !application->has_failed &&
        summons_schedule(schedule->node, application, booking->appointment.key,
                         booking->appointment.data) < 0) {
        timer_start(&schedule->deployment->timer_service->wheel, timer, schedule->timer_kind,
                    RETRY_MS);
        return;
    }
    booking->appointment.due_at = 0;
    announce(schedule, &booking->appointment);
    destroy(schedule, booking);
}

void schedule_init(struct schedule *schedule, const struct deployment *deployment,
                   const struct sip_node *node, size_t limit)
{
    *schedule = (struct schedule){.deployment = deployment, .node = node, .limit = limit};
    schedule->timer_kind = timer_wheel_register(&deployment->timer_service->wheel,
                                                (struct timer_handler){expire, schedule, NULL});
}

void schedule_free(struct schedule *schedule)
{
    tdestroy(schedule->tree, free);
    schedule->tree = NULL;
}

static struct slice copy(struct writer *writer, struct slice text)
{
    const char *start = writer->cursor;

    writer_put(writer, text);
    return slice_between(start, writer->cursor);
}

static int add(struct schedule *schedule, const struct appointment *appointment)
{
    struct timer_wheel *wheel = &schedule->deployment->timer_service->wheel;
    const size_t size = size_of(appointment);
    struct booking *booking = calloc(1, size);

    if (!booking)
        return -ENOMEM;
    struct writer text = writer_on(booking->text, size - sizeof(*booking));

    booking->appointment.application = copy(&text, appointment->application);
    booking->appointment.key = copy(&text, appointment->key);
    booking->appointment.data = copy(&text, appointment->data);
    booking->appointment.due_at = appointment->due_at;
    if (!tsearch(&booking->appointment, &schedule->tree, compare)) {
        free(booking);
        return -ENOMEM;
    }
    const int64_t delay_ms =
        appointment->due_at * INT64_C(1000) - (int64_t)(schedule->node->epoch_ms + wheel->now);

    timer_start(wheel, &booking->timer, schedule->timer_kind,
                delay_ms < 0 ? 0 : RTE_MIN(delay_ms, INT32_MAX));
    schedule->count++;
    schedule->bytes += size;
    return 0;
}

int schedule_set(struct schedule *schedule, const struct appointment *appointment)
{
    struct booking **old = tfind(appointment, &schedule->tree, compare);

    if (old)
        destroy(schedule, *old);
    else if (!appointment->due_at)
        return 0;
    else if (schedule->count >= schedule->limit)
        return -ENOSPC;
    int error = appointment->due_at ? add(schedule, appointment) : 0;

    if (!error)
        announce(schedule, appointment);
    return error;
}

static void announce_node(const void *node, VISIT visit, void *schedule)
{
    if (visit == postorder || visit == leaf)
        announce(schedule, *(const struct appointment *const *)node);
}

void schedule_announce_all(const struct schedule *schedule)
{
    twalk_r(schedule->tree, announce_node, (void *)schedule);
}
