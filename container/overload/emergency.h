/* Which requests are emergencies. */
#pragma once

#include "container/overload/settings.h"
#include "sipstack/message/message.h"
#include "sipstack/message/uri.h"

/* `uri` is the request's own. Resource-Priority counts only from a trusted sender. */
bool emergency_recognise(const struct emergency_settings *settings,
                         const struct sip_message *request, const struct sip_uri *uri,
                         bool is_trusted);
