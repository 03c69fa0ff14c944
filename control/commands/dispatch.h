/* Running the requests that come on the management socket. */
#pragma once

#include "control/node.h"

/* As a command_runner. The request may be NULL. */
json_t *commands_run(struct node *node, struct command_caller *caller, json_t *request);

/* The caller has gone, with no reply owed to it. */
void commands_forget(struct command_caller *caller);
