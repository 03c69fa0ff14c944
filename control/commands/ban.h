/* The `ban` command. Control lcore only. */
#pragma once

#include "control/commands/dispatch.h"

/*
 * The request's "action" is "list", with the "cursor" of the last page, if any; "add", with
 * "source" and perhaps "seconds", which is 0 for no end; or "remove", with "source". Returns a
 * reply as commands_run() does. Its result holds the "bans" that were listed or added.
 */
json_t *ban_command_run(struct node *node, struct command_caller *caller, json_t *request);
