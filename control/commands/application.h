/* The applications, and the commands that they declare. See struct app_command. */
#pragma once

#include "control/commands/table.h"
#include "control/node.h"

command_runner applications_command_run;
command_runner application_command_run;

/* What subscribers can set of a feature. */
json_t *application_describe_settings(const struct app_feature *feature);
