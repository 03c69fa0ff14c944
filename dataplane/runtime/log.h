/* Lines on standard error. Writing one is a system call, so workers log only at debug level. */
#pragma once

#include "config/settings.h"

enum log_level {
    LOG_LEVEL_ERROR,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_INFO,
    LOG_LEVEL_DEBUG,
};

enum log_format {
    LOG_TEXT,
    LOG_JSON,
};

struct log_settings {
    enum log_level level;
    enum log_format format;
    uint32_t lines_per_second;
};

extern const struct setting log_settings_table[];

/* Indexed by level; ends with NULL. */
extern const char *const log_level_names[];

void log_configure(const struct log_settings *settings);
void log_set_level(enum log_level level);
bool log_enabled(enum log_level level);

/*
 * Any core may call. Control characters and malformed UTF-8 are replaced, so a peer cannot forge a
 * line. The rate is limited for each `kind`, which is the address of something that lasts.
 */
void log_write_as(const void *kind, enum log_level level, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#define log_write(level, format, ...) log_write_as(format, level, format, ##__VA_ARGS__)

/* How many lines the limit has left out. */
uint64_t log_suppressed(void);

/* Logs how many more it has since the last call. One thread calls it, now and then. */
void log_report_suppressed(void);

/* Logs an error and returns `error`, for start-up code. */
#define log_failure(error, ...) (log_write(LOG_LEVEL_ERROR, __VA_ARGS__), (error))
