#include "dataplane/runtime/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <time.h>

const char *const log_level_names[] = {"error", "warning", "info", "debug", NULL};

static enum log_level threshold = LOG_LEVEL_INFO;

void log_set_level(enum log_level level)
{
    threshold = level;
}

bool log_enabled(enum log_level level)
{
    return level <= threshold;
}

void log_write(enum log_level level, const char *format, ...)
{
    char text[1024];
    char date[32];
    struct timespec now;
    struct tm fields;
    va_list arguments;

    if (!log_enabled(level))
        return;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    for (char *c = text; *c; c++)
        if ((unsigned char)*c < ' ' || *c == 0x7f)
            *c = '?';

    clock_gettime(CLOCK_REALTIME, &now);
    strftime(date, sizeof(date), "%FT%T", gmtime_r(&now.tv_sec, &fields));
    fprintf(stderr, "%s.%03ldZ %s: %s\n", date, now.tv_nsec / 1000000, log_level_names[level],
            text);
}
