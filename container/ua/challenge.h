/* Answering a challenge, from an application's `credentials` (JSR 289 §17.10) or a trunk's. */
#pragma once

#include "container/request.h"

struct credentials_list {
    const struct app_credentials *items;
    size_t count;
};

/* Adds answers to the request. False if it has none, or one that it gave has been turned down. */
bool challenge_meet(struct container *container, struct credentials_list known,
                    const struct sip_message *response, bool has_answered,
                    struct sip_message *request);

/* For a user agent. True if the request has been sent again, so that the 401 or 407 is not shown.
 */
bool challenge_answer(struct sip_request *request, struct sip_response *response);
