/* Running an application's command in its session. */
#pragma once

#include "container/container.h"

enum {
    APP_REPLY_MEMBERS = 32,
    APP_REPLY_BYTES = 4096,
};

struct app_reply {
    size_t count;
    struct {
        const char *name;
        struct slice text; /* in `bytes`; absent for a number */
        int64_t number;
    } members[APP_REPLY_MEMBERS];
    size_t length;
    char bytes[APP_REPLY_BYTES];
};

/* The control lcore fills in the first three, and zeroes the rest. */
struct command_order {
    const struct application *application;
    const struct app_command *command;
    const char *arguments[APP_MAX_ARGUMENTS];
    uint64_t id;
    size_t key_length;
    char key[APP_MAX_KEY];
    int error; /* -ENOENT if it has no such session, -EAGAIN if the node is full, or -EINVAL */
    const char *problem; /* with -EINVAL */
    struct app_reply reply;
};

/* Control lcore. The worker that is to run it; or a negative errno, which is then the order's too.
 */
int command_aim(struct command_order *order, const struct sip_node *node);

/* On that worker, which then runs its container. */
void command_run(struct command_order *order, struct container *container);
