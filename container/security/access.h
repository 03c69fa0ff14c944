/* Who may use what (JSR 289 chapter 17): at the node's door, and before each application. */
#pragma once

#include "container/request.h"

/* True if there is any subscriber to be, or will be. */
bool access_knows_subscribers(const struct container *container);

/*
 * For a stranger's initial request, before it has any state. If it claims to be a subscriber's, the
 * entry notes whether it is, and `trunk` whether that is a trunk's. False: it has been answered.
 */
bool access_screen(struct container *container, const struct sip_arrival *arrival,
                   struct request_entry *entry, uint16_t *trunk);

/* `application` is NULL where the container itself would send the request on. False: likewise. */
bool access_admit(struct sip_request *request, const struct application *application);

/*
 * True if an application has let the request through. Features and those that serve subscribers do
 * not count, since they pass on whatever is not theirs.
 */
bool access_is_vouched_for(const struct sip_request *request);
