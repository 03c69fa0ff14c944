#include "control/commands.h"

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

static json_t *run_stats(struct node *node)
{
    struct stats_visitor stats = {{add_value}, json_object()};

    node_visit_counters(node, &stats.visitor);
    return stats.object;
}

static const struct command {
    const char *name;
    json_t *(*run)(struct node *node);
} commands[] = {
    {"stats", run_stats},
};

json_t *commands_run(struct node *node, const json_t *request)
{
    const char *name = json_string_value(json_object_get(request, "command"));

    if (!name)
        return json_pack("{ss}", "error",
                         "a request is one line of JSON, such as {\"command\": \"stats\"}");
    for (size_t i = 0; i < RTE_DIM(commands); i++)
        if (!strcmp(name, commands[i].name))
            return json_pack("{so}", "result", commands[i].run(node));
    return json_pack("{so}", "error", json_sprintf("the node has no command \"%s\"", name));
}
