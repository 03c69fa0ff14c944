/*
 * Sending a request out in the middle of its chain: by the router's ROUTE or ROUTE_BACK, or to
 * another worker of this node.
 *
 * One that is to come back carries a Route with the state of its chain, signed and good for a
 * limited time, in the process that wrote it. A request that is moved to another worker is proxied
 * to this node itself, so that each worker has transactions and a dialog of its own, and shares
 * nothing.
 */
#pragma once

#include "container/request.h"
#include "sipstack/transport/locate.h"

/* The state in the Route. */
struct resumption {
    struct router_context context;
    uint32_t deadline_s;
    uint32_t edition_number;
    uint16_t edition;
    char hop[offsetof(struct sip_hop, host)]; /* its two names are in a parameter of their own */
    uint8_t host_length;
    bool has_hop;
    struct endpoint source; /* of a relocated request; all zero if an application began it */
    uint16_t trunk;
    uint8_t depth;
    uint8_t interface;
    uint8_t moves; /* see targeting.h */
    bool is_trusted : 1;
    bool is_subscriber : 1;
    bool is_secure : 1;
    bool is_vouched_for : 1;
    bool is_retargeted;
    bool is_relocated;       /* it never left the node, so its source says nothing about it */
    bool hides_popped_route; /* that was removed before an earlier application */
};

/* What a relocated request came with, if this is its first stop since; otherwise NULL. */
const struct resumption *diversion_relocation(const struct sip_request *request);

bool diversion_is_external(const struct container *container,
                           const struct router_decision *decision);

/* These give a stop that has no session its one branch. They return why not. */
enum sip_reason diversion_route(struct sip_request *request,
                                const struct router_decision *decision);
enum sip_reason diversion_relocate(struct sip_request *request,
                                   const struct router_context *context, unsigned worker,
                                   unsigned moves);

/* Reads the popped Route. Returns -ENOENT if it has no state, -EACCES if that is false. */
int diversion_resume(const struct container *container, const struct sip_message *request,
                     struct resumption *resumption);

/* Gives the request the hop that it left with, while its popped Route is the one with the state. */
int diversion_restore_hop(const struct resumption *resumption, struct sip_message *request);
