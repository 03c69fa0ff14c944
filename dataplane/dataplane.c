#include "dataplane/dataplane.h"

#include <rte_cycles.h>
#include <rte_launch.h>
#include <rte_malloc.h>

#include "dataplane/host.h"
#include "dataplane/modules.h"
#include "dataplane/net/ethernet.h"
#include "dataplane/runtime/log.h"
#include "dataplane/socket/socket.h"

enum {
    CONTROL_LETTERS = 256,
    /* A lone worker gets letters only about failures and from the control lcore. */
    LONE_WORKER_LETTERS = 256,
    WORKER_LETTERS = 4096,
    /* Letters of its own that a worker may have with the control lcore at one time. */
    VISITORS_A_WORKER = 8,
    HEAP_SLACK = 1 << 20,
};

static unsigned letter_count(const struct dataplane_settings *settings)
{
    return settings->worker_cpus.count == 1 ? LONE_WORKER_LETTERS : WORKER_LETTERS;
}

/* DPDK's allocator refuses a size of zero. */
static size_t queue_count(const struct network *network)
{
    return RTE_MAX(network->port_count, 1U);
}

size_t dataplane_worker_footprint(const struct dataplane_plan *plan)
{
    return sizeof(struct worker) + queue_count(plan->network) * sizeof(struct port_queue) +
           mailbox_footprint(letter_count(plan->settings)) + plan->pool_bytes + plan->user_bytes +
           modules_footprint(plan) + HEAP_SLACK;
}

static int open_heaps(struct dataplane *dataplane, const struct dataplane_plan *plan)
{
    size_t sizes[RTE_MAX_NUMA_NODES] = {0};

    for (size_t i = 0; i < plan->settings->worker_cpus.count; i++)
        sizes[host_numa_node(plan->settings->worker_cpus.items[i])] +=
            dataplane_worker_footprint(plan);
    for (int node = 0; node < RTE_MAX_NUMA_NODES; node++) {
        if (sizes[node] == 0)
            continue;
        int error =
            heap_open(&dataplane->heaps[node], sizes[node], node, plan->settings->hugepages);
        if (error)
            return log_failure(error,
                               "cannot reserve %zu MB: %s; lower the figures in \"capacity\"",
                               sizes[node] >> 20, strerror(-error));
    }
    return 0;
}

static int open_worker(struct dataplane *dataplane, const struct dataplane_plan *plan)
{
    unsigned index = dataplane->worker_count;
    int socket = dataplane->heaps[host_numa_node(plan->settings->worker_cpus.items[index])].socket;
    struct worker *worker = rte_zmalloc_socket("worker", sizeof(*worker), 0, socket);

    if (!worker)
        return -ENOMEM;
    dataplane->workers[dataplane->worker_count++] = worker;
    worker->dataplane = dataplane;
    worker->network = plan->network;
    worker->runtime.index = index;
    worker->runtime.socket = socket;
    worker->runtime.control = &dataplane->control;
    worker->queues =
        rte_calloc_socket("queues", queue_count(plan->network), sizeof(*worker->queues), 0, socket);
    void *region = rte_malloc_socket("pool", plan->pool_bytes, 0, socket);
    if (region)
        pool_init(&worker->runtime.pool, region, plan->pool_bytes);
    courier_init(&worker->runtime.courier, &worker->runtime.pool);
    if (!region || !worker->queues)
        return -ENOMEM;

    int error = mailbox_open(&worker->runtime.mailbox, letter_count(plan->settings), 0, socket);
    if (!error)
        error = hash_key_generate(&worker->runtime.random_key);
    if (error)
        return error;
    worker->descriptors[worker->descriptor_count++] =
        (struct pollfd){.fd = worker->runtime.mailbox.wake_fd, .events = POLLIN};
    worker->next_ip_id = runtime_random(&worker->runtime);
    reassembly_init(worker);
    mld_init(worker);
    flood_init(worker, &dataplane->bans);
    return 0;
}

static void flush_queues(struct worker *worker)
{
    for (size_t i = 0; worker->queues && i < worker->network->port_count; i++)
        if (worker->queues[i].port)
            port_queue_flush(&worker->queues[i], runtime_now(&worker->runtime));
}

static void close_worker(struct worker *worker)
{
    resolution_finish(worker);
    for (size_t i = 0; worker->queues && i < worker->network->port_count; i++)
        port_queue_discard(&worker->queues[i]);
    mailbox_close(&worker->runtime.mailbox);
    pool_finish(&worker->runtime.pool);
    rte_free(worker->runtime.pool.blocks);
    rte_free(worker->queues);
    rte_free(worker);
}

static int open_port(struct dataplane *dataplane, unsigned index)
{
    struct port *port = &dataplane->ports[index];
    int error = port_open(port, dataplane->network, index, dataplane->worker_count);

    if (error)
        return error;

    /* Ports with few queues start at different workers, to spread the receiving. */
    for (unsigned i = 0; i < dataplane->worker_count; i++) {
        struct worker *worker = dataplane->workers[(index + i) % dataplane->worker_count];

        port_queue_attach(&worker->queues[index], port, i, worker->counters);
        if (i < port->queue_count)
            port->relays[i].owner = &worker->runtime.mailbox;
    }
    return 0;
}

static int open_readers(struct dataplane *dataplane, unsigned workers)
{
    dataplane->readers =
        rte_zmalloc("readers", rte_rcu_qsbr_get_memsize(workers), RTE_CACHE_LINE_SIZE);
    if (!dataplane->readers)
        return -ENOMEM;
    rte_rcu_qsbr_init(dataplane->readers, workers);
    for (unsigned i = 0; i < workers; i++) {
        rte_rcu_qsbr_thread_register(dataplane->readers, i);
        rte_rcu_qsbr_thread_online(dataplane->readers, i);
    }
    return 0;
}

