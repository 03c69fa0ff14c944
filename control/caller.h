/* Whoever sends the node commands, one at a time. */
#pragma once

#include <stdbool.h>
#include <sys/queue.h>

#include <jansson.h>

#include "dataplane/address.h"

struct command_caller {
    /* Takes the reply to a command that had none at once. The caller must live until then. */
    void (*reply)(struct command_caller *caller, json_t *reply);
    struct change_set *import; /* that it has begun */
    bool is_read_only;
    bool is_one_off;                 /* it sends no further command */
    struct ip_address source;        /* over HTTP */
    const char *subscriber;          /* whom it has signed in as, or NULL */
    LIST_ENTRY(command_caller) link; /* for the command that it waits on */
};

LIST_HEAD(command_callers, command_caller);
