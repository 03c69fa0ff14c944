/* The commands about the node as a whole. */
#pragma once

#include "control/commands/table.h"
#include "control/node.h"

command_runner status_command_run;
command_runner stats_command_run;
command_runner alarms_command_run;
command_runner reload_command_run;
command_runner drain_command_run;
