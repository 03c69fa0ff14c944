/* The configurations that a node is running: the newest, and those that calls still follow. */
#pragma once

#include <jansson.h>

#include "container/container.h"
#include "control/configuration.h"
#include "dataplane/flood/bans.h"

struct node;

struct running_edition {
    struct edition edition;
    TAILQ_ENTRY(running_edition) link;
    struct configuration *configuration;
    struct flood_policy floods;
    size_t started_count;  /* of its applications */
    size_t summoned_count; /* likewise, and then the probes of trunks */
    uint64_t grace;        /* once it is closed: the token that workers must pass */
};

struct editions {
    TAILQ_HEAD(, running_edition) all; /* the newest first */
    size_t count;
    uint32_t last_number;
    uint64_t next_look;
    json_t *stopped_counters; /* the sums of applications that have gone */
    /* Every name that an application has had, by `name_id`. Any thread may read one that it knows.
     */
    char **names;
    size_t name_count;
};

int editions_open(struct editions *editions);

/* After the workers and the tasks have stopped. The node's first configuration is not freed. */
void editions_close(struct node *node);

/* Makes an edition that is not in force yet. Returns NULL, or what is wrong. */
const char *editions_make(struct node *node, struct configuration *configuration,
                          struct running_edition **made);

/* Starts each application. One that fails is marked, and gets a line on `errors` or else in the
 * log. */
bool editions_start(struct node *node, struct running_edition *running, FILE *errors);

/* Stops and frees one that is in no use, with its configuration unless that is the node's first. */
void editions_discard(struct node *node, struct running_edition *running);

/* Has the workers take it up. */
void editions_publish(struct node *node, struct running_edition *running);

/* True once every worker has taken up the newest. */
bool editions_are_followed(const struct node *node);

/* Calls `on_start` where that is owed, and frees the editions that nothing holds any more. */
unsigned editions_serve(struct node *node, uint64_t now);

void editions_visit_counters(const struct editions *editions, struct counter_visitor *visitor);
