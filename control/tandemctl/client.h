/* A connection to the management socket. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "control/reply.h"

enum {
    CLIENT_TIMEOUT_S = 30
};

/* Set `path` and zero the rest. The first call connects. */
struct client {
    const char *path;
    unsigned extra_time_s; /* for a reply, beyond CLIENT_TIMEOUT_S */
    FILE *replies;
};

void client_close(struct client *client);

/* Takes the request. Returns the reply, or NULL after saying why there is none. */
json_t *client_exchange(struct client *client, json_t *request);

/* Takes a reply, or NULL. Returns its result, or NULL after showing its error. */
json_t *client_unwrap(json_t *reply);

/* Both of those. */
json_t *client_call(struct client *client, json_t *request);
