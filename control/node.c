#include "control/node.h"

#include <rte_malloc.h>

#include "container/counters.h"
#include "container/directory/identity.h"
#include "container/summons.h"
#include "control/application_command.h"
#include "control/sizing.h"
#include "control/trunk_command.h"
#include "sipstack/transport/receive.h"

struct dataplane_plan node_plan(const struct configuration *configuration)
{
    const struct sizing sizing = sizing_for(configuration);

    return (struct dataplane_plan){
        .settings = &configuration->dataplane,
        .network = &configuration->network,
        .connections = &configuration->connections,
        .tls = &configuration->tls,
        .floods = &configuration->floods,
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

static void note_failure(struct application *application, const char *problem)
{
    application->has_failed = true;
    log_write(LOG_LEVEL_ERROR,
              "application \"%s\" did not start, and the router passes over it: %s",
              application->name, problem);
}

static void start_applications(struct node *node)
{
    for (; node->started_count < node->configuration->applications.count; node->started_count++) {
        struct application *application =
            &node->configuration->applications.items[node->started_count];
        const char *problem =
            application->type->start ? application->type->start(application->settings) : NULL;

        if (problem)
            note_failure(application, problem);
    }
}

static int open_tasks(struct node *node)
{
    node->tasks = (struct tasks){.settings = &node->configuration->tasks,
                                 .deployment = &node->deployment,
                                 .node = &node->sip,
                                 .dataplane = &node->dataplane};
    const int error = tasks_open(&node->tasks);

    for (size_t i = 0; !error && i < node->configuration->applications.count; i++) {
        struct application *application = &node->configuration->applications.items[i];
        const char *problem =
            application->has_failed ? NULL : tasks_open_service(&node->tasks, application);

        if (!problem)
            continue;
        note_failure(application, problem);
        if (application->type->stop)
            application->type->stop(application->settings);
    }
    return error;
}

static void stop_applications(struct node *node)
{
    while (node->started_count > 0) {
        const struct application *application =
            &node->configuration->applications.items[--node->started_count];

        if (!application->has_failed && application->type->stop)
            application->type->stop(application->settings);
    }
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

static bool is_trunks(const void *trunks, const struct ip_address *address)
{
    return trunks_know_address(trunks, address);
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
    router_use_directory(&configuration->router,
                         (struct router_directory){&node->directory, find_subscriber, has_feature});
    return error;
}

static int summon_applications(struct node *node)
{
    const struct application *prober = &node->deployment.trunks->prober;

    if (prober->type && summons_start(&node->sip, prober) < 0)
        return log_failure(-EAGAIN, "the probes of trunks cannot be started");
    for (size_t i = 0; i < node->deployment.application_count; i++) {
        const struct application *application = &node->deployment.applications[i];

        if (application->type->listeners.on_start && !application->has_failed &&
            summons_start(&node->sip, application) < 0)
            return log_failure(-EAGAIN, "too many applications run from the start; add workers");
    }
    return 0;
}

int node_open(struct node *node, const struct configuration *configuration,
              const struct node_origin *origin)
{
    const struct dataplane_plan plan = node_plan(configuration);

    node->configuration = configuration;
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
        .applications = configuration->applications.items,
        .application_count = configuration->applications.count,
        .router = &configuration->router,
        .tasks = &node->tasks,
        .router_service = &node->router_service,
        .timer_service = &node->timer_service,
        .guard = &node->guard,
        .trunks = &configuration->trunks,
        .overload = &configuration->overload,
        .emergency = &configuration->emergency,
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
    start_applications(node);
    int error = dataplane_open(&node->dataplane, &plan);
    if (error)
        return error;

    node->dataplane.bans.peers = (struct flood_peers){&configuration->trunks, is_trunks};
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
    if (!error)
        error = open_tasks(node);
    return error ? error : summon_applications(node);
}

void node_stop(struct node *node)
{
    application_command_serve(node, true);
    while (provisioning_serve(&node->provisioning) || store_serve(&node->store, true))
        continue;
}

void node_close(struct node *node)
{
    node_stop(node);
    tasks_close(&node->tasks);
    records_service_close(node);
    journal_close(&node->journal);
    store_close(&node->store);
    router_use_directory(&node->configuration->router, (struct router_directory){0});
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
    stop_applications(node);
    pool_finish(&node->router_service.pool);
}

uint32_t node_time(const struct node *node)
{
    return (node->sip.epoch_ms + node->timer_service.wheel.now) / 1000;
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
    work += application_command_serve(node, false);
    sweep_advance(&node->sweep, &node->directory, now);
    journal_advance(&node->journal, now);
    bans_advance(&node->dataplane.bans, now);
    overload_watch_advance(node, now);
    records_service_advance(node, now);
    directory_reclaim(&node->directory);
    return work;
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
    size_t failed = 0;

    for (size_t i = 0; i < node->deployment.application_count; i++) {
        failed += node->deployment.applications[i].has_failed;
        counters_visit(&node->deployment.applications[i], visitor);
    }
    visitor->visit(visitor, "workers", node->dataplane.worker_count);
    visitor->visit(visitor, "uptime_seconds", dataplane_clock(&node->dataplane) / 1000);
    visitor->visit(visitor, "applications_failed", failed);
    visitor->visit(visitor, "alarms_active", node->alarms.count);
    visitor->visit(visitor, "subscribers", counter_read(&node->directory.subscribers));
    visitor->visit(visitor, "bindings_active", node->directory.binding_count);
    visitor->visit(visitor, "directory_memory_bytes",
                   counter_read(&node->directory.pool.used_bytes) +
                       (node->directory.table->mask + 1) * sizeof(struct account_slot));
    trunk_command_visit_counters(node->deployment.trunks, visitor);
    visitor->visit(visitor, "timers_persistent", node->schedule.count);
    visitor->visit(visitor, "queue_delay_ms", overload_watch_delay_ms(node));
    records_service_visit_counters(node, visitor);
    for (unsigned i = 0; i < node->sip.stack_count; i++)
        container_visit_counters(node->containers[i], visitor);
    dataplane_visit_counters(&node->dataplane, visitor);
}
