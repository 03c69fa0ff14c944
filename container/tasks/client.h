/* One worker's side of container/api/task.h. */
#pragma once

#include "container/tasks/chute.h"
#include "dataplane/runtime/counter.h"
#include "dataplane/runtime/timer.h"

struct container;

struct task_client {
    struct chute started; /* in this event, and perhaps not yet filled in */
    struct counter active;
    struct counter refused;
    struct counter timed_out;
    struct chute returned __attribute__((aligned(64)));
};

void task_client_open(struct container *container);

/* Sends off the tasks that have been started, of which there are some. */
void task_client_flush(struct container *container);

void task_expire(struct timer *timer);

void task_client_visit_counters(const struct task_client *client, struct counter_visitor *visitor);
