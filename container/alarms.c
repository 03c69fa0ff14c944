#include "container/alarms.h"

#include <stdlib.h>

#include "dataplane/runtime/log.h"
#include "dataplane/runtime/writer.h"

enum {
    MOST_ALARMS = 10000 /* that are listed; any more are only logged */
};

const char *const alarm_severity_names[] = {"minor", "major", "critical"};

void alarms_init(struct alarms *alarms)
{
    TAILQ_INIT(&alarms->raised);
    alarms->count = 0;
}

static void destroy(struct alarms *alarms, struct alarm *alarm)
{
    TAILQ_REMOVE(&alarms->raised, alarm, link);
    alarms->count--;
    free(alarm->text);
    free(alarm);
}

void alarms_free(struct alarms *alarms)
{
    for (struct alarm *alarm = TAILQ_FIRST(&alarms->raised), *next; alarm; alarm = next) {
        next = TAILQ_NEXT(alarm, link);
        destroy(alarms, alarm);
    }
}

static struct alarm *find(const struct alarms *alarms, struct alarm_id id)
{
    struct alarm *alarm;

    TAILQ_FOREACH(alarm, &alarms->raised, link)
        if (!strcmp(alarm->id.name, id.name) && !strcmp(alarm->id.subject, id.subject) &&
            slice_equal(slice_of(alarm->id.source), slice_of(id.source)))
            return alarm;
    return NULL;
}

static struct alarm *create(struct alarms *alarms, struct alarm_id id)
{
    const size_t size = strlen(id.subject) + slice_of(id.source).length + 2;
    struct alarm *alarm = alarms->count < MOST_ALARMS ? malloc(sizeof(*alarm) + size) : NULL;

    if (!alarm)
        return NULL;
    *alarm = (struct alarm){.id = id, .since = time(NULL)};
    char *source = stpcpy((char *)(alarm + 1), id.subject) + 1;

    alarm->id.subject = (char *)(alarm + 1);
    alarm->id.source = id.source ? memcpy(source, id.source, strlen(id.source) + 1) : NULL;
    TAILQ_INSERT_TAIL(&alarms->raised, alarm, link);
    alarms->count++;
    return alarm;
}

void alarms_raise(struct alarms *alarms, struct alarm_id id, enum alarm_severity severity,
                  const char *text)
{
    struct alarm *alarm = find(alarms, id);

    if (!alarm) {
        log_write(LOG_LEVEL_WARNING, "%s alarm %s raised for %s: %s",
                  alarm_severity_names[severity], id.name, id.subject, text);
        alarm = create(alarms, id);
    }
    if (!alarm)
        return;
    alarm->severity = severity;
    free(alarm->text);
    alarm->text = strdup(text);
}

void alarms_clear(struct alarms *alarms, struct alarm_id id)
{
    struct alarm *alarm = find(alarms, id);

    if (!alarm)
        return;
    log_write(LOG_LEVEL_INFO, "alarm %s cleared for %s", id.name, id.subject);
    destroy(alarms, alarm);
}

void alarms_begin_edition(struct alarms *alarms, uint32_t number)
{
    alarms->edition = number;
    for (struct alarm *alarm = TAILQ_FIRST(&alarms->raised), *next; alarm; alarm = next) {
        next = TAILQ_NEXT(alarm, link);
        if (alarm->id.source)
            alarms_clear(alarms, alarm->id);
    }
}

size_t alarm_order_size(const struct alarm_wish *wish)
{
    return sizeof(struct alarm_order) + strlen(wish->source->name) + wish->subject.length +
           wish->text.length + 3;
}

void alarm_order_fill(struct alarm_order *order, const struct alarm_wish *wish)
{
    *order = (struct alarm_order){wish->name, wish->source->edition->number, wish->severity,
                                  !wish->text.data};
    struct writer strings = writer_on(order->strings, alarm_order_size(wish) - sizeof(*order));
    const struct slice parts[] = {slice_of(wish->source->name), wish->subject, wish->text};

    for (size_t i = 0; i < sizeof(parts) / sizeof(*parts); i++) {
        writer_put(&strings, parts[i]);
        writer_put_char(&strings, '\0');
    }
}

void alarms_obey(struct alarms *alarms, const struct alarm_order *order)
{
    const struct alarm_id id = {order->name, order->strings, strchr(order->strings, '\0') + 1};

    if (order->edition < alarms->edition)
        return;
    if (order->clears)
        alarms_clear(alarms, id);
    else
        alarms_raise(alarms, id, order->severity, strchr(id.subject, '\0') + 1);
}
