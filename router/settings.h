/* The `router` group of the configuration, and the router that is prepared from it. */
#pragma once

#include "router/router.h"

enum router_type {
    ROUTER_DAR,
    ROUTER_DFC,
};

struct router_names {
    const char **items;
    size_t count;
};

struct router_rule {
    const char *method; /* or "ALL" */
    struct router_names names;
};

struct subscription_settings {
    const char *match;
    struct router_names methods; /* empty for all */
    struct router_names trunks;  /* likewise */
    struct router_names applications;
};

struct region_settings {
    struct router_names address_from;
    SETTING_LIST(struct router_names) precedence;
    SETTING_LIST(struct subscription_settings) subscriptions;
};

/* An application that each subscriber may be given. */
struct router_feature {
    bool originating;
    bool terminating;
    unsigned methods; /* a bit for each enum sip_method; 0 if the application is no feature */
};

/* Tells the router what subscribers have been given. */
struct router_directory {
    void *context;
    /* The request's caller or callee, or NULL. */
    const void *(*find)(void *context, const struct sip_message *request,
                        enum router_region region);
    bool (*has_feature)(const void *subscriber, const char *application);
};

struct router {
    enum router_type type;
    SETTING_LIST(struct router_rule) rules;
    const char *file;
    struct region_settings originating;
    struct region_settings terminating;
    struct router_names ignored_parameters;

    struct router_names applications;
    struct router_names trunks;            /* set before it is prepared */
    const struct router_feature *features; /* by application; may be NULL */
    struct dar *dar;                       /* one of these two is set */
    struct dfc *dfc;
};

extern const struct setting router_settings_table[];

/*
 * Binds the settings to the applications in `names`, which must live as long as the file. Problems
 * are reported through the file. Free the router either way, before the file is closed.
 */
int router_prepare(struct router *router, struct settings_file *file, const char **names,
                   size_t count);

/* From now on, the subscribers' features count as subscriptions. */
void router_use_directory(const struct router *router, struct router_directory directory);

/* Call when they have changed. */
void router_forget_decisions(const struct router *router);

/* Accepts a router that was never prepared. */
void router_free(struct router *router);

/* The application's index, or ROUTER_NO_APPLICATION. */
int router_find_application(const struct router *router, const char *name);

/* What a context has for the trunk of this name; 0 if there is none such. */
uint16_t router_find_trunk(const struct router *router, const char *name);

/* The application's index, for the setting that is stored at `name`. An unknown name is reported at
 * its line. */
int router_bind_application(const struct router *router, struct settings_file *file,
                            const char *const *name);
