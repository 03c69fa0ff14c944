/* Ending a call on an operator's order. */
#pragma once

#include "container/container.h"
#include "sipstack/dialog/dialog.h"

/*
 * One that still rings is cancelled, and a user agent hangs up. In a proxied call each side is sent
 * a BYE in the other's name, which the call's applications see as they would see that side's own.
 * False if neither could be sent one, in which case the node has only forgotten the call.
 */
bool call_hang_up(struct container *container, struct sip_dialog *dialog);
