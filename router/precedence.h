/* From a region's partial order to one total order, in which its applications are invoked. */
#pragma once

#include "router/settings.h"

/*
 * Gives each application's turn, from 0. Where precedence leaves a choice, the application that is
 * listed first in the configuration goes first. Returns NULL after reporting a problem, such as a
 * cycle. The result lives as long as the file.
 */
const unsigned *precedence_turns(const struct router *router, struct settings_file *file,
                                 const struct region_settings *settings, enum router_region region);
