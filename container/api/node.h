/* What an application asks of the node beyond SIP. The control lcore does each a little later. */
#pragma once

#include "dataplane/runtime/slice.h"

struct app_session;

enum {
    APP_MAX_KEY = 512,
    APP_MAX_DATA = 1024,
};

/* Milliseconds since 1970, on a clock that never steps while the node runs. */
uint64_t app_time_ms(const struct app_session *session);

/* Seconds since 1970 on the host's clock, for comparing with the times that others state. */
uint32_t app_wall_clock_s(const struct app_session *session);

/* Adds to the counter with this index in the type's `counters`. A gauge also goes down. */
void app_count(const struct app_session *session, size_t counter, int64_t amount);

/* A number that no peer can predict. */
uint64_t app_random(const struct app_session *session);

/* A number that is the same for this application and text after a restart, and on no other node. */
uint64_t app_stable_number(const struct app_session *session, struct slice text);

/* Writes a line in the node's log, after the application's name. */
int app_log(struct app_session *session, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

enum alarm_severity {
    ALARM_MINOR,
    ALARM_MAJOR,
    ALARM_CRITICAL,
};

/*
 * An alarm is known by its name, which is a literal, its application and its subject. Raising it
 * again only changes its text, and clearing one that is not raised does nothing.
 */
int app_alarm_raise(struct app_session *session, const char *name, struct slice subject,
                    enum alarm_severity severity, const char *text);
int app_alarm_clear(struct app_session *session, const char *name, struct slice subject);

/*
 * A persistent timer (§9.1), which outlives its session and a restart. It replaces the
 * application's other with this key. When it is due, `on_schedule` is called once, in the session
 * with that key, which is made if there is none. The delay is at most 24 days.
 */
int app_schedule(struct app_session *session, struct slice key, struct slice data,
                 uint32_t delay_s);
int app_unschedule(struct app_session *session, struct slice key);
