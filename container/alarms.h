/* What is wrong with the node right now. Each change is logged. Control lcore only. */
#pragma once

#include <sys/queue.h>
#include <time.h>

#include "container/edition.h"

struct alarm_id {
    const char *name;
    const char *source; /* an application's name, or NULL for the node itself */
    const char *subject;
};

struct alarm {
    TAILQ_ENTRY(alarm) link;
    struct alarm_id id;
    enum alarm_severity severity;
    time_t since;
    char *text;
};

struct alarms {
    TAILQ_HEAD(, alarm) raised; /* the oldest first */
    size_t count;
    uint32_t edition; /* the number of the newest, whose applications alone are heard */
};

extern const char *const alarm_severity_names[];

void alarms_init(struct alarms *alarms);
void alarms_free(struct alarms *alarms);

/* The id's name must outlive the alarm. The rest is copied. */
void alarms_raise(struct alarms *alarms, struct alarm_id id, enum alarm_severity severity,
                  const char *text);
void alarms_clear(struct alarms *alarms, struct alarm_id id);

/* A change that another core asks for. It is the last member of what carries it. */
struct alarm_order {
    const char *name;
    uint32_t edition;
    enum alarm_severity severity;
    bool clears;
    char strings[]; /* the source, the subject and the text, each with its NUL */
};

/* `text` is absent to clear the alarm. */
struct alarm_wish {
    const char *name;
    const struct application *source;
    struct slice subject;
    enum alarm_severity severity;
    struct slice text;
};

/* Any core may call these two. */
size_t alarm_order_size(const struct alarm_wish *wish);
void alarm_order_fill(struct alarm_order *order, const struct alarm_wish *wish);

/* Clears those of the applications, whose successors raise again what still holds. */
void alarms_begin_edition(struct alarms *alarms, uint32_t number);

void alarms_obey(struct alarms *alarms, const struct alarm_order *order);
