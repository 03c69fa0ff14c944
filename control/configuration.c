#include "control/configuration.h"

#include "sipstack/message/syntax.h"

static const char *parse_domain(const char *text, void *value)
{
    struct slice rest = slice_of(text);

    *(const char **)value = text;
    sip_take_host(&rest);
    return rest.length ? "is not a host name; write one such as \"example.com\"" : NULL;
}

static const struct setting_format domain_format = {"host name", sizeof(const char *),
                                                    parse_domain};

static const struct setting node_table[] = {
    {SETTING(struct node_settings, name, SETTING_STRING), .fallback = "tandem",
     .help = "The node's name in logs."},
    {SETTING(struct node_settings, domains, SETTING_PARSED), .format = &domain_format, .list = true,
     .help = "Names that mean this node in a Route or a Request-URI."},
    {SETTING(struct node_settings, aliases, SETTING_PARSED), .format = &host_port_format,
     .list = true,
     .help = "Other names and addresses that lead to this node, such as a load balancer's."},
    {SETTING(struct node_settings, state_dir, SETTING_PATH), .fallback = "state",
     .help = "Where the node keeps its store. It is created if it is missing."},
    {0},
};

static const struct setting capacity_table[] = {
    {SETTING(struct capacity_settings, calls, SETTING_INTEGER), .fallback = "10000", .minimum = 1,
     .maximum = 100000000, .help = "The concurrent calls to size memory for."},
    {SETTING(struct capacity_settings, calls_per_second, SETTING_INTEGER), .fallback = "1000",
     .minimum = 1, .maximum = 5000000,
     .help = "The call rate to size memory for. It is not a rate limit."},
    {SETTING(struct capacity_settings, connections, SETTING_INTEGER), .fallback = "10000",
     .minimum = 1, .maximum = 50000000,
     .help = "The most connections at one time, of all transports but UDP."},
    {SETTING(struct capacity_settings, connection_buffers_mb, SETTING_INTEGER), .fallback = "32",
     .minimum = 1, .maximum = 65536,
     .help = "Each worker's memory for the bytes that wait on connections."},
    {SETTING(struct capacity_settings, directory_mb, SETTING_INTEGER), .fallback = "2048",
     .minimum = 16, .maximum = 1 << 20,
     .help = "The most memory for subscribers and bindings. It is taken only as it is used."},
    {0},
};

static const struct setting store_table[] = {
    {SETTING(struct store_settings, type, SETTING_CHOICE), .fallback = "sqlite",
     .choices = (const char *const[]){"sqlite", NULL},
     .help = "What keeps subscribers and bindings."},
    {0},
};

static const struct setting management_table[] = {
    {SETTING(struct management_settings, socket, SETTING_PATH), .fallback = "tandem.sock",
     .help = "The Unix socket for `tandemctl`."},
    {SETTING(struct management_settings, drain_timeout_s, SETTING_INTEGER), .is_live = true,
     .fallback = "30", .maximum = 86400, .help = "How long SIGTERM waits for calls to end."},
    {0},
};

static const struct setting *extend_application(struct settings_file *file, void *application,
                                                void **storage)
{
    const struct configuration *configuration = settings_root(file);

    return application_bind_type(file, application, configuration->types, storage);
}

#define GROUP(member, table) \
    SETTING(struct configuration, member, SETTING_GROUP), .members = (table)

static const struct setting file_table[] = {
    {GROUP(node, node_table)},
    {GROUP(dataplane, dataplane_settings_table)},
    {GROUP(capacity, capacity_table)},
    {GROUP(sip, sip_settings_table)},
    {GROUP(authentication, authentication_settings_table), .is_live = true},
    {GROUP(overload, overload_settings_table), .is_live = true},
    {GROUP(emergency, emergency_settings_table), .is_live = true},
    {GROUP(floods, flood_settings_table)},
    {GROUP(connections, connection_settings_table)},
    {GROUP(tls, tls_settings_table)},
    {GROUP(dns, dns_settings_table)},
    {GROUP(tasks, task_settings_table)},
    {GROUP(interfaces, interface_settings_table), .list = true, .required = true,
     .size = sizeof(struct interface_settings), .help = "The networks that the node is on."},
    {GROUP(trunks, trunk_settings_table), .is_live = true, .list = true,
     .size = sizeof(struct trunk),
     .help = "The carriers, gateways and PBXs that the node exchanges calls with."},
    {GROUP(applications, application_settings_table), .is_live = true, .list = true,
     .size = sizeof(struct application), .extend = extend_application,
     .help = "The applications to run. Each also has the settings of its type."},
    {GROUP(router, router_settings_table), .is_live = true},
    {GROUP(store, store_table)},
    {GROUP(records, records_settings_table), .extend = records_settings_enable},
    {GROUP(management, management_table)},
    {GROUP(http, http_settings_table), .extend = http_settings_enable},
    {GROUP(trace, trace_settings_table), .is_live = true},
    {GROUP(log, log_settings_table), .is_live = true},
    {0},
};

