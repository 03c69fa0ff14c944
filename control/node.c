#include "control/node.h"

#include <rte_malloc.h>

#include "control/sizing.h"
#include "sipstack/transport/receive.h"

struct dataplane_plan node_plan(const struct configuration *configuration)
{
    const struct sizing sizing = sizing_for(configuration);

    return (struct dataplane_plan){
        .settings = &configuration->dataplane,
        .network = &configuration->network,
        .pool_bytes = sizing.pool_bytes,
        .user_bytes = sizeof(struct container) + sip_stack_footprint(sizing.tables),
    };
}

static int open_container(struct node *node, struct worker *worker)
{
    const struct container_plan plan = {
        .deployment = &node->deployment,
        .node = &node->sip,
        .runtime = &worker->runtime,
        .sender = worker_sender(worker),
        .capacity = sizing_for(node->configuration).tables,
    };
    struct container *container =
        rte_zmalloc_socket("container", sizeof(*container), 0, worker->runtime.socket);

    if (!container)
        return -ENOMEM;
    node->containers[node->sip.stack_count] = container;
    node->sip.stacks[node->sip.stack_count++] = &container->stack;
    worker->user = sip_flow_user(&container->stack);
    return container_open(container, &plan);
}

int node_open(struct node *node, const struct configuration *configuration,
              const struct hash_key *secret)
{
    const struct dataplane_plan plan = node_plan(configuration);

    node->configuration = configuration;
    node->sip = (struct sip_node){
        .settings = &configuration->sip,
        .network = &configuration->network,
        .domains = configuration->node.domains.items,
        .domain_count = configuration->node.domains.count,
        .secret = *secret,
    };
    node->deployment = (struct deployment){
        .applications = configuration->applications.items,
        .application_count = configuration->applications.count,
        .router = &configuration->router,
    };
    int error = dataplane_open(&node->dataplane, &plan);
    if (error)
        return error;

    error = hash_key_generate(&node->sip.table_key);
    for (unsigned i = 0; !error && i < node->dataplane.worker_count; i++)
        error = open_container(node, node->dataplane.workers[i]);
    if (error)
        return log_failure(error,
                           "cannot make the call tables: %s; lower the figures in \"capacity\"",
                           strerror(-error));
    return 0;
}

void node_close(struct node *node)
{
    while (node->sip.stack_count > 0) {
        struct container *container = node->containers[--node->sip.stack_count];

        container_close(container);
        rte_free(container);
    }
    dataplane_close(&node->dataplane);
}

void node_drain(struct node *node)
{
    __atomic_store_n(&node->deployment.draining, true, __ATOMIC_RELAXED);
}

bool node_is_idle(const struct node *node)
{
    for (unsigned i = 0; i < node->sip.stack_count; i++)
        if (!container_is_idle(node->containers[i]))
            return false;
    return true;
}

void node_visit_counters(const struct node *node, struct counter_visitor *visitor)
{
    visitor->visit(visitor, "workers", node->dataplane.worker_count);
    visitor->visit(visitor, "uptime_seconds", dataplane_clock(&node->dataplane) / 1000);
    for (unsigned i = 0; i < node->sip.stack_count; i++)
        container_visit_counters(node->containers[i], visitor);
    dataplane_visit_counters(&node->dataplane, visitor);
}
