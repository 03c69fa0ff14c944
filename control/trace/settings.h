/* The `trace` settings. */
#pragma once

#include "dataplane/settings.h"

struct trace_settings {
    uint32_t history_mb;
    struct host_port collector;
    bool send_all;
    bool reveal;
    uint32_t agent_id;
    const char *password;
};

extern const struct setting trace_settings_table[];
