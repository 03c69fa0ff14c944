#include "container/application.h"

#include "container/counters.h"
#include "sipstack/transport/locate.h"

const struct setting application_settings_table[] = {
    {SETTING(struct application, name, SETTING_STRING), .required = true,
     .help = "The name that the router knows it by."},
    {.name = "type",
     .kind = SETTING_STRING,
     .offset = offsetof(struct application, type_name),
     .required = true,
     .help = "The compiled-in application, such as `\"proxy\"`."},
    {SETTING(struct application, access, SETTING_CHOICE), .fallback = "subscribers",
     .choices = (const char *const[]){"subscribers", "trusted", "public", NULL},
     .help = "Whether it serves subscribers and trusted sources, only trusted ones, or anyone."},
    {SETTING(struct application, constraints, SETTING_GROUP), .members = constraint_table,
     .size = sizeof(struct constraint), .list = true,
     .help = "What an initial request must meet as well. All that apply to its method count."},
    {SETTING(struct application, credentials, SETTING_GROUP), .members = credentials_table,
     .size = sizeof(struct app_credentials), .list = true,
     .help = "For answering challenges to the application's own requests."},
    {0},
};

const struct setting *application_bind_type(struct settings_file *file,
                                            struct application *application,
                                            const struct app_type *const *types, void **storage)
{
    static const struct setting none[] = {{0}};
    size_t count = 0;

    if (!application->type_name)
        return NULL;
    for (; types[count]; count++) {
        if (strcasecmp(types[count]->name, application->type_name) != 0)
            continue;
        application->type = types[count];
        application->settings = settings_allocate(file, 1, application->type->settings_size);
        *storage = application->settings;
        counters_allocate(file, application);
        if (!application->settings)
            return NULL;
        return application->type->settings ? application->type->settings : none;
    }

    const char **names = settings_allocate(file, count, sizeof(*names));
    for (size_t i = 0; names && i < count; i++)
        names[i] = types[i]->name;
    if (names)
        settings_dangling(file, &application->type_name, "application type", names, count);
    return NULL;
}

void application_check(struct settings_file *file, const struct application *application)
{
    /* Provisioning writes lists of features, and FEATURE.KEY=VALUE. */
    if (application->type->feature && strpbrk(application->name, " \t,;.=@#"))
        settings_error(
            file, &application->name,
            "subscribers cannot be given a feature of this name; use letters, digits, - and _");
    for (size_t i = 0; i < application->constraints.count; i++)
        constraint_check(file, &application->constraints.items[i]);
    for (size_t i = 0; i < application->credentials.count; i++)
        credentials_check(file, &application->credentials.items[i]);
    if (application->type->check)
        application->type->check(file, application->settings);
}

const struct feature_setting *application_feature_setting(const struct app_feature *feature,
                                                          struct slice name)
{
    const struct feature_setting *any = NULL;

    for (const struct feature_setting *setting = feature->settings;
         setting && (setting->name || setting->help); setting++) {
        if (!setting->name)
            any = setting;
        else if (slice_equal_nocase(name, slice_of(setting->name)))
            return setting;
    }
    return any;
}

static const char *parse_uri(const char *text, void *value)
{
    if (sip_uri_parse(slice_of(text), value) < 0 ||
        ((struct sip_uri *)value)->scheme == SIP_SCHEME_OTHER)
        return "is not a sip or tel URI; write one such as \"sip:alice@192.0.2.7:5060\"";
    return NULL;
}

static const char *parse_hop(const char *text, void *value)
{
    struct sip_hop hop;

    if (sip_uri_parse(slice_of(text), value) < 0 || sip_locate(value, &hop) ||
        (hop.is_numeric && !ip_address_is_unicast(&hop.peer.address)))
        return "is not a sip or sips URI with a host and a known transport; write one such as "
               "\"sip:192.0.2.7:5060\" or \"sip:pbx.example.com;transport=tcp\"";
    return NULL;
}

const struct setting_format app_uri_format = {"URI", sizeof(struct sip_uri), parse_uri};
const struct setting_format app_hop_format = {"sip URI", sizeof(struct sip_uri), parse_hop};

void application_check_hop(struct settings_file *file, const struct sip_uri *uri,
                           const struct network *network)
{
    struct sip_hop hop;

    if (!sip_locate(uri, &hop) && !sip_hop_has_transport(network, &hop))
        settings_error(
            file, uri,
            "this hop needs %s, which no interface listens on; add \"%s:%u\" to \"listen\"",
            transport_name(hop.transport), transport_name(hop.transport),
            sip_default_port(hop.transport));
}

void application_check_hops(struct settings_file *file, const struct application *application,
                            const struct network *network)
{
    for (const struct setting *setting = application->type->settings; setting && setting->name;
         setting++) {
        const void *value = (const char *)application->settings + setting->offset;
        const SETTING_LIST(struct sip_uri) *list = value;

        if (setting->format != &app_hop_format ||
            (!setting->list && !((const struct sip_uri *)value)->text.data))
            continue;
        for (size_t i = 0; i < (setting->list ? list->count : 1); i++)
            application_check_hop(file, setting->list ? &list->items[i] : value, network);
    }
}
