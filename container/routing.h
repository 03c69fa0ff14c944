/*
 * A worker's dealings with the application router, which runs on the control lcore.
 *
 * Decisions are kept and reused. Requests that lack one wait in line while the worker carries on;
 * one letter at a time takes a batch of their questions to the control lcore and back.
 */
#pragma once

#include <sys/queue.h>

#include "router/router.h"

struct branch;
struct container;
struct sip_message;
struct sip_request;

enum {
    ROUTING_CACHE_SIZE = 256
};

struct routing_entry {
    struct router_question question;
    struct router_decision decision;
    bool valid;
};

struct routing {
    struct letter *letter; /* taken for good, so that asking never fails for want of one */
    bool asking;
    STAILQ_HEAD(, routing_ticket) line;
    struct routing_entry cache[ROUTING_CACHE_SIZE];
};

int routing_open(struct container *container);
void routing_close(struct container *container);

/* A decision that holds for this request, or NULL. It is valid until the worker's next event. */
const struct router_decision *routing_recall(struct container *container,
                                             const struct sip_message *message, uint32_t state);

/*
 * Finds what comes after a branch of the request or, with no branch, what the request itself goes
 * to. Calls branch_routed() or request_routed(), at once or later. The request lives until then.
 */
int routing_decide(struct sip_request *request, struct branch *branch);
