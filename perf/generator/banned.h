/*
 * A scanner's requests, from one address in the flood's network, mixed in among the calls. There
 * are so many that the server must ban that address, and they are never answered or sent again.
 */
#pragma once

#include <stdbool.h>

/* Call when the port has room. Sends some of those that are due, and is true if none is left. */
bool banned_advance(void);
