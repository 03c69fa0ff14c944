/* Java's properties format, as java.util.Properties reads it, but with bytes left as they are. */
#pragma once

#include "config/settings.h"

struct property {
    const char *key;
    unsigned line;
    char *value;                 /* unescaped; the caller may cut it up */
    const unsigned *value_lines; /* the line of each byte of the value, and of its NUL */
};

struct properties {
    struct property *items;
    size_t count;
};

/*
 * Reads the file that the setting at `path` names. Of keys that differ only in letter case, the
 * last is kept. The result lives as long as `file`, through which problems are reported.
 */
int properties_read(struct settings_file *file, const char *const *path,
                    struct properties *properties);
