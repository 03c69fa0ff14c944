/* Lines on standard error. Writing one is a system call, so workers log only at debug level. */
#pragma once

#include <stdbool.h>

enum log_level {
    LOG_LEVEL_ERROR,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_INFO,
    LOG_LEVEL_DEBUG,
};

/* Indexed by level; ends with NULL. */
extern const char *const log_level_names[];

/* Call before the workers start. */
void log_set_level(enum log_level level);
bool log_enabled(enum log_level level);

/* Any core may call. Control characters in the text are replaced, so a peer cannot forge a line. */
void log_write(enum log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Logs an error and returns `error`, for start-up code. */
#define log_failure(error, ...) (log_write(LOG_LEVEL_ERROR, __VA_ARGS__), (error))
