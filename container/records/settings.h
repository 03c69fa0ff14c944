/* The `records` group. */
#pragma once

#include "config/settings.h"

enum records_format {
    RECORDS_JSON_LINES,
    RECORDS_CSV,
};

enum records_policy {
    RECORDS_REFUSE_CALLS,
    RECORDS_DROP,
};

struct records_settings {
    bool is_enabled; /* the group is there, even if it is empty */
    const char *directory;
    enum records_format format;
    uint32_t rotate_size_mb;
    uint32_t rotate_interval_s;
    uint32_t buffer_mb;
    enum records_policy when_full;
    uint32_t stall_timeout_ms;
};

/* By format; also the endings of the files' names. */
extern const char *const records_format_names[];

extern const struct setting records_settings_table[];

/* The group's `extend`, which is called only if the file has the group. */
const struct setting *records_settings_enable(struct settings_file *file, void *group,
                                              void **storage);
