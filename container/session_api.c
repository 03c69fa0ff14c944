/* What applications may read and set of their sessions. */
#include "container/request.h"
#include "container/session.h"

const char *app_name(const struct app_session *session)
{
    return session->application->name;
}

const void *app_settings(const struct app_session *session)
{
    return session->application->settings;
}

void *app_state(struct app_session *session)
{
    return session->state;
}

void *app_allocate(struct app_session *session, size_t size)
{
    return pool_allocate(container_pool(session->container), size);
}

void app_free(struct app_session *session, void *block)
{
    pool_free(container_pool(session->container), block);
}

struct sip_session *app_next_sip_session(const struct app_session *session,
                                         const struct sip_session *previous)
{
    struct sip_session *sip = previous ? previous->sibling : session->sip_sessions;

    while (sip && sip->is_invalid)
        sip = sip->sibling;
    return sip;
}

static bool keeps_anything(const struct app_session *session)
{
    const struct sip_session *sip = app_next_sip_session(session, NULL);

    while (sip && !sip->is_kept)
        sip = app_next_sip_session(session, sip);
    return session->is_kept || sip;
}

int app_set_expiry(struct app_session *session, uint32_t seconds)
{
    if (session->is_invalid)
        return -ESTALE;
    if (!session_extras(session))
        return -ENOMEM;
    if (seconds == 0 && keeps_anything(session))
        seconds = container_settings(session->container)->dialog_lifetime_s;
    if (seconds == 0)
        timer_stop(&session->extras->expiry);
    else
        container_start_timer(session->container, &session->extras->expiry, TIMER_SESSION_EXPIRY,
                              seconds * UINT64_C(1000));
    return 0;
}

/* Nothing else would ever end a session that is kept. */
static int prepare_to_keep(struct app_session *session, bool keep)
{
    if (session->is_invalid)
        return -ESTALE;
    if (!keep)
        session_schedule(session);
    if (!keep || (session->extras && timer_is_running(&session->extras->expiry)))
        return 0;
    return app_set_expiry(session, container_settings(session->container)->dialog_lifetime_s);
}

int app_keep(struct app_session *session, bool keep)
{
    int error = prepare_to_keep(session, keep);

    if (!error)
        session->is_kept = keep;
    return error;
}

int sip_session_keep(struct sip_session *sip, bool keep)
{
    int error = sip->is_invalid ? -ESTALE : prepare_to_keep(sip->app, keep);

    if (!error)
        sip->is_kept = keep;
    return error;
}

enum sip_session_state sip_session_state(const struct sip_session *sip)
{
    return sip->state;
}

void *sip_session_data(struct sip_session *sip)
{
    return sip->data;
}

enum router_region sip_session_region(const struct sip_session *sip)
{
    return sip->region;
}

struct slice sip_session_subscriber(struct sip_session *sip)
{
    if (sip->details && sip->details->subscriber)
        return text_slice(sip->details->subscriber);
    if (!sip->subscriber || !sip->request)
        return SLICE_NONE;

    struct slice subscriber = router_subscriber_of(sip->subscriber, sip->request->message);
    if (sip_session_details(sip))
        text_set(container_pool(sip->app->container), &sip->details->subscriber, subscriber);
    return subscriber;
}

struct sip_request *sip_session_request(const struct sip_session *sip)
{
    return sip->request;
}

void sip_session_set_handlers(struct sip_session *sip, const struct app_handlers *handlers)
{
    sip->handlers = handlers ? handlers : &sip->app->application->type->handlers;
}
