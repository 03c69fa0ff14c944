#include "router/settings.h"

#include "router/dar.h"
#include "router/dfc.h"
#include "sipstack/message/syntax.h"

static const char *parse_token(const char *text, void *value)
{
    *(const char **)value = text;
    return sip_is_token(slice_of(text)) ? NULL
                                        : "is not a single name; give each its own quotes, without "
                                          "spaces, colons or semicolons";
}

static const struct setting_format token_format = {"name", sizeof(const char *), parse_token};

static const struct setting rule_table[] = {
    {.name = "METHOD",
     .kind = SETTING_STRING,
     .offset = offsetof(struct router_rule, names),
     .list = true,
     .help = "The applications for a method, in order. Those of `ALL` follow, for every method."},
    {0},
};

static const struct setting precedence_table[] = {
    {.name = "applications", .kind = SETTING_STRING, .list = true},
    {0},
};

static const struct setting subscription_table[] = {
    {SETTING(struct subscription_settings, match, SETTING_STRING), .required = true,
     .help = "A regular expression for the whole address."},
    {SETTING(struct subscription_settings, methods, SETTING_PARSED), .format = &token_format,
     .list = true, .help = "The methods that it applies to. Without it, all."},
    {SETTING(struct subscription_settings, trunks, SETTING_STRING), .list = true,
     .help = "It applies only to requests that came by one of these."},
    {SETTING(struct subscription_settings, applications, SETTING_STRING), .list = true,
     .required = true, .help = "The applications that such an address subscribes to."},
    {0},
};

static const struct setting region_table[] = {
    {SETTING(struct region_settings, address_from, SETTING_PARSED), .format = &token_format,
     .list = true,
     .help = "Headers to take the address from, in turn. From, when originating, or the "
             "Request-URI, when terminating, is tried last."},
    {SETTING(struct region_settings, precedence, SETTING_ROW), .members = precedence_table,
     .size = sizeof(struct router_names), .list = true,
     .help = "Lists of applications, each from the nearest to the subscriber to the farthest."},
    {SETTING(struct region_settings, subscriptions, SETTING_GROUP), .members = subscription_table,
     .size = sizeof(struct subscription_settings), .list = true,
     .help = "For `\"dfc\"`: which addresses get which applications."},
    {0},
};

const struct setting router_settings_table[] = {
    {SETTING(struct router, type, SETTING_CHOICE),
     .choices = (const char *const[]){"dar", "dfc", NULL}, .fallback = "dar",
     .help = "The kind of router."},
    {SETTING(struct router, rules, SETTING_MAP), .members = rule_table,
     .size = sizeof(struct router_rule),
     .help = "For `\"dar\"`: a list of application names for each method."},
    {SETTING(struct router, file, SETTING_PATH),
     .help = "For `\"dar\"`: a properties file, in place of `rules`."},
    {SETTING(struct router, originating, SETTING_GROUP), .members = region_table},
    {SETTING(struct router, terminating, SETTING_GROUP), .members = region_table},
    {SETTING(struct router, ignored_parameters, SETTING_PARSED), .format = &token_format,
     .list = true, .fallback = "transport",
     .help = "For `\"dfc\"`: URI parameters that do not make an address another one."},
    {0},
};

static bool is_given(const struct region_settings *region)
{
    return region->address_from.items || region->precedence.items || region->subscriptions.items;
}

int router_prepare(struct router *router, struct settings_file *file, const char **names,
                   size_t count)
{
    router->applications = (struct router_names){names, count};
    if (router->type == ROUTER_DFC) {
        if (router->rules.items || router->file)
            return settings_error(file, &router->type,
                                  "\"rules\" and \"file\" are for type \"dar\"; remove them, or "
                                  "change the type");
        return dfc_prepare(router, file);
    }
    if (is_given(&router->originating) || is_given(&router->terminating))
        return settings_error(file, &router->type,
                              "\"originating\" and \"terminating\" need type = \"dfc\"");
    if (router->rules.items && router->file)
        return settings_error(file, &router->file, "\"rules\" is given too; keep only one");
    return dar_prepare(router, file);
}

void router_use_directory(const struct router *router, struct router_directory directory)
{
    if (router->dfc)
        router->dfc->directory = directory;
}

void router_forget_decisions(const struct router *router)
{
    if (router->dfc)
        __atomic_fetch_add(&router->dfc->subscriptions.generation, 1, __ATOMIC_RELEASE);
}

void router_free(struct router *router)
{
    if (router->dfc)
        subscriptions_free(&router->dfc->subscriptions);
    router->dfc = NULL;
}

int router_find_application(const struct router *router, const char *name)
{
    for (size_t i = 0; i < router->applications.count; i++)
        if (!strcmp(name, router->applications.items[i]))
            return (int)i;
    return ROUTER_NO_APPLICATION;
}

uint16_t router_find_trunk(const struct router *router, const char *name)
{
    for (size_t i = 0; i < router->trunks.count; i++)
        if (!strcmp(name, router->trunks.items[i]))
            return i + 1;
    return 0;
}

int router_bind_application(const struct router *router, struct settings_file *file,
                            const char *const *name)
{
    int application = router_find_application(router, *name);

    if (application == ROUTER_NO_APPLICATION)
        settings_dangling(file, name, "application", router->applications.items,
                          router->applications.count);
    return application;
}
