/* The management commands, over HTTP. */
#pragma once

#include <event2/http.h>

#include "control/node.h"

#define API_PREFIX "/api/v1"

/* The path is what follows the prefix. It answers at once, or when the command has ended. */
void api_serve(struct node *node, struct evhttp_request *request, const char *path);
