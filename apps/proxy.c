/* Forwards every request: to its next hops, or else where Route and the Request-URI say. */
#include "container/app.h"

enum forking {
    FORKING_PARALLEL,
    FORKING_SEQUENTIAL,
};

struct proxy_settings {
    SETTING_LIST(struct sip_uri) next_hops;
    bool record_route;
    enum forking forking;
    bool recurse;
    uint32_t branch_timeout_ms;
};

static const struct setting settings_table[] = {
    {SETTING(struct proxy_settings, next_hops, SETTING_PARSED), .format = &app_hop_format,
     .list = true,
     .help = "Where initial requests are sent, with their Request-URI left alone. Without it, "
             "Route and the Request-URI decide."},
    {SETTING(struct proxy_settings, record_route, SETTING_BOOLEAN), .fallback = "true",
     .help = "Stay on the path of dialogs, and track them."},
    {SETTING(struct proxy_settings, forking, SETTING_CHOICE), .fallback = "parallel",
     .choices = (const char *const[]){"parallel", "sequential", NULL},
     .help = "Try all hops at once, or each when the one before it has failed."},
    {SETTING(struct proxy_settings, recurse, SETTING_BOOLEAN), .fallback = "true",
     .help = "Follow a 300, 301 or 302 from a trusted network, instead of passing it upstream."},
    {SETTING(struct proxy_settings, branch_timeout_ms, SETTING_INTEGER), .fallback = "0",
     .maximum = 86400 * 1000,
     .help = "How long each hop has to give a final response. 0 leaves it to the `sip` timers."},
    {0},
};

static int on_request(struct app_session *session, struct sip_request *request)
{
    const struct proxy_settings *settings = app_settings(session);
    int error = 0;

    proxy_set_record_route(request, settings->record_route);
    proxy_set_parallel(request, settings->forking == FORKING_PARALLEL);
    proxy_set_recurse(request, settings->recurse);
    proxy_set_timeout(request, settings->branch_timeout_ms);
    if (settings->next_hops.count == 0)
        return proxy_to(request, NULL);
    for (size_t i = 0; !error && i < settings->next_hops.count; i++)
        error = proxy_to_hop(request, NULL, &settings->next_hops.items[i]);
    return error;
}

const struct app_type proxy_application = {
    .name = "proxy",
    .help = "A transaction-stateful proxy, for every method.",
    .settings = settings_table,
    .settings_size = sizeof(struct proxy_settings),
    .takes_unknown_dialogs = true,
    .handlers.on_request = on_request,
};
