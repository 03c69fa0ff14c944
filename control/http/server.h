/* The HTTP server, on the control loop and the host's own network. */
#pragma once

#include <event2/event.h>

#include "control/node.h"

struct http_server;

/* Starts none unless it is configured. Logs the cause of a failure. Stop it either way. */
int http_server_start(struct node *node, struct event_base *base, struct http_server **started);

/* Call after node_stop(). Accepts NULL. */
void http_server_stop(struct http_server *server);
