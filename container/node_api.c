/* The calls of container/api/node.h. */
#include <stdarg.h>

#include "container/alarms.h"
#include "container/schedule.h"
#include "container/session.h"

enum {
    LONGEST_TEXT = 900
};

struct alarm_errand {
    struct errand errand;
    struct alarm_order order;
};

struct schedule_errand {
    struct errand errand;
    struct appointment appointment;
    char text[];
};

uint64_t app_time_ms(const struct app_session *session)
{
    const struct sip_stack *stack = &session->container->stack;

    return stack->node->epoch_ms + runtime_now(stack->runtime);
}

uint32_t app_wall_clock_s(const struct app_session *session)
{
    return app_time_ms(session) / 1000 +
           __atomic_load_n(&session->container->deployment->clock_skew_s, __ATOMIC_RELAXED);
}

uint64_t app_random(const struct app_session *session)
{
    return runtime_random(session->container->stack.runtime);
}

uint64_t app_stable_number(const struct app_session *session, struct slice text)
{
    const struct hash_key *secret = &session->container->stack.node->secret;

    return hash_bytes(secret, hash_bytes(secret, UINT64_MAX, slice_of(app_name(session))), text);
}

int app_log(struct app_session *session, const char *format, ...)
{
    char text[LONGEST_TEXT];
    va_list values;

    va_start(values, format);
    vsnprintf(text, sizeof(text), format, values);
    va_end(values);
    return errand_log(session->container, LOG_LEVEL_INFO, "%s: %s", app_name(session), text);
}

static void serve_alarm(const struct deployment *deployment, struct errand *errand)
{
    alarms_obey(deployment->alarms, &((struct alarm_errand *)errand)->order);
}

static int order_alarm(struct app_session *session, const char *name, struct slice subject,
                       enum alarm_severity severity, struct slice text)
{
    const struct alarm_wish wish = {name, session->application, subject, severity, text};
    struct alarm_errand *alarm =
        errand_create(session->container, sizeof(*alarm) + alarm_order_size(&wish), serve_alarm);

    if (!alarm)
        return -ENOMEM;
    alarm_order_fill(&alarm->order, &wish);
    return 0;
}

int app_alarm_raise(struct app_session *session, const char *name, struct slice subject,
                    enum alarm_severity severity, const char *text)
{
    return order_alarm(session, name, subject, severity, slice_of(text ? text : ""));
}

int app_alarm_clear(struct app_session *session, const char *name, struct slice subject)
{
    return order_alarm(session, name, subject, ALARM_MINOR, SLICE_NONE);
}

static void serve_schedule(const struct deployment *deployment, struct errand *errand)
{
    const struct appointment *appointment = &((struct schedule_errand *)errand)->appointment;

    if (schedule_set(deployment->schedule, appointment) < 0)
        log_write(LOG_LEVEL_WARNING, "%.*s: a persistent timer is lost; raise capacity.calls",
                  SLICE_PRINT(appointment->application));
}

static int order_appointment(struct app_session *session, struct slice key, struct slice data,
                             uint32_t due_at)
{
    if (key.length == 0 || key.length > APP_MAX_KEY || data.length > APP_MAX_DATA)
        return -EINVAL;
    struct schedule_errand *order = errand_create(
        session->container, sizeof(*order) + key.length + data.length, serve_schedule);

    if (!order)
        return -ENOMEM;
    struct writer text = writer_on(order->text, key.length + data.length);

    writer_put(&text, key);
    writer_put(&text, data);
    order->appointment = (struct appointment){slice_of(app_name(session)),
                                              {order->text, key.length},
                                              {order->text + key.length, data.length},
                                              due_at};
    return 0;
}

int app_schedule(struct app_session *session, struct slice key, struct slice data, uint32_t delay_s)
{
    /* To the nearest second. */
    const uint32_t due_at = (app_time_ms(session) + (delay_s ? 500 : 0)) / 1000 + delay_s;

    return delay_s > INT32_MAX / 1000 ? -EINVAL : order_appointment(session, key, data, due_at);
}

int app_unschedule(struct app_session *session, struct slice key)
{
    return order_appointment(session, key, SLICE_NONE, 0);
}
