/* The `tasks` group. */
#pragma once

#include "config/settings.h"

struct task_settings {
    SETTING_LIST(uint32_t) cpus;
    uint32_t backlog;
};

extern const struct setting task_settings_table[];
