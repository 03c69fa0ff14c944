/* Making a user agent's requests. Each takes a `source` whose content it is to have, or NULL. */
#pragma once

#include "container/ua/compose.h"
#include "container/ua/leg.h"

/* Fills in the composition's Call-ID and From tag from `seed`, and makes a new SIP session. */
int requests_create_initial(struct app_session *session, struct composition composition,
                            uint64_t seed, struct sip_message *source,
                            struct sip_request **created);

int requests_create_in_dialog(struct sip_session *sip, struct slice method,
                              struct sip_message *source, struct sip_request **created);

/* `created` may be NULL for these two. */
int requests_create_ack(struct leg *leg, struct sip_message *source, struct sip_request **created);
int requests_create_prack(struct leg *leg, struct sip_message *source,
                          struct sip_request **created);

/* 0 for an initial request of an application's own that can still be changed. */
static inline int requests_check_unsent(const struct sip_request *request)
{
    if (!request->is_outgoing || !request->is_initial)
        return -EPERM;
    return request->state == REQUEST_ARRIVED ? 0 : -EALREADY;
}
