#include "apps/list.h"

/* Each X(name) stands for a `const struct app_type name_application`. */
/* clang-format off */
#define APPLICATIONS(X) \
    X(proxy) \
    X(b2bua) \
    X(headers) \
    X(registrar) \
    X(location) \
    X(edge_proxy) \
    X(register) \
    X(click_to_dial) \
    X(call_back) \
    X(speed_dial) \
    X(call_log) \
    X(screen) \
    X(forward) \
    X(redirect) \
    X(call_waiting) \
    X(trunk_route) \
    X(stir_sign) \
    X(stir_verify) \
    X(media)
/* clang-format on */

/* From the build's option `applications`. */
#ifndef OUTSIDE_APPLICATIONS
#define OUTSIDE_APPLICATIONS(X)
#endif

#define DECLARE(name) extern const struct app_type name##_application;
APPLICATIONS(DECLARE)
OUTSIDE_APPLICATIONS(DECLARE)

#define LIST(name) &name##_application,
const struct app_type *const app_types[] = {APPLICATIONS(LIST) OUTSIDE_APPLICATIONS(LIST) NULL};
