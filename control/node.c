#include "control/node.h"

#include <rte_malloc.h>

#include "container/directory/identity.h"
#include "control/commands/table.h"
#include "control/commands/trunk.h"
#include "control/sizing.h"
#include "sipstack/transport/receive.h"

struct dataplane_plan node_plan(const struct configuration *configuration)
{
    const struct sizing sizing = sizing_for(configuration);

    return (struct dataplane_plan){
        .settings = &configuration->dataplane,
        .network = &configuration->network,
        .connections = &configuration->connections,
        .tls = &configuration->tls,
        .streams = sizing.streams,
        .pool_bytes = sizing.pool_bytes,
        .user_bytes =
            container_footprint(sizing.tables) + records_service_footprint(&configuration->records),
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

static uint64_t wall_clock_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec * UINT64_C(1000) + now.tv_nsec / 1000000;
}

static const void *find_subscriber(void *directory, const struct sip_message *request,
                                   enum router_region region)
{
    const struct sip_node *node = ((const struct directory *)directory)->node;
    struct aor aor;

    return (region == ROUTER_ORIGINATING ? identity_of_caller : identity_of_callee)(node, request,
                                                                                    &aor)
               ? directory_profile(directory, aor_text(&aor))
               : NULL;
}

static bool has_feature(const void *profile, const char *application)
{
    return profile_get(profile, application, SLICE(""));
}

void node_give_directory(struct node *node, const struct router *router)
{
    router_use_directory(router,
                         (struct router_directory){&node->directory, find_subscriber, has_feature});
}

static int load(struct node *node)
{
    int error = provisioning_load(&node->provisioning);

    if (!error)
        error = journal_open(&node->journal);
    if (error == -ENOMEM)
        return log_failure(error, "%s does not fit in memory; raise capacity.directory_mb",
                           database_path(node->store.database));
    if (error)
        return log_failure(error, "%s is damaged, or cannot be read; restore it from a backup",
                           database_path(node->store.database));
    if (node->directory.table->count > 0)
        log_write(LOG_LEVEL_INFO, "the store has %" PRIu64 " subscribers and %zu bindings",
                  counter_read(&node->directory.subscribers), node->directory.binding_count);
    return 0;
}

static int open_subscribers(struct node *node, struct database *database)
{
    const struct configuration *configuration = node->configuration;
    int error =
        guard_open(&node->guard, &configuration->authentication, node->dataplane.worker_count);

    if (!error)
        error = directory_open(&node->directory, &node->sip,
                               (size_t)configuration->capacity.directory_mb << 20);
    if (!error)
        error = store_open(&node->store, database, node->dataplane.control.wake_fd);
    if (error)
        return log_failure(error, "cannot set up the directory: %s; lower capacity.directory_mb",
                           strerror(-error));
    error = load(node);
    node->directory.readers = node->dataplane.readers;
    node_give_directory(node, &configuration->router);
    return error;
}

int node_open(struct node *node, struct configuration *configuration,
              const struct node_origin *origin)
{
    struct dataplane_plan plan = node_plan(configuration);
    struct running_edition *first;

    node->configuration = node->first_configuration = configuration;
    node->sip = (struct sip_node){
        .settings = &configuration->sip,
        .network = &configuration->network,
        .domains = configuration->node.domains.items,
        .domain_count = configuration->node.domains.count,
        .aliases = configuration->node.aliases.items,
        .alias_count = configuration->node.aliases.count,
        .secret = origin->secret,
    };
    node->deployment = (struct deployment){
        .tasks = &node->tasks,
        .router_service = &node->router_service,
        .timer_service = &node->timer_service,
        .guard = &node->guard,
        .directory = &node->directory,
        .schedule = &node->schedule,
        .alarms = &node->alarms,
    };
    node->journal = (struct journal){.store = &node->store,
                                     .directory = &node->directory,
                                     .schedule = &node->schedule,
                                     .alarms = &node->alarms};
    pool_init(&node->router_service.pool, node->router_service.region,
              sizeof(node->router_service.region));
    timer_service_init(&node->timer_service);
    schedule_init(&node->schedule, &node->deployment, &node->sip, configuration->capacity.calls);
    alarms_init(&node->alarms);
    provisioning_init(&node->provisioning, &node->deployment, &node->journal);
    node->commands = command_table_create(configuration->types);
    if (editions_open(&node->editions) < 0 || !node->commands ||
        editions_make(node, configuration, &first))
        return log_failure(-ENOMEM, "out of memory");
    editions_publish(node, first);
    plan.floods = &first->floods;
    int error = dataplane_open(&node->dataplane, &plan);
    if (error)
        return error;

    node->sip.epoch_ms = origin->time_ms ? origin->time_ms : wall_clock_ms();
    error = hash_key_generate(&node->sip.table_key);
    node->sip.steering_id = hash_bytes(&node->sip.table_key, 0, SLICE("steering"));
    for (unsigned i = 0; !error && i < node->dataplane.worker_count; i++)
        error = open_container(node, node->dataplane.workers[i]);
    if (error)
        return log_failure(error,
                           "cannot make the call tables: %s; lower the figures in \"capacity\"",
                           strerror(-error));
    error = records_service_open(node);
    if (!error)
        error = open_subscribers(node, origin->database);
    if (error)
        return error;
    node->tasks = (struct tasks){.settings = &configuration->tasks,
                                 .deployment = &node->deployment,
                                 .node = &node->sip,
                                 .dataplane = &node->dataplane};
    tasks_open(&node->tasks);
    editions_start(node, first, NULL);
    return 0;
}

void node_stop(struct node *node)
{
    reload_stop(node);
    inquiries_stop(node);
    while (provisioning_serve(&node->provisioning) || store_serve(&node->store, true))
        continue;
}

void node_close(struct node *node)
{
    node_stop(node);
    traces_close(node);
    tasks_close(&node->tasks);
    records_service_close(node);
    journal_close(&node->journal);
    store_close(&node->store);
    schedule_free(&node->schedule);
    alarms_free(&node->alarms);
    directory_close(&node->directory);
    guard_close(&node->guard);
    while (node->sip.stack_count > 0) {
        struct container *container = node->containers[--node->sip.stack_count];

        container_close(container);
        rte_free(container);
    }
    dataplane_close(&node->dataplane);
    editions_close(node);
    free(node->commands);
    pool_finish(&node->router_service.pool);
}

uint32_t node_time(const struct node *node)
{
    return (node->sip.epoch_ms + node_now(node)) / 1000;
}

void node_follow_wall_clock(struct node *node)
{
    const uint64_t own_ms = node->sip.epoch_ms + dataplane_clock(&node->dataplane);

    node->journal.skew_s = (int32_t)((int64_t)(wall_clock_ms() - own_ms) / 1000);
    __atomic_store_n(&node->deployment.clock_skew_s, node->journal.skew_s, __ATOMIC_RELAXED);
}

unsigned node_serve(struct node *node, uint64_t now)
{
    timer_service_advance(&node->timer_service, now);
    unsigned work = mailbox_drain(&node->dataplane.control);

    work += store_serve(&node->store, false);
    work += provisioning_serve(&node->provisioning);
    work += inquiries_serve(node);
    work += reload_serve(node, false);
    work += editions_serve(node, now);
    work += traces_serve(node, now);
    vitals_advance(node, now);
    sweep_advance(&node->sweep, &node->directory, now);
    journal_advance(&node->journal, now);
    bans_advance(&node->dataplane.bans, now);
    overload_watch_advance(node, now);
    records_service_advance(node, now);
    directory_reclaim(&node->directory);
    return work;
}

void node_drain(struct node *node, uint32_t timeout_s)
{
    log_write(LOG_LEVEL_INFO, "draining for up to %u s; SIGINT stops at once", timeout_s);
    node->drain_deadline = node_now(node) + timeout_s * UINT64_C(1000) + 1;
    __atomic_store_n(&node->deployment.draining, true, __ATOMIC_RELAXED);
}

void node_resume(struct node *node)
{
    log_write(LOG_LEVEL_INFO, "the drain is called off");
    node->drain_deadline = 0;
    __atomic_store_n(&node->deployment.draining, false, __ATOMIC_RELAXED);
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
    editions_visit_counters(&node->editions, visitor);
    visitor->visit(visitor, "reloads_failed", node->reload.failures);
    visitor->visit(visitor, "trace_records_dropped", traces_dropped(&node->traces));
    visitor->visit(visitor, "hep_sent", node->traces.hep.sent);
    visitor->visit(visitor, "hep_dropped", node->traces.hep.dropped);
    visitor->visit(visitor, "log_lines_suppressed", log_suppressed());
    visitor->visit(visitor, "workers", node->dataplane.worker_count);
    visitor->visit(visitor, "uptime_seconds", dataplane_clock(&node->dataplane) / 1000);
    visitor->visit(visitor, "alarms_active", node->alarms.count);
    visitor->visit(visitor, "subscribers", counter_read(&node->directory.subscribers));
    visitor->visit(visitor, "bindings_active", node->directory.binding_count);
    visitor->visit(visitor, "directory_memory_bytes",
                   counter_read(&node->directory.pool.used_bytes) +
                       (node->directory.table->mask + 1) * sizeof(struct account_slot));
    trunk_command_visit_counters(&node->configuration->trunks, visitor);
    visitor->visit(visitor, "timers_persistent", node->schedule.count);
    visitor->visit(visitor, "queue_delay_ms", overload_watch_delay_ms(node));
    records_service_visit_counters(node, visitor);
    for (unsigned i = 0; i < node->sip.stack_count; i++)
        container_visit_counters(node->containers[i], visitor);
    dataplane_visit_counters(&node->dataplane, visitor);
}
