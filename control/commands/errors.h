/* `errors`: the last messages that the workers have refused. */
#pragma once

#include "control/commands/table.h"
#include "control/node.h"

command_runner errors_command_run;
