#include "control/commands/subscription.h"

#include "control/reply.h"
#include "dataplane/runtime/log.h"
#include "router/subscriptions.h"

static json_t *describe(const struct router *router, const struct subscription *subscription)
{
    json_t *methods = json_array();
    json_t *trunks = json_array();
    json_t *applications = json_array();

    for (size_t i = 0; i < subscription->trunks.count; i++)
        json_array_append_new(trunks,
                              json_string(router->trunks.items[subscription->trunks.items[i] - 1]));
    for (size_t i = 0; i < subscription->methods.count; i++)
        json_array_append_new(methods, json_string(subscription->methods.items[i]));
    for (size_t i = 0; i < subscription->applications.count; i++) {
        const char *name = router->applications.items[subscription->applications.items[i]];

        json_array_append_new(applications, reply_text(slice_of(name)));
    }
    return json_pack("{sIsssosososo}", "id", (json_int_t)subscription->id, "region",
                     router_region_names[subscription->region], "match",
                     reply_text(slice_of(subscription->match)), "methods", methods, "trunks",
                     trunks, "applications", applications);
}

static json_t *run_list(const struct router *router)
{
    const struct subscription *subscription;
    json_t *all = json_array();

    TAILQ_FOREACH(subscription, &subscriptions_of(router)->all, link)
        json_array_append_new(all, describe(router, subscription));
    return reply_result(json_pack("{so}", "subscriptions", all));
}

/* The names point into the array, which may be NULL. The caller frees the items either way. */
static bool read_names(const json_t *array, struct router_names *names)
{
    names->count = json_array_size(array);
    names->items = calloc(names->count + 1, sizeof(*names->items));
    if (!names->items || (array && !json_is_array(array)))
        return false;
    for (size_t i = 0; i < names->count; i++) {
        names->items[i] = json_string_value(json_array_get(array, i));
        if (!names->items[i])
            return false;
    }
    return true;
}

static json_t *add(const struct router *router, enum router_region region,
                   const struct subscription_settings *settings)
{
    struct subscription_problem problem;
    struct subscription *added = subscriptions_add(router, region, settings, &problem);

    if (!added)
        return reply_error(problem.text);
    added->is_added = true;
    return reply_result(json_pack("{s[o]}", "subscriptions", describe(router, added)));
}

static json_t *run_add(const struct router *router, const json_t *request)
{
    const struct slice region = slice_of(json_string_value(json_object_get(request, "region")));
    const bool originating = slice_equal_nocase(region, SLICE("originating"));
    struct subscription_settings settings = {
        .match = json_string_value(json_object_get(request, "match"))};
    json_t *reply;

    if (!originating && !slice_equal_nocase(region, SLICE("terminating")))
        return reply_error("the region must be \"originating\" or \"terminating\"");
    if (settings.match && *settings.match &&
        read_names(json_object_get(request, "methods"), &settings.methods) &&
        read_names(json_object_get(request, "trunks"), &settings.trunks) &&
        read_names(json_object_get(request, "applications"), &settings.applications) &&
        settings.applications.count > 0)
        reply = add(router, originating ? ROUTER_ORIGINATING : ROUTER_TERMINATING, &settings);
    else
        reply = reply_error(
            "a subscription needs a pattern to \"match\", and a list of \"applications\"");
    free(settings.methods.items);
    free(settings.trunks.items);
    free(settings.applications.items);
    return reply;
}

static json_t *run_remove(const struct router *router, const json_t *request)
{
    const json_int_t id = json_integer_value(json_object_get(request, "id"));

    if (id != (uint32_t)id || subscriptions_remove(subscriptions_of(router), id) < 0)
        return reply_error("no subscription has that id; see \"subscription list\"");
    return reply_result(json_pack("{sI}", "removed", id));
}

json_t *subscription_command_run(const struct router *router, const json_t *request)
{
    const struct slice action = slice_of(json_string_value(json_object_get(request, "action")));

    if (!subscriptions_of(router))
        return reply_error("only a router of type \"dfc\" has subscriptions");
    if (slice_equal(action, SLICE("list")))
        return run_list(router);
    if (slice_equal(action, SLICE("add")))
        return run_add(router, request);
    if (slice_equal(action, SLICE("remove")))
        return run_remove(router, request);
    return reply_error("the action must be \"list\", \"add\" or \"remove\"");
}

void subscription_command_carry_over(const struct router *router, const struct router *older)
{
    const struct subscription *subscription;

    if (!subscriptions_of(older))
        return;
    TAILQ_FOREACH(subscription, &subscriptions_of(older)->all, link) {
        if (!subscription->is_added)
            continue;
        json_t *request = describe(older, subscription);
        json_t *reply = subscriptions_of(router) ? run_add(router, request)
                                                 : reply_error("the router is of another type");
        const char *error = json_string_value(json_object_get(reply, "error"));

        if (error)
            log_write(LOG_LEVEL_WARNING, "the added subscription \"%s\" is dropped: %s",
                      subscription->match, error);
        json_decref(request);
        json_decref(reply);
    }
}
