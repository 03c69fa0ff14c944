#include "apps/trunks/settings.h"

#include <strings.h>

#include "apps/trunks/causes.h"
#include "apps/trunks/choice.h"
#include "apps/trunks/route_file.h"

static const struct setting route_table[] = {
    {SETTING(struct route_settings, prefix, SETTING_STRING),
     .help = "The start of the numbers, such as `\"+44\"`. Without it, all that no other route "
             "takes, number or not."},
    {SETTING(struct route_settings, trunks, SETTING_STRING), .list = true, .required = true,
     .help = "The trunks that can take them."},
    {SETTING(struct route_settings, choice, SETTING_STRING),
     .help = "For this route, in place of the application's."},
    {0},
};

static const struct setting mapping_table[] = {
    {SETTING(struct response_mapping, from, SETTING_INTEGER), .list = true, .required = true,
     .minimum = 300, .maximum = 699, .help = "The statuses."},
    {SETTING(struct response_mapping, to, SETTING_INTEGER), .fallback = "0", .maximum = 699,
     .help = "The failure that the caller gets instead. 0 for the same."},
    {SETTING(struct response_mapping, cause, SETTING_INTEGER), .fallback = "0",
     .maximum = CAUSE_GREATEST, .help = "The Q.850 cause in its Reason. 0 keeps the peer's."},
    {0},
};

const struct setting trunk_route_settings_table[] = {
    {SETTING(struct trunk_route_settings, routes, SETTING_GROUP), .members = route_table,
     .size = sizeof(struct route_settings), .list = true,
     .help = "The longest prefix that the called number has decides."},
    {SETTING(struct trunk_route_settings, table, SETTING_PATH), .help = "More routes, in CSV."},
    {SETTING(struct trunk_route_settings, table_prefixes, SETTING_CHOICE), .fallback = "e164",
     .choices = (const char *const[]){"e164", "literal", NULL},
     .help = "Whether 44 in the table stands for +44, or for itself."},
    {SETTING(struct trunk_route_settings, choice, SETTING_CHOICE), .choices = choice_names,
     .fallback = "ordered", .help = "How a route's trunks and their peers are chosen."},
    {SETTING(struct trunk_route_settings, hash_by, SETTING_CHOICE), .fallback = "caller",
     .choices = (const char *const[]){"caller", "callee", "call_id", NULL},
     .help = "For `\"hashed\"`: the user in From, that in the Request-URI, or the Call-ID."},
    {SETTING(struct trunk_route_settings, numbers, SETTING_GROUP), .members = dial_plan_table},
    {SETTING(struct trunk_route_settings, failover, SETTING_INTEGER), .list = true, .minimum = 400,
     .maximum = 699,
     .help = "The statuses after which the next peer is tried, as it is after silence. Without it, "
             "408, 500, 502, 503 and 504."},
    {SETTING(struct trunk_route_settings, max_attempts, SETTING_INTEGER), .fallback = "4",
     .minimum = 1, .maximum = CHOICE_MAX_ATTEMPTS, .help = "The most peers that a request tries."},
    {SETTING(struct trunk_route_settings, responses, SETTING_GROUP), .members = mapping_table,
     .size = sizeof(struct response_mapping), .list = true,
     .help = "What the caller hears of the last peer's failure."},
    {SETTING(struct trunk_route_settings, add_reason, SETTING_BOOLEAN), .fallback = "true",
     .help = "Give a call's failure the usual Q.850 cause for its status, if it has none."},
    {0},
};

static enum choice read_choice(struct settings_file *file, const char *const *name)
{
    enum choice choice = 0;

    while (*name && choice_names[choice] && strcasecmp(*name, choice_names[choice]) != 0)
        choice++;
    if (*name && choice == CHOICE_UNSAID)
        settings_dangling(file, name, "choice", choice_names, CHOICE_UNSAID);
    return *name ? choice : CHOICE_UNSAID;
}

static void add_route(struct routes *routes, struct settings_file *file,
                      const struct route_settings *settings)
{
    const struct trunk **trunks = settings_allocate(file, settings->trunks.count, sizeof(*trunks));
    const struct route route = {trunks, settings->trunks.count,
                                read_choice(file, &settings->choice)};
    bool is_whole = trunks;

    for (size_t i = 0; trunks && i < route.count; i++)
        is_whole &= (trunks[i] = app_check_trunk(file, &settings->trunks.items[i])) != NULL;
    const char *problem = is_whole ? routes_add(routes, slice_of(settings->prefix), route) : NULL;

    if (problem && settings->prefix)
        settings_error(file, &settings->prefix, "\"%s\" %s", settings->prefix, problem);
    else if (problem)
        settings_error(file, &settings->trunks, "the rest, without a prefix, %s", problem);
}

static void check_responses(struct settings_file *file, const struct trunk_route_settings *settings)
{
    for (size_t i = 0; i < settings->failover.count; i++)
        if (settings->failover.items[i] == SIP_BUSY_HERE || settings->failover.items[i] >= 600)
            settings_error(file, &settings->failover.items[i],
                           "%u is the callee's own word, and is never failed over; remove it",
                           settings->failover.items[i]);
    for (size_t i = 0; i < settings->responses.count; i++) {
        const struct response_mapping *mapping = &settings->responses.items[i];

        if (mapping->to && mapping->to < 400)
            settings_error(file, &mapping->to, "this is no failure; use 400 to 699");
        for (size_t j = 0; j < mapping->from.count; j++)
            if (trunk_route_mapping(settings, mapping->from.items[j]) != mapping)
                settings_error(file, &mapping->from.items[j], "%u is mapped already; keep one",
                               mapping->from.items[j]);
    }
}

void trunk_route_check(struct settings_file *file, void *storage)
{
    struct trunk_route_settings *settings = storage;

    dial_plan_check(file, &settings->numbers);
    check_responses(file, settings);
    settings->found = routes_create(file);
    if (!settings->found)
        return;
    for (size_t i = 0; i < settings->routes.count; i++)
        add_route(settings->found, file, &settings->routes.items[i]);
    if (settings->table)
        route_file_read(settings->found, file, &settings->table,
                        settings->table_prefixes == PREFIXES_E164);
    if (routes_count(settings->found) == 0 && settings_status(file) == 0)
        settings_error(file, settings->table ? (const void *)&settings->table : &settings->routes,
                       "there is no route; give \"routes\", or a \"table\" with rows");
}

bool trunk_route_fails_over(const struct trunk_route_settings *settings, unsigned status)
{
    static const uint32_t usual[] = {408, 500, 502, 503, 504};
    const uint32_t *statuses = settings->failover.items ? settings->failover.items : usual;
    const size_t count =
        settings->failover.items ? settings->failover.count : sizeof(usual) / sizeof(*usual);

    for (size_t i = 0; i < count; i++)
        if (statuses[i] == status)
            return true;
    return false;
}

const struct response_mapping *trunk_route_mapping(const struct trunk_route_settings *settings,
                                                   unsigned status)
{
    for (size_t i = 0; i < settings->responses.count; i++)
        for (size_t j = 0; j < settings->responses.items[i].from.count; j++)
            if (settings->responses.items[i].from.items[j] == status)
                return &settings->responses.items[i];
    return NULL;
}
