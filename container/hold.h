/* The line of messages that wait at an application session. See container/api/hold.h. */
#pragma once

#include "container/request.h"

/* So that a node whose applications hold nothing never looks at a session for this. */
static inline struct hold *hold_of(const struct container *container, const struct sip_session *sip)
{
    return container->hold_count > 0 && sip->app->extras ? sip->app->extras->hold : NULL;
}

/*
 * These put a message at the end of the line. If there is no room, a request is refused, and a
 * response is lost as it might have been on the wire.
 */
void hold_queue_request(struct hold *hold, struct sip_request *request);
void hold_queue_response(struct hold *hold, const struct sip_response *response);

/* True if the callback that was just shown the message has held it. These accept a NULL `hold`. */
bool hold_has_request(const struct hold *hold, const struct sip_request *request);
bool hold_has_response(const struct hold *hold, const struct sip_response *response);

/* Part of the session's step. True if it has let a message go, and scheduled the session again. */
bool hold_step(struct app_session *session);

void hold_expire(struct timer *timer);
