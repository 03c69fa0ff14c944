/* The settings of `trunk_route`. */
#pragma once

#include "apps/trunks/routes.h"

enum hash_by {
    HASH_BY_CALLER,
    HASH_BY_CALLEE,
    HASH_BY_CALL_ID,
};

enum table_prefixes {
    PREFIXES_E164,
    PREFIXES_LITERAL,
};

struct route_settings {
    const char *prefix;
    SETTING_LIST(const char *) trunks;
    const char *choice;
};

struct response_mapping {
    SETTING_LIST(uint32_t) from;
    uint32_t to;
    uint32_t cause;
};

struct trunk_route_settings {
    SETTING_LIST(struct route_settings) routes;
    const char *table;
    enum table_prefixes table_prefixes;
    enum choice choice;
    enum hash_by hash_by;
    struct dial_plan numbers;
    SETTING_LIST(uint32_t) failover;
    uint32_t max_attempts;
    SETTING_LIST(struct response_mapping) responses;
    bool add_reason;

    struct routes *found;
};

extern const struct setting trunk_route_settings_table[];

/* The application's `check`. It also builds the table of routes. */
void trunk_route_check(struct settings_file *file, void *storage);

bool trunk_route_fails_over(const struct trunk_route_settings *settings, unsigned status);

/* Or NULL. */
const struct response_mapping *trunk_route_mapping(const struct trunk_route_settings *settings,
                                                   unsigned status);
