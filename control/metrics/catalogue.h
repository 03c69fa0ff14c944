/* What each counter means, and whether it is a gauge. */
#pragma once

#include "container/app.h"

struct counter_meaning {
    const char *help; /* NULL for an application's */
    bool is_gauge;
};

struct counter_meaning counter_meaning_of(const char *name, const struct app_type *const *types);
