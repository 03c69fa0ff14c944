#include "control/commands/ban.h"

#include "control/reply.h"

enum {
    PAGE_BANS = 1000,
    USUAL_SECONDS = 3600,
    MOST_SECONDS = 366 * 86400,
};

static json_t *describe(const struct ban *ban, uint64_t now)
{
    static const char *const causes[] = {
        [BAN_DENIED] = "deny",
        [BAN_ORDERED] = "operator",
        [BAN_FOR_DATAGRAMS] = "rate",
        [BAN_FOR_CONNECTIONS] = "rate",
    };
    static const char *const scopes[] = {
        [BAN_DENIED] = "all",
        [BAN_ORDERED] = "all",
        [BAN_FOR_DATAGRAMS] = "datagrams",
        [BAN_FOR_CONNECTIONS] = "connections",
    };
    char source[ENDPOINT_TEXT_SIZE];
    json_t *seconds = json_null();

    if (ban->until != BANS_FOR_GOOD)
        seconds = json_integer((json_int_t)((RTE_MAX(ban->until, now) - now + 999) / 1000));
    return json_pack("{ssssssso}", "source", ip_prefix_format(&ban->source, source), "cause",
                     causes[ban->cause], "covers", scopes[ban->cause], "seconds_left", seconds);
}

static json_t *run_list(const struct node *node, const json_t *request)
{
    size_t cursor = json_integer_value(json_object_get(request, "cursor"));
    json_t *page = json_array();
    struct ban ban;
    size_t count = 0;

    for (; count < PAGE_BANS && bans_next(&node->dataplane.bans, &cursor, node_now(node), &ban);
         count++)
        json_array_append_new(page, describe(&ban, node_now(node)));
    return reply_result(
        json_pack("{soso}", "bans", page, "cursor",
                  count == PAGE_BANS ? json_integer((json_int_t)cursor) : json_null()));
}

static bool is_exempt_host(const struct node *node, const struct ip_prefix *source)
{
    const struct network *network = node->sip.network;
    bool is_exempt = bans_spare(&node->dataplane.bans, &source->address);

    for (unsigned i = 0; i < network->interface_count; i++)
        is_exempt |= network_trusts_on(network, i, &source->address);
    return is_exempt && source->length == 128;
}

static json_t *run_add(struct node *node, const struct ip_prefix *source, const json_t *given)
{
    const json_int_t seconds = given ? json_integer_value(given) : USUAL_SECONDS;

    if ((given && !json_is_integer(given)) || seconds < 0 || seconds > MOST_SECONDS)
        return reply_errorf("a ban lasts up to %d seconds, or 0 for no end", MOST_SECONDS);
    if (is_exempt_host(node, source))
        return reply_error("that address is trusted, a trunk's, or in floods.allow, so no ban "
                           "would hold; take it out of the configuration");
    const struct ban ban = {*source, BAN_ORDERED,
                            seconds ? node_now(node) + seconds * 1000 : BANS_FOR_GOOD};
    const int error = bans_order(&node->dataplane.bans, source, ban.until);

    if (error == -ENOSPC)
        return reply_errorf("%d bans have been added; remove some, or move them to floods.deny",
                            BANS_MOST_ORDERS);
    if (error)
        return reply_error(strerror(-error));
    return reply_result(json_pack("{s[o]}", "bans", describe(&ban, node_now(node))));
}

static json_t *run_remove(struct node *node, const struct ip_prefix *source)
{
    const int count = bans_lift(&node->dataplane.bans, source, node_now(node));

    if (count < 0)
        return reply_error(strerror(-count));
    if (count == 0)
        return reply_error("no ban lies within that, unless from floods.deny; give the source as "
                           "\"ban list\" shows it");
    return reply_result(json_pack("{si}", "removed", count));
}

json_t *ban_command_run(struct node *node, struct command_caller *caller __rte_unused,
                        json_t *request)
{
    const struct slice action = slice_of(json_string_value(json_object_get(request, "action")));
    const char *text = json_string_value(json_object_get(request, "source"));
    const bool adds = slice_equal(action, SLICE("add"));
    struct ip_prefix source;

    if (slice_equal(action, SLICE("list")))
        return run_list(node, request);
    if (!adds && !slice_equal(action, SLICE("remove")))
        return reply_error("the action must be \"list\", \"add\" or \"remove\"");
    if (!text || !ip_prefix_parse(slice_of(text), &source))
        return reply_error("the source must be an address or a prefix, such as 192.0.2.7 or "
                           "2001:db8::/32");
    source = ip_prefix_around(&source.address, source.length);
    return adds ? run_add(node, &source, json_object_get(request, "seconds"))
                : run_remove(node, &source);
}
