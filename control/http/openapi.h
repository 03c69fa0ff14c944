/* The OpenAPI description of the HTTP API. */
#pragma once

#include "control/commands/table.h"

json_t *openapi_describe(const struct management_command *commands);