/* NULL if there are none. */
static const struct router_feature *list_features(const struct configuration *configuration)
{
    const size_t count = configuration->applications.count;
    struct router_feature *features = NULL;

    for (size_t i = 0; i < count; i++) {
        const struct app_feature *feature = configuration->applications.items[i].type->feature;

        if (feature && !features)
            features = settings_allocate(configuration->file, count, sizeof(*features));
        if (feature && features)
            features[i] = (struct router_feature){feature->originating, feature->terminating,
                                                  application_feature_methods(feature)};
    }
    return features;
}

static int check_applications(struct configuration *configuration)
{
    struct settings_file *file = configuration->file;
    const size_t count = configuration->applications.count;
    const char **names = settings_allocate(file, count, sizeof(*names));

    if (!names)
        return -ENOMEM;
    for (size_t i = 0; i < count; i++) {
        const struct application *application = &configuration->applications.items[i];

        names[i] = application->name;
        for (size_t j = 0; j < i; j++)
            if (!strcmp(names[j], names[i]))
                settings_error(file, &application->name,
                               "another application is named \"%s\"; rename one", names[i]);
        application_check(file, application);
    }
    configuration->router.trunks =
        (struct router_names){configuration->trunks.names, configuration->trunks.count};
    configuration->router.features = list_features(configuration);
    return router_prepare(&configuration->router, file, names, count);
}

int configuration_load(struct configuration *configuration, const char *path,
                       const struct app_type *const *types, FILE *errors)
{
    *configuration = (struct configuration){.path = path, .types = types};
    int error = settings_open(path, errors, &configuration->file);
    if (error)
        return error;

    struct settings_file *file = configuration->file;
    error = settings_read(file, file_table, configuration);
    if (error)
        return error;

    dataplane_settings_check(file, &configuration->dataplane, configuration->interfaces.items,
                             configuration->interfaces.count);
    sip_settings_check(file, &configuration->sip);
    overload_settings_check(file, &configuration->overload);
    http_settings_prepare(file, &configuration->http);
    flood_settings_prepare(file, &configuration->floods);
    if (trunks_prepare(&configuration->trunks, file) == 0)
        check_applications(configuration);
    error = settings_status(file);
    if (!error)
        error = network_build(&configuration->network, file, configuration->interfaces.items,
                              configuration->interfaces.count);
    if (error)
        return error;

    for (size_t i = 0; i < configuration->applications.count; i++)
        application_check_hops(file, &configuration->applications.items[i],
                               &configuration->network);
    trunks_check_hops(&configuration->trunks, file, &configuration->network);
    error = tls_settings_prepare(file, &configuration->tls, &configuration->network);
    return error ? error : settings_status(file);
}

int configuration_check_change(const struct configuration *running, struct configuration *newer)
{
    return settings_compare(running->file, newer->file, file_table);
}

void configuration_free(struct configuration *configuration)
{
    router_free(&configuration->router);
    settings_close(configuration->file);
    configuration->file = NULL;
}

static void describe_feature(FILE *out, const struct app_feature *feature)
{
    if (!feature || !feature->settings)
        return;
    fputs("\n| Subscriber's setting | Default | Meaning |\n|---|---|---|\n", out);
    for (const struct feature_setting *setting = feature->settings; setting->help; setting++)
        fprintf(out, "| `%s` | %s | %s |\n", setting->name ? setting->name : "CODE",
                setting->fallback ? setting->fallback : "none", setting->help);
}

void configuration_describe(FILE *out, const struct app_type *const *types)
{
    const char *heading = "| Setting | Type | Default | Meaning |\n|---|---|---|---|\n";

    fputs(heading, out);
    settings_describe(out, file_table, false);
    for (; *types; types++) {
        fprintf(out, "\n### Application type `%s`\n\n%s\n", (*types)->name, (*types)->help);
        if ((*types)->settings) {
            fprintf(out, "\n%s", heading);
            settings_describe(out, (*types)->settings, true);
        }
        describe_feature(out, (*types)->feature);
    }
}
