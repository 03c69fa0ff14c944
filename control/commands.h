/* The management commands. They run on the control lcore. */
#pragma once

#include <jansson.h>

#include "control/node.h"

/*
 * Carries out a request, {"command": NAME, ...}, which may be NULL or malformed. Returns a new
 * object that has either "result" or "error".
 */
json_t *commands_run(struct node *node, const json_t *request);
