#include "control/console/assets.h"

#include <string.h>

const struct console_asset *console_find_asset(const char *path)
{
    for (const struct console_asset *asset = console_assets; asset->path; asset++)
        if (!strcmp(path, asset->path))
            return asset;
    return NULL;
}
