#include "router/subscriptions.h"

#include <errno.h>
#include <stdlib.h>

#include "config/suggestion.h"
#include "router/dfc.h"
#include "sipstack/message/syntax.h"

struct subscriptions *subscriptions_of(const struct router *router)
{
    return router->dfc ? &router->dfc->subscriptions : NULL;
}

static void destroy(struct subscription *subscription)
{
    for (size_t i = 0; i < subscription->methods.count; i++)
        free(subscription->methods.items[i]);
    free(subscription->methods.items);
    free(subscription->trunks.items);
    free(subscription->applications.items);
    free(subscription->match);
    regex_free(subscription->regex);
    free(subscription);
}

static int blame(struct subscription_problem *problem, const char *const *setting,
                 const char *cause)
{
    problem->setting = setting;
    snprintf(problem->text, sizeof(problem->text), "\"%.200s\" %s", *setting, cause);
    return -EINVAL;
}

static int blame_name(struct subscription_problem *problem, const char *const *name,
                      const char *what, struct router_names known)
{
    struct suggestion suggestion = suggestion_start(*name);

    for (size_t i = 0; i < known.count; i++)
        suggestion_consider(&suggestion, known.items[i]);
    problem->setting = name;
    snprintf(problem->text, sizeof(problem->text), "no %s is named \"%.200s\"; %s", what, *name,
             suggestion_finish(&suggestion));
    return -EINVAL;
}

static int fill(const struct router *router, struct subscription *subscription,
                const struct subscription_settings *settings, struct subscription_problem *problem)
{
    struct regex_problem cause;

    subscription->match = strdup(settings->match);
    subscription->methods.items = calloc(settings->methods.count + 1, sizeof(char *));
    subscription->applications.items = calloc(settings->applications.count + 1, sizeof(int));
    subscription->trunks.items = calloc(settings->trunks.count + 1, sizeof(uint16_t));
    if (!subscription->match || !subscription->methods.items || !subscription->trunks.items ||
        !subscription->applications.items)
        return -ENOMEM;
    subscription->regex = regex_compile(settings->match, REGEX_WHOLE, &cause);
    if (!subscription->regex)
        return blame(problem, &settings->match, cause.text);

    for (size_t i = 0; i < settings->methods.count; i++) {
        if (!sip_is_token(slice_of(settings->methods.items[i])))
            return blame(problem, &settings->methods.items[i], "is not the name of one method");
        subscription->methods.items[i] = strdup(settings->methods.items[i]);
        if (!subscription->methods.items[i])
            return -ENOMEM;
        subscription->methods.count++;
    }
    for (size_t i = 0; i < settings->trunks.count; i++) {
        const uint16_t trunk = router_find_trunk(router, settings->trunks.items[i]);

        if (!trunk)
            return blame_name(problem, &settings->trunks.items[i], "trunk", router->trunks);
        subscription->trunks.items[subscription->trunks.count++] = trunk;
    }
    for (size_t i = 0; i < settings->applications.count; i++) {
        const int application = router_find_application(router, settings->applications.items[i]);

        if (application == ROUTER_NO_APPLICATION)
            return blame_name(problem, &settings->applications.items[i], "application",
                              router->applications);
        subscription->applications.items[subscription->applications.count++] = application;
    }
    return 0;
}

struct subscription *subscriptions_add(const struct router *router, enum router_region region,
                                       const struct subscription_settings *settings,
                                       struct subscription_problem *problem)
{
    struct subscriptions *subscriptions = &router->dfc->subscriptions;
    struct subscription *subscription = calloc(1, sizeof(*subscription));

    *problem = (struct subscription_problem){.text = "out of memory"};
    if (!subscription)
        return NULL;
    if (fill(router, subscription, settings, problem) < 0) {
        destroy(subscription);
        return NULL;
    }
    subscription->id = ++subscriptions->last_id;
    subscription->region = region;
    TAILQ_INSERT_TAIL(&subscriptions->all, subscription, link);
    __atomic_add_fetch(&subscriptions->generation, 1, __ATOMIC_RELEASE);
    return subscription;
}

int subscriptions_remove(struct subscriptions *subscriptions, uint32_t id)
{
    struct subscription *subscription = TAILQ_FIRST(&subscriptions->all);

    while (subscription && subscription->id != id)
        subscription = TAILQ_NEXT(subscription, link);
    if (!subscription)
        return -ENOENT;
    TAILQ_REMOVE(&subscriptions->all, subscription, link);
    destroy(subscription);
    __atomic_add_fetch(&subscriptions->generation, 1, __ATOMIC_RELEASE);
    return 0;
}

void subscriptions_free(struct subscriptions *subscriptions)
{
    for (struct subscription *subscription = TAILQ_FIRST(&subscriptions->all), *next; subscription;
         subscription = next) {
        next = TAILQ_NEXT(subscription, link);
        destroy(subscription);
    }
    TAILQ_INIT(&subscriptions->all);
}

bool subscription_takes_trunk(const struct subscription *subscription, uint16_t trunk)
{
    for (size_t i = 0; i < subscription->trunks.count; i++)
        if (subscription->trunks.items[i] == trunk)
            return true;
    return subscription->trunks.count == 0;
}

bool subscription_takes_method(const struct subscription *subscription, struct slice method)
{
    for (size_t i = 0; i < subscription->methods.count; i++)
        if (slice_equal_nocase(slice_of(subscription->methods.items[i]), method))
            return true;
    return subscription->methods.count == 0;
}
