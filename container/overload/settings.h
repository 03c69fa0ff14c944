/* The `overload` and `emergency` settings. */
#pragma once

#include "config/settings.h"

struct refusal_settings {
    SETTING_LIST(const char *) methods;
    uint32_t code;
    const char *reason;
    uint32_t retry_after_s;
};

struct overload_settings {
    uint32_t queue_delay_ms;
    uint32_t memory_percent;
    uint32_t retry_after_s;
    uint32_t retry_spread_s;
    SETTING_LIST(struct refusal_settings) refusals;
};

struct emergency_settings {
    SETTING_LIST(const char *) numbers;
    SETTING_LIST(const char *) resource_priorities;
};

enum {
    EMERGENCY_LONGEST_NUMBER = 32
};

extern const struct setting overload_settings_table[];
extern const struct setting emergency_settings_table[];

void overload_settings_check(struct settings_file *file, const struct overload_settings *settings);
