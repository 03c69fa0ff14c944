/*
 * A command that needs what only the workers know. It visits one worker at a time, for a short turn
 * in which the worker neither allocates nor waits; and the control lcore takes what each turn
 * finds.
 */
#pragma once

#include "control/caller.h"

struct container;
struct inquiry;
struct node;

enum {
    INQUIRY_RESTS = UINT16_MAX /* in place of a worker: `take` is called again a little later */
};

struct inquiry_kind {
    size_t size; /* of the struct that begins with the inquiry */
    /* On the worker. */
    void (*ask)(struct inquiry *inquiry, struct container *container);
    /* Returns the reply, or NULL for another turn on `worker`. */
    json_t *(*take)(struct inquiry *inquiry);
    /* May be NULL. */
    void (*release)(struct inquiry *inquiry);
};

struct inquiry {
    LIST_ENTRY(inquiry) link;
    const struct inquiry_kind *kind;
    struct node *node;
    struct command_caller *caller;
    json_t *request;
    json_t *items; /* an array, for the kind's own use */
    unsigned worker;
    bool is_away;
    bool is_back; /* the worker sets it, atomically */
};

LIST_HEAD(inquiries, inquiry);

/* The rest is zeroed, and can be filled in until the command returns. NULL without memory. */
void *inquiry_begin(const struct inquiry_kind *kind, struct node *node,
                    struct command_caller *caller, json_t *request);

/* Ends one that has not begun its turns. Returns `reply`, which the caller is not given. */
json_t *inquiry_abandon(struct inquiry *inquiry, json_t *reply);

/* Returns 0 if there was nothing to do. */
unsigned inquiries_serve(struct node *node);

/* Once the workers have stopped: fails them all. */
void inquiries_stop(struct node *node);
