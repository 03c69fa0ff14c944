/* What `ss`, `ip neighbour` and `ping` do for a host, for the ports that the kernel cannot see. */
#pragma once

#include "control/commands/table.h"
#include "control/node.h"

command_runner connections_command_run;
command_runner neighbours_command_run;
command_runner ping_command_run;
