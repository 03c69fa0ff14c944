#include "control/commands/status.h"

#include "control/reply.h"
#include "control/sums.h"

enum {
    LONGEST_DRAIN_S = 86400
};

static json_t *describe_worker(const struct node *node, unsigned index)
{
    const struct sip_stack *stack = node->sip.stacks[index];
    const struct pool *pool = &stack->runtime->pool;

    return json_pack("{sisisfsIsIsI}", "worker", index, "cpu",
                     node->dataplane.settings->worker_cpus.items[index], "load",
                     node->vitals.loads[index], "dialogs",
                     (json_int_t)counter_read(&stack->dialogs.count), "memory_used_bytes",
                     (json_int_t)counter_read(&pool->used_bytes), "memory_pool_bytes",
                     (json_int_t)pool->slab_count * POOL_SLAB_BYTES);
}

static json_t *describe_interface(const struct node *node, unsigned index)
{
    const struct network *network = node->sip.network;
    const struct interface_settings *interface = &network->interfaces[index];
    const struct port *port = network->port_of[index] == NETWORK_NO_PORT
                                  ? NULL
                                  : &node->dataplane.ports[network->port_of[index]];
    char mac[RTE_ETHER_ADDR_FMT_SIZE];
    json_t *listeners = json_array();

    if (port)
        rte_ether_format_addr(mac, sizeof(mac), &port->mac);
    for (const struct listener *listener = network->listeners;
         listener < network->listeners + network->listener_count; listener++)
        if (listener->interface == index)
            json_array_append_new(
                listeners,
                json_sprintf("%s:%s", transport_name(listener->transport), listener->text));
    return json_pack("{sososs?ssso}", "name", reply_text(slice_of(interface->name)), "device",
                     reply_text(slice_of(interface->device.name)), "mac", port ? mac : NULL, "link",
                     !port || port->link_up ? "up" : "down", "listeners", listeners);
}

json_t *status_command_run(struct node *node, struct command_caller *caller,
                           json_t *request __rte_unused)
{
    json_t *workers = json_array();
    json_t *interfaces = json_array();

    for (unsigned i = 0; i < node->sip.stack_count; i++)
        json_array_append_new(workers, describe_worker(node, i));
    for (unsigned i = 0; i < node->sip.network->interface_count; i++)
        json_array_append_new(interfaces, describe_interface(node, i));
    return reply_result(json_pack(
        "{sosssssIsIsIsssoso}", "node", reply_text(slice_of(node->configuration->node.name)),
        "version", TANDEM_VERSION, "health", vitals_health(node), "uptime_seconds",
        (json_int_t)(node_now(node) / 1000), "configuration",
        (json_int_t)node->deployment.newest->number, "alarms", (json_int_t)node->alarms.count,
        "role", caller->is_read_only ? "read" : "admin", "workers", workers, "interfaces",
        interfaces));
}

json_t *stats_command_run(struct node *node, struct command_caller *caller __rte_unused,
                          json_t *request __rte_unused)
{
    struct sums stats = sums_in(json_object());

    node_visit_counters(node, &stats.visitor);
    return reply_result(stats.object);
}

json_t *alarms_command_run(struct node *node, struct command_caller *caller __rte_unused,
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

json_t *reload_command_run(struct node *node, struct command_caller *caller,
                           json_t *request __rte_unused)
{
    reload_order(node, caller);
    return NULL;
}

json_t *drain_command_run(struct node *node, struct command_caller *caller __rte_unused,
                          json_t *request)
{
    const json_t *given = json_object_get(request, "seconds");
    const json_int_t seconds =
        given ? json_integer_value(given) : node->configuration->management.drain_timeout_s;

    if (node->is_terminating)
        return reply_error("the node has had SIGTERM, and is stopping");
    if (!strcmp(text_at(request, "action"), "cancel")) {
        if (!node->drain_deadline)
            return reply_error("the node is not draining");
        node_resume(node);
        return reply_result(json_pack("{sb}", "draining", false));
    }
    if ((given && !json_is_integer(given)) || seconds < 0 || seconds > LONGEST_DRAIN_S)
        return reply_errorf("the deadline is 0 to %d seconds away", LONGEST_DRAIN_S);
    node_drain(node, seconds);
    return reply_result(json_pack("{sbsI}", "draining", true, "seconds", seconds));
}
