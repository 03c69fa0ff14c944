/*
 * Reading the configuration again. A thread loads and checks it; then it replaces the running one
 * as a whole, or not at all. Control lcore only.
 */
#pragma once

#include <stdint.h>
#include <stdio.h>

#include "control/caller.h"
#include "control/job.h"

struct configuration;
struct node;

/* For what the control loop makes from the settings. */
struct reload_observer {
    void *context;
    void (*changed)(void *context);
};

struct reload {
    struct control_job job;
    struct reload_observer observer;
    bool is_wanted;  /* since the last one began to read */
    bool is_swapped; /* and waits for the workers */
    struct command_callers waiting;
    struct command_callers served;
    struct configuration *loaded;
    int error;
    FILE *errors;
    char *report; /* what has been written to `errors` */
    size_t report_length;
    uint64_t failures;
};

/* The caller, which may be NULL, is told of a reload that begins after this. */
void reload_order(struct node *node, struct command_caller *caller);

/* Returns 0 if there was nothing to do. With `waits`, it waits for the thread. */
unsigned reload_serve(struct node *node, bool waits);

/* Once the workers have stopped: fails what is under way. */
void reload_stop(struct node *node);
