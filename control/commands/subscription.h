/* The `subscription` command: the DFC router's subscriptions, in memory. Control lcore only. */
#pragma once

#include <jansson.h>

#include "router/settings.h"

/*
 * The request's "action" is "list"; "add", with "region", "match", "applications" and perhaps
 * "methods"; or "remove", with "id". Returns a reply as commands_run() does. Its result holds the
 * "subscriptions" that were listed or added.
 */
json_t *subscription_command_run(const struct router *router, const json_t *request);

/* Adds again, after a reload, what commands have added. One that no longer fits is logged. */
void subscription_command_carry_over(const struct router *router, const struct router *older);
