/*
 * Application sessions and SIP sessions, and their life cycle (JSR 289 chapter 6).
 *
 * Requests, dialogs and the sessions further down a path hold references to a SIP session. Like a
 * request, a session does nothing at once: it is scheduled, and its step calls the listeners that
 * are owed and frees what is ready.
 */
#pragma once

#include "container/container.h"
#include "container/text.h"

enum {
    SESSION_MAX_CHAIN = 32
};

/* What few application sessions need. */
struct session_extras {
    struct app_session *session;
    struct timer expiry;
    struct app_timer *timers;
    struct table_entry by_id; /* in the table if its hash is not 0 */
    struct table_entry by_key;
    struct text *key;
    struct hold *hold;
    LIST_ENTRY(session_extras) resident_link;
    uint32_t tasks; /* that will call back, and that point to the session */
};

struct app_session {
    STAILQ_ENTRY(app_session) ready_link;
    struct container *container;
    const struct application *application;
    struct sip_session *sip_sessions;
    struct session_extras *extras;
    uint8_t depth; /* in the chain that made it */
    bool is_ready : 1;
    bool is_kept : 1;
    bool is_invalid : 1;
    bool has_ended : 1; /* `on_end` has been called */
    max_align_t state[];
};

/* What a plain proxy's SIP session does without. */
struct sip_details {
    struct sip_session *linked;
    struct exchange *exchanges; /* a user agent's unanswered requests, oldest first */
    struct leg *leg;
    struct text *subscriber;
    struct text *route_parameters;
    struct text *sdp;    /* the last that was sent; only its origin line without a session timer */
    uint64_t sdp_digest; /* of the rest of it, once the container numbers the versions */
    uint32_t timer_interval_s;
    uint32_t timer_minimum_s;
    uint32_t timer_agreed_s; /* a proxy's, for a callee that knows no timers */
    uint32_t first_cseq;     /* of a subscription, whose dialog a NOTIFY may make */
};

struct sip_session {
    struct app_session *app;
    struct sip_session *sibling;
    struct sip_session *previous; /* the nearest proxy upstream that is on the path; held */
    struct sip_request *request;  /* the initial one, until it is answered */
    const struct app_handlers *handlers;
    const struct router_subscriber *subscriber;
    struct sip_details *details;
    struct router_state router_state;
    uint32_t references;
    unsigned edition
        : EDITION_ID_BITS; /* of its chain, which a targeted session may not share; held */
    unsigned depth : 6;
    unsigned state : 2;  /* enum sip_session_state */
    unsigned region : 2; /* enum router_region */
    bool record_route : 1;
    bool adds_path : 1;
    bool is_bound : 1; /* to a dialog; another gets a derived session */
    bool is_derived : 1;
    bool is_kept : 1;
    bool is_invalid : 1;
    bool has_begun : 1; /* these three follow the listeners */
    bool owes_terminated : 1;
    bool has_ended : 1;
    bool has_given_credentials : 1;
    max_align_t data[];
};

/* It is freed at its first step, unless it has a SIP session by then. */
struct app_session *session_create(struct container *container,
                                   const struct application *application, unsigned depth);

/* These two make what is missing, and give NULL without memory. */
struct session_extras *session_extras(struct app_session *session);
struct sip_details *sip_session_details(struct sip_session *sip);

/* These two give one reference, or NULL. */
struct sip_session *sip_session_create(struct app_session *session, const struct edition *edition);
struct sip_session *sip_session_derive(struct sip_session *origin);

/* These two accept NULL. */
struct sip_session *sip_session_hold(struct sip_session *sip);
void sip_session_release(struct sip_session *sip);

/* Its callbacks, of which an invalid session has none. Call this before each. */
const struct app_handlers *sip_session_handlers(struct sip_session *sip);

/* The first time, `on_sip_terminated` is owed. */
void sip_session_terminate(struct sip_session *sip);

void session_schedule(struct app_session *session);

/* Steps one scheduled session. False if there was none. */
bool session_run_next(struct container *container);

void session_expire(struct timer *timer);

static inline const struct app_listeners *session_listeners(const struct app_session *session)
{
    return &session->application->type->listeners;
}

static inline struct container *sip_session_container(const struct sip_session *sip)
{
    return sip->app->container;
}

static inline const struct edition *sip_session_edition(const struct sip_session *sip)
{
    return container_edition_at(sip->app->container, sip->edition);
}

/* Calls one of the listeners that take a SIP session. */
static inline void sip_session_notify(struct sip_session *sip,
                                      void (*listener)(struct app_session *, struct sip_session *))
{
    if (listener && !sip->is_invalid)
        listener(sip->app, sip);
}
