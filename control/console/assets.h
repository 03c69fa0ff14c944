/* The files of the web console, which are compiled in. */
#pragma once

#include "dataplane/runtime/slice.h"

struct console_asset {
    const char *path;
    const char *type;
    struct slice bytes;
};

/* embed.py writes it. It ends with an empty entry. */
extern const struct console_asset console_assets[];

/* By the path in a URL; or NULL. */
const struct console_asset *console_find_asset(const char *path);
