/* The `route` command: asks the router about a request, and sends nothing. Control lcore only. */
#pragma once

#include <jansson.h>

struct configuration;

/*
 * The request is as route_request_open() takes it. Returns a reply as commands_run() does. Its
 * result has the "chain" that the request would take if no application changed it, and why that is
 * the "end".
 */
json_t *route_command_run(const struct configuration *configuration, const json_t *command);
