/* The management commands `trunks` and `trunk`, and the trunks' gauges. */
#pragma once

#include <jansson.h>

#include "container/trunks/trunks.h"
#include "dataplane/runtime/counter.h"

json_t *trunk_command_list(const struct trunks *trunks);
json_t *trunk_command_run(const struct trunks *trunks, const json_t *request);

void trunk_command_visit_counters(const struct trunks *trunks, struct counter_visitor *visitor);

/* The error for a name that no trunk has. */
json_t *trunk_command_refuse_name(const struct trunks *trunks, const char *name);
