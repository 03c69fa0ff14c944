/*
 * All that an application includes. The model is JSR 289's; section numbers are from there.
 *
 * An application is a table of callbacks. They run on the worker that owns the call, one at a
 * time, and must not block or allocate. What a callback asks for is recorded, and carried out
 * after it returns: a message that it creates can be edited until then, and no callback runs
 * inside another.
 *
 * A request, response, branch or message, and every slice read from one, is valid until the
 * callback returns. A session is valid until its `on_end` or `on_sip_end` has been called.
 * Functions give 0 or a negative errno; one that fails sends nothing.
 */
#pragma once

#include "config/csv.h"
#include "container/api/b2bua.h"
#include "container/api/binding.h"
#include "container/api/command.h"
#include "container/api/download.h"
#include "container/api/hold.h"
#include "container/api/message.h"
#include "container/api/node.h"
#include "container/api/proxy.h"
#include "container/api/service.h"
#include "container/api/session.h"
#include "container/api/subscriber.h"
#include "container/api/task.h"
#include "container/api/trunk.h"
#include "container/api/type.h"
#include "container/api/user_agent.h"
#include "dataplane/runtime/regex.h"
