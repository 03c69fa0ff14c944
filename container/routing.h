/*
 * A worker's dealings with the application router, which runs on the control lcore.
 *
 * A decision says what it depended on, and is reused for requests that agree in that. Requests
 * that lack one wait in line while the worker carries on; one letter at a time takes a batch of
 * their questions to the control lcore and back.
 */
#pragma once

#include <sys/queue.h>

#include "router/router.h"

struct branch;
struct container;
struct edition;
struct sip_request;

enum {
    ROUTING_METHOD_ENTRIES = 256,
    ROUTING_ADDRESS_ENTRIES = 4096,
    ROUTING_METHOD_SIZE = 24, /* a longer name is asked about each time */
};

struct routing_key {
    struct router_context context;
    uint64_t method[ROUTING_METHOD_SIZE / 8]; /* its number or, if it has none, its name */
};

struct routing_entry {
    struct routing_key key;
    uint64_t addresses[2]; /* a keyed digest, if the decision depends on them */
    uint64_t generation;   /* the edition's number, and its router's generation */
    struct router_decision decision;
};

struct routing {
    struct letter *letter; /* taken for good, so that asking never fails for want of one */
    bool asking;
    STAILQ_HEAD(, routing_ticket) line;
    struct routing_entry by_method[ROUTING_METHOD_ENTRIES];
    struct routing_entry by_addresses[ROUTING_ADDRESS_ENTRIES];
};

/* The control lcore's. Questions are parsed into its pool. */
struct router_service {
    struct pool pool;
    _Alignas(16) char region[4 * POOL_SLAB_BYTES];
};

int routing_open(struct container *container);
void routing_close(struct container *container);

/* The context of a request that has just come from the network. */
struct router_context routing_new_context(void);

/* A decision that holds for this request, or NULL. It is valid until the worker's next event. */
const struct router_decision *routing_recall(struct container *container,
                                             const struct edition *edition,
                                             const struct sip_message *message,
                                             const struct router_context *context);

/*
 * Finds what comes after a branch of the request or, with no branch, what the request itself goes
 * to. Calls branch_routed() or selection_apply(), at once or later. The request lives until then.
 */
int routing_decide(struct sip_request *request, struct branch *branch,
                   struct router_context context);
