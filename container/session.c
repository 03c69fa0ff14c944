#include "container/session.h"

#include <rte_common.h>

#include "container/hold.h"
#include "container/resident.h"
#include "container/targeting.h"
#include "container/ua/exchange.h"
#include "container/ua/keepalive.h"

void session_schedule(struct app_session *session)
{
    if (session->is_ready)
        return;
    session->is_ready = true;
    STAILQ_INSERT_TAIL(&session->container->ready_sessions, session, ready_link);
}

struct app_session *session_create(struct container *container,
                                   const struct application *application, unsigned depth)
{
    size_t state_size = application->type->state_size;
    struct app_session *session =
        pool_allocate(container_pool(container), sizeof(*session) + state_size);

    if (!session)
        return NULL;
    *session =
        (struct app_session){.container = container, .application = application, .depth = depth};
    if (state_size)
        memset(session->state, 0, state_size);
    counter_add(&container->sessions, 1);
    container_hold(container, application->edition);
    if (session_listeners(session)->on_begin)
        session_listeners(session)->on_begin(session);
    return session;
}

struct session_extras *session_extras(struct app_session *session)
{
    if (!session->extras && (session->extras = pool_allocate(container_pool(session->container),
                                                             sizeof(*session->extras))))
        *session->extras = (struct session_extras){.session = session};
    return session->extras;
}

struct sip_details *sip_session_details(struct sip_session *sip)
{
    if (!sip->details &&
        (sip->details = pool_allocate(container_pool(sip->app->container), sizeof(*sip->details))))
        *sip->details = (struct sip_details){0};
    return sip->details;
}

struct sip_session *sip_session_create(struct app_session *session, const struct edition *edition)
{
    const struct app_type *type = session->application->type;
    struct sip_session *sip =
        pool_allocate(container_pool(session->container), sizeof(*sip) + type->sip_state_size);

    if (!sip || type->listeners.on_sip_begin)
        session_schedule(session);
    if (!sip)
        return NULL;
    *sip = (struct sip_session){
        .app = session,
        .sibling = session->sip_sessions,
        .handlers = &type->handlers,
        .references = 1,
        .edition = container_hold(session->container, edition),
        .depth = session->depth,
    };
    if (type->sip_state_size)
        memset(sip->data, 0, type->sip_state_size);
    session->sip_sessions = sip;
    return sip;
}

static int copy_details(struct sip_session *sip, const struct sip_details *origin)
{
    struct pool *pool = container_pool(sip->app->container);
    struct sip_details *details = sip_session_details(sip);

    if (!details)
        return -ENOMEM;
    details->timer_interval_s = origin->timer_interval_s;
    details->timer_minimum_s = origin->timer_minimum_s;
    details->first_cseq = origin->first_cseq;
    int error = text_set(pool, &details->subscriber, text_slice(origin->subscriber));
    if (!error)
        error = text_set(pool, &details->route_parameters, text_slice(origin->route_parameters));
    return error ? error : text_set(pool, &details->sdp, text_slice(origin->sdp));
}

struct sip_session *sip_session_derive(struct sip_session *origin)
{
    struct sip_session *sip = sip_session_create(origin->app, sip_session_edition(origin));

    if (!sip)
        return NULL;
    if (origin->details && copy_details(sip, origin->details) < 0) {
        sip->is_invalid = sip->has_ended = true;
        sip_session_release(sip);
        return NULL;
    }
    sip->previous = sip_session_hold(origin->previous);
    sip->request = origin->request;
    sip->handlers = origin->handlers;
    sip->subscriber = origin->subscriber;
    sip->router_state = origin->router_state;
    sip->depth = origin->depth;
    sip->region = origin->region;
    sip->record_route = origin->record_route;
    sip->is_invalid = sip->has_ended = origin->is_invalid;
    sip->has_given_credentials = origin->has_given_credentials;
    sip->is_derived = true;
    memcpy(sip->data, origin->data, origin->app->application->type->sip_state_size);
    if (sip->request)
        sip->request->has_derived_sessions = true;
    return sip;
}

struct sip_session *sip_session_hold(struct sip_session *sip)
{
    if (sip)
        sip->references++;
    return sip;
}

void sip_session_release(struct sip_session *sip)
{
    if (sip && --sip->references == 0)
        session_schedule(sip->app);
}

static void announce(struct sip_session *sip)
{
    if (sip->has_begun)
        return;
    sip->has_begun = true;
    sip_session_notify(sip, session_listeners(sip->app)->on_sip_begin);
}

const struct app_handlers *sip_session_handlers(struct sip_session *sip)
{
    static const struct app_handlers none;

    announce(sip);
    return sip->is_invalid ? &none : sip->handlers;
}

void sip_session_terminate(struct sip_session *sip)
{
    if (sip->state == SIP_SESSION_TERMINATED)
        return;
    sip->state = SIP_SESSION_TERMINATED;
    sip->owes_terminated = session_listeners(sip->app)->on_sip_terminated;
    if (sip->owes_terminated)
        session_schedule(sip->app);
}

