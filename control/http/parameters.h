/* Making a command's request from the path, the query and the body of an HTTP one. */
#pragma once

#include <event2/http.h>

#include "control/commands/table.h"

/* True if the path, without /api/v1, fits the command's route. The method is not looked at. */
bool route_fits(const struct management_command *command, const char *path);

/* True if the route has the parameter in braces. */
bool route_has_parameter(const struct management_command *command, const char *name);

/* Whether the parameters that are not in the path come as a JSON body, and not in the query. */
bool route_has_body(const struct management_command *command);

/* Returns NULL after refusing the request. The route fits the path. */
json_t *parameters_read(const struct management_command *command, const char *path,
                        struct evhttp_request *request);
