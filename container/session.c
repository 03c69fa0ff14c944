#include "container/session.h"

struct app_session *session_create(struct container *container,
                                   const struct application *application,
                                   struct app_session *previous)
{
    size_t state_size = application->type->state_size;
    struct app_session *session =
        pool_allocate(container_pool(container), sizeof(*session) + state_size);

    if (!session)
        return NULL;
    *session = (struct app_session){
        .application = application,
        .previous = session_hold(previous),
        .references = 1,
        .depth = previous ? previous->depth + 1 : 1,
    };
    memset(session->state, 0, state_size);
    return session;
}

struct app_session *session_hold(struct app_session *session)
{
    if (session)
        session->references++;
    return session;
}

void session_release(struct container *container, struct app_session *session)
{
    while (session && --session->references == 0) {
        struct app_session *previous = session->previous;

        if (session->application->type->on_end)
            session->application->type->on_end(session);
        pool_free(container_pool(container), session);
        session = previous;
    }
}

size_t session_path(struct app_session *last, struct app_session *path[SESSION_MAX_CHAIN])
{
    size_t count = 0;

    for (struct app_session *session = last; session; session = session->previous)
        if (session->record_route)
            path[count++] = session;
    return count;
}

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
