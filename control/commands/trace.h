/* The `trace` commands. */
#pragma once

#include "control/commands/table.h"
#include "control/node.h"

command_runner trace_command_run;

/* The records that traces have kept of a call and its other legs, redacted. */
json_t *traces_read_call(const struct node *node, struct slice call_id);