int dataplane_open(struct dataplane *dataplane, const struct dataplane_plan *plan)
{
    const unsigned workers = plan->settings->worker_cpus.count;

    memset(dataplane, 0, sizeof(*dataplane));
    dataplane->settings = plan->settings;
    dataplane->network = plan->network;
    dataplane->tls = plan->tls;
    dataplane->cycles_per_ms = rte_get_tsc_hz() / MS_PER_S;
    for (size_t i = 0; i < RTE_DIM(dataplane->sockets); i++)
        dataplane->sockets[i] = -1;

    int error = open_heaps(dataplane, plan);
    if (error)
        return error;
    error = mailbox_open(&dataplane->control, CONTROL_LETTERS, workers * VISITORS_A_WORKER,
                         SOCKET_ID_ANY);
    if (!error)
        error = open_readers(dataplane, workers);
    if (!error)
        error = neighbours_open(&dataplane->neighbours, dataplane->readers);
    if (!error)
        error = bans_open(&dataplane->bans, plan->floods, dataplane->readers);
    if (!error)
        error = hash_key_generate(&dataplane->peer_key);
    while (!error && dataplane->worker_count < workers)
        error = open_worker(dataplane, plan);
    if (error)
        return log_failure(error,
                           "cannot set up the workers: %s; lower the figures in \"capacity\", or "
                           "give their NUMA node more memory",
                           strerror(-error));

    for (unsigned i = 0; !error && i < plan->network->port_count; i++)
        error = open_port(dataplane, i);
    for (unsigned i = 0; !error && i < plan->network->interface_count; i++)
        if (plan->network->interfaces[i].device.kind == DEVICE_SOCKET)
            error = socket_open(dataplane, i);
    for (unsigned i = 0; !error && i < workers; i++)
        error = modules_open(dataplane->workers[i], plan);
    dataplane->first_cycle = rte_get_tsc_cycles();
    return error;
}

void dataplane_close(struct dataplane *dataplane)
{
    /* A peer that is reset connects again at once, rather than at its next timeout. */
    dataplane->is_closing = true;
    for (unsigned i = 0; i < dataplane->worker_count; i++)
        modules_close(dataplane->workers[i]);
    for (unsigned i = dataplane->worker_count * 2; i-- > 0;)
        flush_queues(dataplane->workers[i % dataplane->worker_count]);
    while (dataplane->worker_count > 0)
        close_worker(dataplane->workers[--dataplane->worker_count]);
    for (size_t i = 0; i < RTE_DIM(dataplane->ports); i++)
        port_close(&dataplane->ports[i]);
    socket_close_all(dataplane);
    for (unsigned i = 0; dataplane->readers && i < dataplane->readers->max_threads; i++)
        rte_rcu_qsbr_thread_offline(dataplane->readers, i);
    neighbours_close(&dataplane->neighbours);
    bans_close(&dataplane->bans);
    rte_free(dataplane->readers);
    dataplane->readers = NULL;
    mailbox_close(&dataplane->control);
    for (size_t i = 0; i < RTE_DIM(dataplane->heaps); i++)
        heap_close(&dataplane->heaps[i]);
}

static int run_worker(void *worker)
{
    worker_run(worker);
    return 0;
}

int dataplane_start(struct dataplane *dataplane)
{
    for (unsigned i = 0; i < dataplane->worker_count; i++) {
        int error = rte_eal_remote_launch(run_worker, dataplane->workers[i], i + 1);
        if (error)
            return log_failure(error, "cannot start worker %u: %s", i, strerror(-error));
    }
    return 0;
}

void dataplane_stop(struct dataplane *dataplane)
{
    __atomic_store_n(&dataplane->stopping, true, __ATOMIC_RELAXED);
    rte_eal_mp_wait_lcore();
}

void dataplane_tick(struct dataplane *dataplane, uint64_t now)
{
    for (unsigned i = 0; i < dataplane->network->port_count; i++) {
        struct port *port = &dataplane->ports[i];

        if (!port->started || !port_watch_link(port, now))
            continue;
        for (unsigned j = 0; j < port->demand.member_count; j++)
            ethernet_order_announcement(dataplane->workers[0], port->demand.members[j].interface);
    }
    neighbours_sweep(&dataplane->neighbours, now);
}

uint64_t dataplane_clock(const struct dataplane *dataplane)
{
    return dataplane_clock_at(dataplane, rte_get_tsc_cycles());
}

void dataplane_visit_counters(const struct dataplane *dataplane, struct counter_visitor *visitor)
{
    static const char *const names[] = {
#define X(id, name, help) name,
        DATAPLANE_COUNTERS(X)
#undef X
    };
    uint64_t missed = socket_drops(dataplane);

    for (unsigned i = 0; i < dataplane->worker_count; i++) {
        const struct worker *worker = dataplane->workers[i];
        uint64_t connections = counter_read(&worker->streams.table.count);

        visitor->visit(visitor, "connections_active", connections);
        visitor->visit(visitor, "connection_memory_bytes",
                       counter_read(&worker->streams.pool.used_bytes) +
                           connections * TABLE_ENTRY_BYTES);
        for (size_t j = 0; j < RTE_DIM(names); j++)
            visitor->visit(visitor, names[j], counter_read(&worker->counters[j]));
    }
    for (size_t i = 0; i < dataplane->network->port_count; i++)
        missed += port_drops(&dataplane->ports[i]);
    visitor->visit(visitor, "drop_device", missed);
}
