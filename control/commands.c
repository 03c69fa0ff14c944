#include "control/commands.h"

#include "control/reply.h"
#include "control/route_command.h"
#include "control/subscription_command.h"

struct stats_visitor {
    struct counter_visitor visitor;
    json_t *object;
};

static void add_value(struct counter_visitor *visitor, const char *name, uint64_t value)
{
    json_t *object = container_of(visitor, struct stats_visitor, visitor)->object;
    json_int_t sum = json_integer_value(json_object_get(object, name)) + (json_int_t)value;

    json_object_set_new(object, name, json_integer(sum));
}

static json_t *run_stats(struct node *node, const json_t *request __rte_unused)
{
    struct stats_visitor stats = {{add_value}, json_object()};

    node_visit_counters(node, &stats.visitor);
    return reply_result(stats.object);
}

static json_t *run_route(struct node *node, const json_t *request)
{
    return route_command_run(node->configuration, request);
}

static json_t *run_subscription(struct node *node, const json_t *request)
{
    return subscription_command_run(&node->configuration->router, request);
}

static const struct command {
    const char *name;
    json_t *(*run)(struct node *node, const json_t *request);
} commands[] = {
    {"stats", run_stats},
    {"route", run_route},
    {"subscription", run_subscription},
};

json_t *commands_run(struct node *node, const json_t *request)
{
    const char *name = json_string_value(json_object_get(request, "command"));

    if (!name)
        return json_pack("{ss}", "error",
                         "a request is one line of JSON, such as {\"command\": \"stats\"}");
    for (size_t i = 0; i < RTE_DIM(commands); i++)
        if (!strcmp(name, commands[i].name))
            return commands[i].run(node, request);
    return json_pack("{so}", "error", json_sprintf("the node has no command \"%s\"", name));
}
