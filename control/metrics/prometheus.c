#include "control/metrics/prometheus.h"

#include <rte_cycles.h>

#include "container/trunks/health.h"
#include "control/metrics/catalogue.h"
#include "control/node.h"
#include "control/reply.h"
#include "control/sums.h"

#define READ(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)

static void declare(FILE *out, const char *name, const char *type, const char *help)
{
    fprintf(out, "# HELP tandem_%s %s\n# TYPE tandem_%s %s\n", name, help, name, type);
}

static bool has_reason(const char *name)
{
    return slice_starts_with(slice_of(name), SLICE("drop_")) ||
           slice_starts_with(slice_of(name), SLICE("refused_"));
}

static void write_plain(const struct node *node, FILE *out, const char *name, json_int_t value)
{
    const struct counter_meaning meaning = counter_meaning_of(name, node->configuration->types);
    const char *unit = strrchr(name, '_');
    const bool is_in_ms = unit && !strcmp(unit, "_ms");
    char full[128];

    snprintf(full, sizeof(full), "%.*s%s%s", (int)(is_in_ms ? (size_t)(unit - name) : strlen(name)),
             name, is_in_ms ? "_seconds" : "", meaning.is_gauge ? "" : "_total");
    declare(out, full, meaning.is_gauge ? "gauge" : "counter",
            meaning.help ?: "Of an application; see its page in the manual");
    fprintf(out, "tandem_%s %.15g\n", full, (double)value / (is_in_ms ? 1000 : 1));
}

static void write_reasons(FILE *out, json_t *counters, struct slice prefix, const char *family,
                          const char *help)
{
    const char *name;
    json_t *value;

    declare(out, family, "counter", help);
    json_object_foreach(counters, name, value)
        if (slice_starts_with(slice_of(name), prefix))
            fprintf(out, "tandem_%s{reason=\"%s\"} %lld\n", family, name + prefix.length,
                    json_integer_value(value));
}

static void write_counters(const struct node *node, FILE *out)
{
    struct sums sums = sums_in(json_object());
    const char *name;
    json_t *value;

    node_visit_counters(node, &sums.visitor);
    json_object_foreach(sums.object, name, value)
        if (!has_reason(name))
            write_plain(node, out, name, json_integer_value(value));
    write_reasons(out, sums.object, SLICE("drop_"), "drops_total",
                  "Packets and messages that were dropped");
    write_reasons(out, sums.object, SLICE("refused_"), "refusals_total",
                  "Failures that the node itself made");

    const long long attempted = number_at(sums.object, "calls_attempted");

    declare(out, "answer_ratio", "gauge", "Calls answered over calls attempted, since the start");
    fprintf(out, "tandem_answer_ratio %g\n",
            attempted ? (double)number_at(sums.object, "calls_answered") / (double)attempted : 0);
    json_decref(sums.object);
}

static void write_setup_delays(const struct node *node, FILE *out)
{
    static const uint32_t bounds[] = SETUP_DELAY_BOUNDS_MS;
    uint64_t count = 0;
    uint64_t sum_ms = 0;

    declare(out, "call_setup_seconds", "histogram",
            "From an INVITE's coming to its first response other than 100");
    for (size_t bucket = 0; bucket <= SETUP_DELAY_BOUNDS; bucket++) {
        for (unsigned i = 0; i < node->sip.stack_count; i++)
            count += counter_read(&node->containers[i]->setup_delays.buckets[bucket]);
        if (bucket < SETUP_DELAY_BOUNDS)
            fprintf(out, "tandem_call_setup_seconds_bucket{le=\"%g\"} %" PRIu64 "\n",
                    bounds[bucket] / 1000.0, count);
    }
    for (unsigned i = 0; i < node->sip.stack_count; i++)
        sum_ms += counter_read(&node->containers[i]->setup_delays.sum_ms);
    fprintf(out,
            "tandem_call_setup_seconds_bucket{le=\"+Inf\"} %" PRIu64 "\n"
            "tandem_call_setup_seconds_sum %.3f\n"
            "tandem_call_setup_seconds_count %" PRIu64 "\n",
            count, (double)sum_ms / 1000, count);
}

static void write_workers(const struct node *node, FILE *out)
{
    const unsigned count = node->dataplane.worker_count;

    declare(out, "worker_busy_seconds_total", "counter",
            "Time in polls that found work. Its rate is the worker's load");
    for (unsigned i = 0; i < count; i++)
        fprintf(out, "tandem_worker_busy_seconds_total{worker=\"%u\"} %.6f\n", i,
                (double)counter_read(&node->dataplane.workers[i]->busy_cycles) /
                    (double)rte_get_tsc_hz());
    declare(out, "worker_pool_used_ratio", "gauge", "Of the worker's memory for calls");
    for (unsigned i = 0; i < count; i++) {
        const struct pool *pool = &node->sip.stacks[i]->runtime->pool;

        fprintf(out, "tandem_worker_pool_used_ratio{worker=\"%u\"} %g\n", i,
                1 - (double)READ(pool->unused_count) / (double)pool->slab_count);
    }
    declare(out, "packet_buffers_used_ratio", "gauge", "Of a DPDK port's buffers");
    for (unsigned i = 0; i < node->sip.network->port_count; i++) {
        const struct rte_mempool *buffers = node->dataplane.ports[i].buffers;

        fprintf(out, "tandem_packet_buffers_used_ratio{port=\"%u\"} %g\n", i,
                (double)rte_mempool_in_use_count(buffers) / buffers->size);
    }
}

static uint64_t calls_of(const struct trunk *trunk)
{
    return READ(trunk->state->calls);
}

static uint64_t admitted_by(const struct trunk *trunk)
{
    return READ(trunk->state->calls_admitted);
}

static uint64_t refused_by(const struct trunk *trunk)
{
    return READ(trunk->state->calls_refused);
}

static uint64_t is_up(const struct trunk *trunk)
{
    return !trunk_is_down(trunk);
}

/* A trunk's name needs no escaping. */
static void write_trunks(const struct trunks *trunks, FILE *out)
{
    static const struct {
        const char *name, *type, *help;
        uint64_t (*value)(const struct trunk *trunk);
    } families[] = {
        {"trunk_calls", "gauge", "Calls on the trunk", calls_of},
        {"trunk_calls_admitted_total", "counter", "Calls that its limits let through", admitted_by},
        {"trunk_calls_refused_total", "counter", "Calls that they did not", refused_by},
        {"trunk_up", "gauge", "0 if every peer is down", is_up},
    };

    for (size_t family = 0; trunks->count > 0 && family < RTE_DIM(families); family++) {
        declare(out, families[family].name, families[family].type, families[family].help);
        for (const struct trunk *trunk = trunks->items; trunk < trunks->items + trunks->count;
             trunk++)
            fprintf(out, "tandem_%s{trunk=\"%s\"} %" PRIu64 "\n", families[family].name,
                    trunk->name, families[family].value(trunk));
    }
}

void prometheus_write(const struct node *node, FILE *out)
{
    declare(out, "healthy", "gauge", "1 if the node should be sent calls");
    fprintf(out, "tandem_healthy %d\n", !strcmp(vitals_health(node), "ok"));
    write_counters(node, out);
    write_setup_delays(node, out);
    write_workers(node, out);
    write_trunks(&node->configuration->trunks, out);
}
