#include "control/tandemctl/offline.h"

#include "apps/list.h"
#include "control/commands/subscription.h"
#include "control/configuration.h"

json_t *offline_ask(const char *path,
                    json_t *(*answer)(const struct configuration *, const json_t *),
                    json_t *request)
{
    struct configuration configuration;
    json_t *reply = NULL;

    if (configuration_load(&configuration, path, app_types, stderr) == 0)
        reply = answer(&configuration, request);
    configuration_free(&configuration);
    json_decref(request);
    return reply;
}

json_t *offline_list_subscriptions(const struct configuration *configuration, const json_t *request)
{
    return subscription_command_run(&configuration->router, request);
}
