#include "apps/list.h"

extern const struct app_type b2bua_application;
extern const struct app_type call_back_application;
extern const struct app_type call_log_application;
extern const struct app_type call_waiting_application;
extern const struct app_type click_to_dial_application;
extern const struct app_type edge_proxy_application;
extern const struct app_type forward_application;
extern const struct app_type headers_application;
extern const struct app_type location_application;
extern const struct app_type media_application;
extern const struct app_type proxy_application;
extern const struct app_type redirect_application;
extern const struct app_type register_application;
extern const struct app_type registrar_application;
extern const struct app_type screen_application;
extern const struct app_type speed_dial_application;
extern const struct app_type stir_sign_application;
extern const struct app_type stir_verify_application;
extern const struct app_type trunk_route_application;

const struct app_type *const app_types[] = {
    &proxy_application,        &b2bua_application,
    &headers_application,      &registrar_application,
    &location_application,     &edge_proxy_application,
    &register_application,     &click_to_dial_application,
    &call_back_application,    &speed_dial_application,
    &call_log_application,     &screen_application,
    &forward_application,      &redirect_application,
    &call_waiting_application, &trunk_route_application,
    &stir_sign_application,    &stir_verify_application,
    &media_application,        NULL,
};
