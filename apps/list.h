/* The applications that are compiled in. */
#pragma once

#include "container/app.h"

/* Ends with NULL. */
extern const struct app_type *const app_types[];
