/* `calls list`, `calls show` and `calls end`. */
#pragma once

#include "control/commands/table.h"
#include "control/node.h"

command_runner calls_command_run;
