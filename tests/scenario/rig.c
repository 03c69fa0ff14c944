#include "tests/scenario/rig.h"

#include "apps/list.h"
#include "tests/scenario/wire.h"

enum {
    LONGEST_RUN_OUT_MS = 400 * 1000,
    START_S = 1800000000,
};

struct rig rig;

static struct configuration configuration;
static const struct app_type *types[32];
static bool is_open;
static const char *path;
static unsigned queues;
static struct database *database;

void *__real_pool_allocate(struct pool *pool, size_t size);
void *__wrap_pool_allocate(struct pool *pool, size_t size);

void *__wrap_pool_allocate(struct pool *pool, size_t size)
{
    if (rig.allocations_until_failure > 0 && --rig.allocations_until_failure == 0)
        return NULL;
    return __real_pool_allocate(pool, size);
}

static const char *or_else(const char *text, const char *fallback)
{
    return text ? text : fallback;
}

static const char *configuration_text(const struct rig_options *options)
{
    const char *applications = options->applications
                                   ? options->applications
                                   : text_format("{ name = \"relay\"; type = \"proxy\"; %s }",
                                                 or_else(options->proxy, ""));

    return text_format(
        "node = { domains = [ \"example.com\" ]; %s };\n"
        "dataplane = { worker_cpus = [ 0%s ]; };\n"
        "capacity = { calls = 100; calls_per_second = 10; directory_mb = 16; %s };\n"
        "interfaces = (\n"
        "  { name = \"edge\"; device = \"net_ring_0\"; addresses = [ \"198.18.0.1/24\"%s ];\n"
        "    listen = [ %s ]; %s\n"
        "    trusted = [ \"198.18.0.0/28\"%s ]; gateway = \"198.18.0.254\"; },\n"
        "  { name = \"core\"; device = \"net_ring_1\"; addresses = [ \"198.19.0.1/24\" ];\n"
        "    trusted = [ \"198.19.0.0/28\" ];\n"
        "    routes = ( { to = \"10.0.0.0/8\"; via = \"198.19.0.254\"; } ); } );\n"
        "applications = ( %s );\n"
        "router = { %s };\n%s\n",
        or_else(options->node, ""), text_repeat(", 0", options->workers ? options->workers - 1 : 0),
        or_else(options->capacity, "connections = 100; connection_buffers_mb = 4;"),
        or_else(options->addresses, ""), or_else(options->listen, "\"udp:5060\", \"udp:5062\""),
        or_else(options->edge, ""), or_else(options->addresses, ""), applications,
        or_else(options->router, "rules = { ALL = [ \"relay\" ]; };"), or_else(options->more, ""));
}

static void close_node(void)
{
    wire_close();
    node_close(&rig.node);
    wire_forget();
    database_close(database);
    database = NULL;
    configuration_free(&configuration);
    is_open = false;
}

static void shut_down(void)
{
    if (!is_open)
        return;
    for (size_t i = 0; i < COUNT_OF(rig.actors) && rig.actors[i]; i++)
        if (rig.actors[i]->free)
            rig.actors[i]->free();
    close_node();
}

static void open_node(uint64_t time_ms)
{
    if (configuration_load(&configuration, path, types, stderr) < 0)
        test_fail("the configuration was refused");
    if (rig.state_dir && database_open(rig.state_dir, &database) < 0)
        test_fail("the store did not open");
    const struct node_origin origin = {
        database, database ? database_secret(database) : (struct hash_key){{1, 2}}, time_ms};

    wire_open(queues);
    is_open = true;
    if (node_open(&rig.node, &configuration, &origin) < 0)
        test_fail("the node did not open");
}

void rig_open(struct rig_options options)
{
    size_t count = 0;

    test_need_eal();
    shut_down(); /* after a failed test */
    log_set_level(getenv("TANDEM_TRACE") ? LOG_LEVEL_DEBUG : LOG_LEVEL_ERROR);
    for (; app_types[count]; count++)
        types[count] = app_types[count];
    types[count++] = options.type;
    types[count] = NULL;

    memset(&rig, 0, sizeof(rig));
    path = text_write("rig.cfg", slice_of(configuration_text(&options)));
    queues = options.queues ? options.queues : 1;
    if (options.has_store) {
        const char *file = text_write("tandem.db", SLICE(""));

        rig.state_dir = text_copy(slice_between(file, strrchr(file, '/')));
    }
    peers_reset();
    open_node(START_S * UINT64_C(1000));
}

static const char *reload_reply;

static void take_reload_reply(struct command_caller *unused __rte_unused, json_t *reply)
{
    char *text = json_dumps(reply, JSON_COMPACT);

    reload_reply = text_copy(slice_of(text));
    free(text);
    json_decref(reply);
}

