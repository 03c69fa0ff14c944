/* The table from prefixes to trunks. It is built by `check`, and never changes after. */
#pragma once

#include "container/app.h"

enum {
    ROUTE_MAX_PREFIX = 16, /* "+" and the 15 digits of E.164 */
    ROUTE_MAX_TRUNKS = 64,
};

enum choice {
    CHOICE_ORDERED,
    CHOICE_WEIGHTED,
    CHOICE_LEAST_LOADED,
    CHOICE_HASHED,
    CHOICE_UNSAID, /* the application's */
};

/* Indexed by the enum, and ends with NULL. */
extern const char *const choice_names[];

struct route {
    const struct trunk *const *trunks;
    size_t count;
    enum choice choice;
};

struct routes;

/* An empty table that lives as long as the file, or NULL. */
struct routes *routes_create(struct settings_file *file);

/* Copies the route. An empty prefix is for all that no other takes. Returns NULL, or what is wrong.
 */
const char *routes_add(struct routes *routes, struct slice prefix, struct route route);

size_t routes_count(const struct routes *routes);

/* That of the longest prefix of the number, which may be empty. It has no trunks if there is none.
 */
struct route routes_find(const struct routes *routes, struct slice number);
