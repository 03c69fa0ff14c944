/* Where a stranger's URL may make the node connect to. */
#pragma once

#include "container/app.h"

/* False for every address that is not a host's on the public Internet, or that wraps another. */
bool reach_is_public(const struct ip_address *address);