static void free_sip_session(struct sip_session *sip)
{
    struct pool *pool = container_pool(sip->app->container);

    if (sip->details) {
        pool_free(pool, sip->details->subscriber);
        pool_free(pool, sip->details->route_parameters);
        pool_free(pool, sip->details->sdp);
        pool_free(pool, sip->details);
    }
    sip_session_release(sip->previous);
    container_release(sip->app->container, sip_session_edition(sip));
    pool_free(pool, sip);
}

static bool is_unused(const struct sip_session *sip)
{
    return sip->references == 0 && (sip->is_invalid || !sip->is_kept);
}

/* A caller's session outlasts its call, for a 2xx from another fork. It does that in few bytes. */
static void shed_details(struct sip_session *sip)
{
    const struct sip_details *details = sip->details;

    if (sip->state != SIP_SESSION_TERMINATED || details->linked || details->exchanges ||
        details->leg || details->subscriber || details->route_parameters || details->sdp ||
        details->first_cseq)
        return;
    pool_free(container_pool(sip->app->container), sip->details);
    sip->details = NULL;
}

/* Returns true if the session can be freed. */
static bool step_sip_session(struct sip_session *sip)
{
    const struct app_listeners *listeners = session_listeners(sip->app);

    announce(sip);
    if (sip->owes_terminated) {
        sip->owes_terminated = false;
        sip_session_notify(sip, listeners->on_sip_terminated);
    }
    if (is_unused(sip))
        sip_session_notify(sip, listeners->on_sip_ready);
    if (is_unused(sip))
        sip->is_invalid = true;
    if (sip->is_invalid && !sip->has_ended) {
        sip->has_ended = true;
        if (listeners->on_sip_end)
            listeners->on_sip_end(sip->app, sip);
    }
    if (sip->is_invalid && sip->details)
        b2bua_unlink(sip);
    return is_unused(sip);
}

static void step_sip_sessions(struct app_session *session)
{
    /* A listener may put new sessions at the head of the list, but frees none. */
    for (struct sip_session *sip = session->sip_sessions, *next; sip; sip = next) {
        next = sip->sibling;
        if (!step_sip_session(sip))
            continue;
        struct sip_session **link = &session->sip_sessions;
        while (*link != sip)
            link = &(*link)->sibling;
        *link = next;
        free_sip_session(sip);
    }
    for (struct sip_session *sip = session->sip_sessions; sip; sip = sip->sibling)
        if (sip->details)
            shed_details(sip);
}

static bool awaits_tasks(const struct app_session *session)
{
    return session->extras && session->extras->tasks > 0;
}

static bool is_idle(const struct app_session *session)
{
    return !session->is_invalid && !session->is_kept && !session->sip_sessions &&
           !(session->extras && session->extras->timers) && !awaits_tasks(session);
}

static void stop_being_found(struct app_session *session)
{
    session->is_invalid = true;
    if (!session->extras)
        return;
    resident_forget(session->extras);
    keepalive_forget_all(session);
    timer_stop(&session->extras->expiry);
    timers_cancel_all(session);
    targeting_forget(session);
}

static void step(struct app_session *session)
{
    const struct app_listeners *listeners = session_listeners(session);
    struct container *container = session->container;

    if (session->extras && session->extras->hold && hold_step(session))
        return;
    step_sip_sessions(session);
    if (is_idle(session) && listeners->on_ready)
        listeners->on_ready(session);
    if (is_idle(session))
        stop_being_found(session);
    if (!session->is_invalid || session->is_ready)
        return;
    if (!session->has_ended && listeners->on_end)
        listeners->on_end(session);
    session->has_ended = true;
    if (session->sip_sessions || session->is_ready || awaits_tasks(session))
        return;
    counter_add(&container->sessions, -1);
    container_release(container, session->application->edition);
    pool_free(container_pool(container), session->extras);
    pool_free(container_pool(container), session);
}

bool session_run_next(struct container *container)
{
    struct app_session *session = STAILQ_FIRST(&container->ready_sessions);

    if (!session)
        return false;
    STAILQ_REMOVE_HEAD(&container->ready_sessions, ready_link);
    session->is_ready = false;
    step(session);
    return true;
}

void session_expire(struct timer *timer)
{
    struct app_session *session = container_of(timer, struct session_extras, expiry)->session;

    if (session_listeners(session)->on_expiry)
        session_listeners(session)->on_expiry(session);
    if (!timer_is_running(timer))
        app_invalidate(session);
}

int sip_session_invalidate(struct sip_session *sip)
{
    if (sip->is_invalid)
        return -EALREADY;
    if (sip->details) {
        ua_hang_up(sip);
        exchange_refuse_pending(sip, SIP_REASON_NO_DIALOG);
    }
    sip->is_invalid = true;
    session_schedule(sip->app);
    return 0;
}

int app_invalidate(struct app_session *session)
{
    if (session->is_invalid)
        return -EALREADY;
    for (struct sip_session *sip = session->sip_sessions; sip; sip = sip->sibling)
        sip_session_invalidate(sip);
    stop_being_found(session);
    session_schedule(session);
    return 0;
}
