/* The sessions that `on_start` is called in. Each lasts only as long as its edition is the newest.
 */
#pragma once

#include "container/session.h"

/* Makes the session and calls `on_start`. NULL without memory. */
struct app_session *resident_start(struct container *container,
                                   const struct application *application);

/* Tells every resident of the container to stop. */
void residents_stop(struct container *container);

/* For any session that is being invalidated. */
void resident_forget(struct session_extras *extras);
