#include "apps/list.h"

extern const struct app_type proxy_application;

const struct app_type *const app_types[] = {
    &proxy_application,
    NULL,
};
