#include "container/records/settings.h"

const char *const records_format_names[] = {"jsonl", "csv", NULL};

static const char *const policy_names[] = {"refuse_calls", "drop_records", NULL};

const struct setting records_settings_table[] = {
    {SETTING(struct records_settings, directory, SETTING_PATH), .fallback = "records",
     .help = "Where call records go. It is created if it is missing. Without a `records` group, "
             "none are made."},
    {SETTING(struct records_settings, format, SETTING_CHOICE), .choices = records_format_names,
     .fallback = "jsonl", .help = "JSON Lines, or CSV with a heading."},
    {SETTING(struct records_settings, rotate_size_mb, SETTING_INTEGER), .fallback = "100",
     .minimum = 1, .maximum = 1 << 20, .help = "No file grows beyond this."},
    {SETTING(struct records_settings, rotate_interval_s, SETTING_INTEGER), .fallback = "3600",
     .minimum = 1, .maximum = 7 * 86400,
     .help = "A file is also finished at each multiple of this, counted in UTC."},
    {SETTING(struct records_settings, buffer_mb, SETTING_INTEGER), .fallback = "64", .minimum = 1,
     .maximum = 65536,
     .help = "Memory for records that wait for the disk, divided among the workers."},
    {SETTING(struct records_settings, when_full, SETTING_CHOICE), .choices = policy_names,
     .fallback = "refuse_calls", .help = "What gives way when that buffer is full."},
    {SETTING(struct records_settings, stall_timeout_ms, SETTING_INTEGER), .fallback = "5000",
     .minimum = 10, .maximum = 3600 * 1000,
     .help = "How long the disk may keep a write waiting before an alarm is raised, or a stopping "
             "node gives up on it."},
    {0},
};

const struct setting *records_settings_enable(struct settings_file *file, void *group,
                                              void **storage)
{
    static const struct setting no_more[] = {{0}};

    (void)file;
    ((struct records_settings *)group)->is_enabled = true;
    *storage = group;
    return no_more;
}
