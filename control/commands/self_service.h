/* What a subscriber may do for itself, over HTTP. */
#pragma once

#include "control/commands/table.h"
#include "control/node.h"

command_runner self_service_sign_in;
command_runner self_service_show;
command_runner self_service_set;

/* Whom a token from signing in stands for. False if it is forged or old, or the password has
 * changed. */
bool self_service_read_token(const struct node *node, const char *token, struct aor *subscriber);
