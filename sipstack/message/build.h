/* Messages that RFC 3261 makes out of another. Each gives one reference, or NULL. */
#pragma once

#include "sipstack/message/message.h"

/* §8.2.6. `tag` is added to a To that has none. An absent phrase stands for the usual one. */
struct sip_message *sip_build_response(const struct sip_message *request, unsigned status,
                                       struct slice phrase, struct slice tag);

/* Adds "Content-Length: 0" at the end. */
int sip_build_no_body(struct sip_message *message);

/* §9.1 */
struct sip_message *sip_build_cancel(const struct sip_message *invite);

/* §17.1.1.3: the ACK for a failure. */
struct sip_message *sip_build_ack(const struct sip_message *invite,
                                  const struct sip_message *response);
