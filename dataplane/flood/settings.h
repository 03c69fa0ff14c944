/* The `floods` settings. */
#pragma once

#include "config/settings.h"
#include "dataplane/address.h"

struct flood_settings {
    uint32_t messages_per_second;
    uint32_t burst;
    uint32_t ban_s;
    uint32_t excess_bytes_per_second;
    uint32_t sources;
    SETTING_LIST(struct ip_prefix) allow;
    SETTING_LIST(struct ip_prefix) deny;

    const struct address_set *allowed; /* lives as long as the file */
};

extern const struct setting flood_settings_table[];

int flood_settings_prepare(struct settings_file *file, struct flood_settings *settings);
