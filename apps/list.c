#include "apps/list.h"

extern const struct app_type b2bua_application;
extern const struct app_type headers_application;
extern const struct app_type proxy_application;

const struct app_type *const app_types[] = {
    &proxy_application,
    &b2bua_application,
    &headers_application,
    NULL,
};