const char *rig_reload_with(struct rig_options options)
{
    static struct command_caller operator= {.reply = take_reload_reply};
    FILE *file = fopen(path, "w");

    CHECK(file && fputs(configuration_text(&options), file) >= 0 && fclose(file) == 0);
    reload_reply = NULL;
    reload_order(&rig.node, &operator);
    while (reload_serve(&rig.node, true))
        continue;
    rig_settle();
    log_set_level(getenv("TANDEM_TRACE") ? LOG_LEVEL_DEBUG : LOG_LEVEL_ERROR);
    return reload_reply;
}

void rig_restart(uint32_t seconds)
{
    const uint64_t time_ms = rig.node.sip.epoch_ms + rig.now + seconds * UINT64_C(1000);

    close_node();
    memset(&rig.node, 0, sizeof(rig.node));
    rig.now = 0;
    open_node(time_ms);
}

void rig_add_actor(const struct actor *actor)
{
    size_t i = 0;

    while (rig.actors[i] && rig.actors[i] != actor)
        i++;
    rig.actors[i] = actor;
}

void rig_settle(void)
{
    struct dataplane *dataplane = &rig.node.dataplane;
    unsigned quiet_rounds = 0;

    /* A worker notices a new neighbour only in the round after the control lcore has written it. */
    while (quiet_rounds < 2) {
        unsigned work = rig.control_is_stalled ? 0 : node_serve(&rig.node, rig.now);

        if (!rig.control_is_stalled)
            work += store_serve(&rig.node.store, !rig.store_is_stalled);
        if (!rig.tasks_are_stalled)
            work += tasks_poll(&rig.node.tasks, rig.now);
        for (unsigned i = 0; i < dataplane->worker_count; i++)
            if (dataplane->workers[i] != rig.stalled_worker)
                work += worker_poll(dataplane->workers[i], rig.now);
        work += wire_carry();
        for (size_t i = 0; i < COUNT_OF(rig.actors) && rig.actors[i]; i++)
            work += rig.actors[i]->act ? rig.actors[i]->act() : 0;
        quiet_rounds = work ? 0 : quiet_rounds + 1;
    }
}

static void step(uint64_t milliseconds)
{
    rig.now += milliseconds;
    rig_settle();
}

void rig_wait(uint64_t milliseconds)
{
    const uint64_t end = rig.now + milliseconds;

    /* Ten milliseconds at a time keeps time stamps exact for every timer that tests look at. */
    while (rig.now < end)
        step(RTE_MIN(10 - rig.now % 10, end - rig.now));
}

struct search {
    struct counter_visitor visitor;
    const char *name;
    int64_t sum;
    bool found;
};

static void visit(struct counter_visitor *visitor, const char *name, uint64_t value)
{
    struct search *search = container_of(visitor, struct search, visitor);

    if (!strcmp(name, search->name)) {
        search->sum += (int64_t)value;
        search->found = true;
    }
}

int64_t rig_counter(const char *name)
{
    struct search search = {.visitor = {visit}, .name = name};

    node_visit_counters(&rig.node, &search.visitor);
    if (!search.found)
        test_fail("there is no counter \"%s\"", name);
    return search.sum;
}

static void check_pools_are_full(void)
{
    const struct dataplane *dataplane = &rig.node.dataplane;

    for (unsigned i = 0; i < dataplane->worker_count; i++) {
        const struct runtime *runtime = &dataplane->workers[i]->runtime;

        test_numbers("bytes in use", counter_read(&runtime->pool.used_bytes), 0);
        test_numbers("free slabs", runtime->pool.unused_count, runtime->pool.slab_count);
        container_return_letters(rig.node.containers[i]);
        test_numbers("worker's letters in stock", mailbox_is_idle(&runtime->mailbox), true);
    }
    test_numbers("control letters in stock", mailbox_is_idle(&dataplane->control), true);
    for (size_t i = 0; i < WIRE_INTERFACES; i++)
        test_numbers("packet buffers in use", rte_mempool_in_use_count(dataplane->ports[i].buffers),
                     0);
    test_numbers("connection memory", rig_counter("connection_memory_bytes"), 0);
    test_numbers("transactions", rig_counter("transactions_active"), 0);
    test_numbers("dialogs", rig_counter("dialogs_active"), 0);
    test_numbers("sessions", rig_counter("sessions_active"), 0);
    test_numbers("requests", rig_counter("requests_pending"), 0);
}

void rig_close(void)
{
    peers_check_all_read();
    for (size_t i = 0; i < COUNT_OF(rig.actors) && rig.actors[i]; i++)
        if (rig.actors[i]->leave)
            rig.actors[i]->leave();
    rig.allocations_until_failure = 0;
    rig.tasks_are_stalled = false;
    for (uint64_t end = rig.now + LONGEST_RUN_OUT_MS;
         rig.now < end &&
         rig_counter("memory_used_bytes") + rig_counter("connection_memory_bytes") > 0;)
        step(1000);
    for (int i = 0; i < 8; i++)
        step(500); /* for ARP queries */
    check_pools_are_full();
    test_numbers("configurations", rig_counter("configurations_active"), 1);
    test_numbers("holds", rig.node.deployment.newest->holds[0].count, 1);
    shut_down();
}
