/*
 * What does the tasks of a node: its computing threads, and its applications' services. The
 * functions are the control lcore's, unless they say otherwise.
 */
#pragma once

#include "container/container.h"
#include "container/tasks/computing.h"
#include "container/tasks/settings.h"

struct dataplane;

/* One application's share. Each has a backlog of its own, so that none can crowd out another. */
struct task_lane {
    uint32_t backlog;
    struct service *service;
    LIST_ENTRY(task_lane) link;
} __attribute__((aligned(64)));

struct tasks {
    const struct task_settings *settings;
    const struct deployment *deployment;
    const struct sip_node *node;
    struct dataplane *dataplane;
    LIST_HEAD(, task_lane) lanes;
    bool has_threads;
    uint64_t polled_at;          /* the clock, without threads */
    struct chute alarm_messages; /* from the services */
    struct computing computing;
};

/* The first four members are set, and the rest is zero. Starts no thread. */
void tasks_open(struct tasks *tasks);

/* Gives the application its lane, and starts its service if it has one. Returns NULL, or why not.
 */
const char *tasks_open_lane(struct tasks *tasks, struct application *application);

/* Once it has no tasks left. */
void tasks_close_lane(struct application *application);

/* Logs the cause of a failure. */
int tasks_start_threads(struct tasks *tasks);

/* In place of the threads, under a virtual clock. Returns how much it did. */
unsigned tasks_poll(struct tasks *tasks, uint64_t now);

/* Stops every service and thread: after the workers have stopped, and before their pools go. */
void tasks_close(struct tasks *tasks);

/* Any thread may call the rest. */

static inline void tasks_discharge(const struct application *application)
{
    __atomic_sub_fetch(&application->lane->backlog, 1, __ATOMIC_RELAXED);
}

/* Counts a task against the application's backlog. False if there is no room. */
static inline bool tasks_admit(struct tasks *tasks, const struct application *application,
                               bool is_exempt)
{
    if (__atomic_add_fetch(&application->lane->backlog, 1, __ATOMIC_RELAXED) <=
            tasks->settings->backlog ||
        is_exempt)
        return true;
    tasks_discharge(application);
    return false;
}
