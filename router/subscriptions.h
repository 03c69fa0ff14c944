/* The DFC router's subscriptions, which may change while it routes. Control lcore only. */
#pragma once

#include <sys/queue.h>

#include "dataplane/runtime/regex.h"
#include "router/settings.h"

struct subscription {
    TAILQ_ENTRY(subscription) link;
    uint32_t id; /* from 1, and never used again */
    enum router_region region;
    bool is_added; /* by a command, and not in the file */
    char *match;
    struct regex *regex;
    SETTING_LIST(char *) methods;  /* empty for all */
    SETTING_LIST(uint16_t) trunks; /* likewise; as in a context */
    SETTING_LIST(int) applications;
};

struct subscriptions {
    TAILQ_HEAD(, subscription) all;
    uint32_t last_id;
    uint32_t generation; /* any core may read it, atomically */
};

/* What is wrong with a subscription. */
struct subscription_problem {
    const char *const *setting; /* the string at fault, within the settings; or NULL */
    char text[640];
};

/* The router's subscriptions, or NULL if it is of a type that has none. */
struct subscriptions *subscriptions_of(const struct router *router);

/* Copies the settings. Returns NULL, and changes nothing, if there is a problem. */
struct subscription *subscriptions_add(const struct router *router, enum router_region region,
                                       const struct subscription_settings *settings,
                                       struct subscription_problem *problem);

/* Returns -ENOENT for an unknown id. */
int subscriptions_remove(struct subscriptions *subscriptions, uint32_t id);

void subscriptions_free(struct subscriptions *subscriptions);

bool subscription_takes_trunk(const struct subscription *subscription, uint16_t trunk);
bool subscription_takes_method(const struct subscription *subscription, struct slice method);
