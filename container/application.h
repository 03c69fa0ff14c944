/* One entry of the `applications` list: a compiled-in type under the operator's name. */
#pragma once

#include "container/app.h"
#include "container/security/settings.h"
#include "dataplane/network.h"

enum application_access {
    APPLICATION_SUBSCRIBERS,
    APPLICATION_TRUSTED,
    APPLICATION_PUBLIC,
};

struct application {
    const char *name;
    const char *type_name;
    enum application_access access;
    SETTING_LIST(struct constraint) constraints;
    SETTING_LIST(struct app_credentials) credentials;
    const struct app_type *type;
    void *settings;
    struct counter *counters; /* see counters.h */
    size_t counters_stride;
    bool has_failed; /* to start */

    /* These are set as it starts. */
    const struct edition *edition;
    uint16_t name_id; /* the same in every edition */
    struct task_lane *lane;
};

/* True also if they are of different editions. Their sessions then have the same state. */
static inline bool application_is_same(const struct application *a, const struct application *b)
{
    return a->name_id == b->name_id && a->type == b->type;
}

/* The settings that every application has. */
extern const struct setting application_settings_table[];

/* The `extend` of that table, given the types to choose from, which end with NULL. */
const struct setting *application_bind_type(struct settings_file *file,
                                            struct application *application,
                                            const struct app_type *const *types, void **storage);

/* Checks what spans its settings. */
void application_check(struct settings_file *file, const struct application *application);

static inline unsigned application_feature_methods(const struct app_feature *feature)
{
    return feature->methods ?: 1U << SIP_METHOD_INVITE;
}

/* The entry that a subscriber's setting of this name, in any letter case, falls under; or NULL. */
const struct feature_setting *application_feature_setting(const struct app_feature *feature,
                                                          struct slice name);

/* Reports a hop that needs a transport which the node does not listen on. */
void application_check_hop(struct settings_file *file, const struct sip_uri *uri,
                           const struct network *network);

/* The same for each hop in its settings. */
void application_check_hops(struct settings_file *file, const struct application *application,
                            const struct network *network);
