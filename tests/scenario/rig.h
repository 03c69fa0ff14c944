/*
 * A whole node on a virtual clock. Its ports are rings, and its workers and control lcore take
 * turns on the test's thread, so that a scenario is exact and repeats.
 *
 *   edge  198.18.0.1/24, trusts 198.18.0.0/28, gateway 198.18.0.254
 *   core  198.19.0.1/24, trusts 198.19.0.0/28, reaches 10.0.0.0/8 by 198.19.0.254
 */
#pragma once

#include "control/node.h"
#include "tests/scenario/peer.h"
#include "tests/support/test.h"
#include "tests/support/text.h"

#define TO_CALLEE "next_hops = [ \"sip:198.18.0.3:5070\" ];"
#define TO_THREE \
    "next_hops = [ \"sip:198.18.0.3:5070\", \"sip:198.18.0.4:5070\", \"sip:198.18.0.5:5070\" ];"

struct rig_options {
    const char *proxy;           /* the settings of the one application, "relay" */
    const char *applications;    /* or the whole list */
    const char *router;          /* the router's settings; by default, ALL goes to "relay" */
    const char *more;            /* other top-level settings */
    const char *listen;          /* the edge's entries, for "udp:5060", "udp:5062" */
    const char *addresses;       /* more of the edge's, each after a comma; they are trusted */
    const char *edge;            /* its other settings */
    const char *node;            /* likewise */
    const char *capacity;        /* likewise */
    const struct app_type *type; /* of the test's own */
    unsigned workers;
    unsigned queues;
    bool has_store; /* in a new folder; without one, subscribers are in memory only */
};

#define rig_start(...) HERE(rig_open((struct rig_options){__VA_ARGS__}))

/* Runs every timer out, and fails if anything is still allocated or a peer has unread messages. */
#define rig_finish() HERE(rig_close())

/* Something besides the UDP peers that lives around the node. Any member may be NULL. */
struct actor {
    /* Is offered each frame that the node sends, before the wire looks at it. True if it took it.
     */
    bool (*take)(unsigned interface, struct slice frame);
    /* Has a turn whenever the node has. Returns how much it did. */
    unsigned (*act)(void);
    /* At rig_finish(): closes its connections, so that the node's pools can fill again. */
    void (*leave)(void);
    /* Before the node closes, also after a failed test. */
    void (*free)(void);
};

extern struct rig {
    struct node node;
    uint64_t now;
    const char *state_dir; /* if it has a store */
    bool control_is_stalled;
    bool store_is_stalled;  /* so its thread is not waited for */
    bool tasks_are_stalled; /* the services and the computing threads */
    const struct worker *stalled_worker;
    unsigned allocations_until_failure; /* 0 for never */
    const struct actor *actors[8];
} rig;

void rig_open(struct rig_options options);
void rig_close(void);

/* Rewrites the configuration and reloads. Returns the reply, or NULL if there is none yet. */
#define rig_reload(...) HERE(rig_reload_with((struct rig_options){__VA_ARGS__}))
const char *rig_reload_with(struct rig_options options);

/* Closes the node as it is, and opens it again on the same store after this long. */
void rig_restart(uint32_t seconds);

/* For the rest of this test. Adding one again changes nothing. */
void rig_add_actor(const struct actor *actor);

/* Runs the node until it has nothing to do at this instant. */
void rig_settle(void);

void rig_wait(uint64_t milliseconds);
int64_t rig_counter(const char *name);
