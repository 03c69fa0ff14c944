/*
 * The application router (JSR 289 §15.3): a pure function from a request and a state to the next
 * application. Decisions are made on the control lcore, and reused by workers.
 */
#pragma once

#include "config/settings.h"
#include "dataplane/runtime/writer.h"
#include "router/terms.h"
#include "sipstack/message/message.h"

enum {
    ROUTER_NO_APPLICATION = -1,
    ROUTER_ADDRESS_PARTS = 5,
};

/* Opaque, and all zero for a new request. It holds no pointer, as it may travel in a Route. */
struct router_state {
    uint64_t words[2];
};

/* All of a question but its request. It has no padding, so that it can be compared as bytes. */
struct router_context {
    struct router_state state;
    /* These two are ROUTER_NO_APPLICATION when there is none. */
    int16_t origin;     /* with ROUTER_NEW: the application that began the request, if one did */
    int16_t targeted;   /* the application whose session the request is aimed at (§15.11.1) */
    uint16_t directive; /* enum router_directive */
    uint16_t trunk;     /* that the request came by: its place in the router's `trunks`, plus 1 */
};

struct router_question {
    struct router_context context;
    const struct sip_message *request; /* may lack a Via */
    struct slice popped_route;         /* a whole Route value, or absent */
};

/* What a decision depended on, beyond the context. It holds for all requests that agree in that. */
enum router_dependency {
    ROUTER_ON_METHOD,
    ROUTER_ON_ADDRESSES, /* the method, and what router_addresses() gives */
    ROUTER_ON_MESSAGE,
};

enum router_modifier {
    ROUTER_NO_ROUTE,
    ROUTER_ROUTE,
    ROUTER_ROUTE_BACK,
};

/* Says where in a request the subscriber's identity is. */
struct router_subscriber;

/* What it points to never changes, and lives as long as the configuration. */
struct router_decision {
    struct router_state state;
    int application; /* an index in the names given to router_prepare() */
    enum router_region region;
    enum router_dependency dependency;
    enum router_modifier modifier;
    const char *route; /* a sip URI; set unless the modifier is ROUTER_NO_ROUTE */
    const struct router_subscriber *subscriber; /* may be NULL */
};

struct router;

/* Any core may call these three. */

/* Rises when a subscription changes, which ends the reuse of every decision. */
uint32_t router_generation(const struct router *router);

/* The text that a decision ROUTER_ON_ADDRESSES can depend on. It leaves out From's tag. */
void router_addresses(const struct router *router, const struct sip_message *request,
                      struct slice parts[ROUTER_ADDRESS_PARTS]);

/* The URI, or other text, that names the subscriber. It points into the request or the router. */
struct slice router_subscriber_of(const struct router_subscriber *subscriber,
                                  const struct sip_message *request);

/* Control lcore only. `rule`, which may be NULL, is given the reason in words. */
struct router_decision router_decide(const struct router *router,
                                     const struct router_question *question, struct writer *rule);

/* Indexed by their enums, in lower case. Each ends with NULL. */
extern const char *const router_region_names[];
extern const char *const router_modifier_names[];
