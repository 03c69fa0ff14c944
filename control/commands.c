#include "control/commands.h"

#include "control/application_command.h"
#include "control/ban_command.h"
#include "control/reply.h"
#include "control/route_command.h"
#include "control/subscribers/command.h"
#include "control/subscription_command.h"
#include "control/trunk_command.h"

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

static json_t *run_stats(struct node *node, struct command_caller *caller __rte_unused,
                         json_t *request __rte_unused)
{
    struct stats_visitor stats = {{add_value}, json_object()};

    node_visit_counters(node, &stats.visitor);
    return reply_result(stats.object);
}

static json_t *run_alarms(struct node *node, struct command_caller *caller __rte_unused,
                          json_t *request __rte_unused)
{
    const struct alarm *alarm;
    json_t *all = json_array();

    TAILQ_FOREACH(alarm, &node->alarms.raised, link)
        json_array_append_new(all, json_pack("{sssososssosI}", "name", alarm->id.name, "source",
                                             reply_text(slice_of(alarm->id.source)), "subject",
                                             reply_text(slice_of(alarm->id.subject)), "severity",
                                             alarm_severity_names[alarm->severity], "text",
                                             reply_text(slice_of(alarm->text)), "since",
                                             (json_int_t)alarm->since));
    return reply_result(json_pack("{so}", "alarms", all));
}

static json_t *run_route(struct node *node, struct command_caller *caller __rte_unused,
                         json_t *request)
{
    return route_command_run(node->configuration, request);
}

static json_t *run_subscription(struct node *node, struct command_caller *caller __rte_unused,
                                json_t *request)
{
    return subscription_command_run(&node->configuration->router, request);
}

static json_t *run_trunks(struct node *node, struct command_caller *caller __rte_unused,
                          json_t *request __rte_unused)
{
    return trunk_command_list(&node->configuration->trunks);
}

static json_t *run_trunk(struct node *node, struct command_caller *caller __rte_unused,
                         json_t *request)
{
    return trunk_command_run(&node->configuration->trunks, request);
}

static const struct command {
    const char *name;
    json_t *(*run)(struct node *node, struct command_caller *caller, json_t *request);
} commands[] = {
    {"stats", run_stats},
    {"alarms", run_alarms},
    {"ban", ban_command_run},
    {"route", run_route},
    {"subscription", run_subscription},
    {"trunks", run_trunks},
    {"trunk", run_trunk},
    {"subscriber", subscriber_command_run},
    {"registrations", registrations_command_run},
};

json_t *commands_run(struct node *node, struct command_caller *caller, json_t *request)
{
    const char *name = json_string_value(json_object_get(request, "command"));

    if (!name)
        return reply_error("a request is one line of JSON, such as {\"command\": \"stats\"}");
    for (size_t i = 0; i < RTE_DIM(commands); i++)
        if (!strcmp(name, commands[i].name))
            return commands[i].run(node, caller, request);
    return application_command_run(node, caller, request);
}

void commands_forget(struct command_caller *caller)
{
    provisioning_discard(caller->import);
    caller->import = NULL;
}
