/* An open settings file, as the reader sees it. Private to config/. */
#pragma once

#include <libconfig.h>

#include "config/settings.h"
#include "config/source.h"

struct settings_file {
    struct source source;
    config_t tree;
    void *root;
    const void *scope;
    FILE *errors;
    unsigned error_count;
    struct settings_block *blocks;
    struct settings_origin *origins;
    struct settings_adopted *adopted;
};

/* Reports a problem as "FILE:LINE: path.of[0].node: cause". Returns -EINVAL. */
int settings_node_error(struct settings_file *file, const config_setting_t *node,
                        const char *format, ...) __attribute__((format(printf, 3, 4)));

/* Reports that no table declares `node`. */
void settings_unknown(struct settings_file *file, const config_setting_t *node, const char *advice);

/* Notes that `value` is read from `node`, for settings_error(). */
void settings_remember(struct settings_file *file, const void *value, const config_setting_t *node);

/* The absolute form of `path` as written at `node`, or NULL after reporting why not. */
const char *settings_resolve(struct settings_file *file, const config_setting_t *node,
                             const char *path);
