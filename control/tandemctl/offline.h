/* Asking a configuration file, in the place of a node. */
#pragma once

#include <jansson.h>

struct configuration;

/* Takes the request. Returns the reply; or NULL, having said what is wrong with the file. */
json_t *offline_ask(const char *path,
                    json_t *(*answer)(const struct configuration *, const json_t *),
                    json_t *request);

json_t *offline_list_subscriptions(const struct configuration *configuration,
                                   const json_t *request);
