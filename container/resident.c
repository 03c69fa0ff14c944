#include "container/resident.h"

struct app_session *resident_start(struct container *container,
                                   const struct application *application)
{
    struct app_session *session = session_create(container, application, 0);

    if (!session)
        return NULL;
    if (!session_extras(session)) {
        session_schedule(session);
        return NULL;
    }
    LIST_INSERT_HEAD(&container->residents, session->extras, resident_link);
    session_listeners(session)->on_start(session);
    return session;
}

void resident_forget(struct session_extras *extras)
{
    if (extras->resident_link.le_prev)
        LIST_REMOVE(extras, resident_link);
    extras->resident_link.le_prev = NULL;
}

void residents_stop(struct container *container)
{
    for (struct session_extras *extras; (extras = LIST_FIRST(&container->residents));) {
        struct app_session *session = extras->session;

        resident_forget(extras);
        if (session_listeners(session)->on_stop)
            session_listeners(session)->on_stop(session);
        else
            app_invalidate(session);
        session_schedule(session);
    }
}
