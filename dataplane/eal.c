#include "dataplane/eal.h"

#include <stdarg.h>
#include <stdlib.h>
#include <unistd.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_log.h>

#include "dataplane/host.h"
#include "dataplane/runtime/log.h"

enum {
    BASE_BYTES = 24 << 20 /* EAL itself, the control mailbox and the neighbour table */
};

static char complaint[256];
static bool complaint_taken = true;

/* Packet buffers and shared tables: all of them, or those that EAL's own heap must hold. */
static size_t shared_bytes(const struct dataplane_plan *plan, bool counts_all)
{
    size_t bytes = BASE_BYTES;

    for (unsigned i = 0; i < plan->network->port_count; i++) {
        const struct port_demand demand = port_demand_of(plan->network, i);

        if (counts_all || !port_has_own_heap(&demand, plan->settings->hugepages))
            bytes += port_footprint(&demand, plan->settings->worker_cpus.count);
    }
    return bytes;
}

__attribute__((format(printf, 2, 3))) static void add(struct eal_arguments *arguments,
                                                      const char *format, ...)
{
    char **value = &arguments->values[arguments->count++];
    va_list values;

    va_start(values, format);
    if (vasprintf(value, format, values) < 0)
        *value = NULL;
    va_end(values);
}

static void add_lcores(struct eal_arguments *arguments, const struct dataplane_settings *settings)
{
    char text[DATAPLANE_MAX_WORKERS * sizeof(",127@1023")];
    struct writer writer = writer_on(text, sizeof(text));

    for (size_t i = 0; i < settings->worker_cpus.count; i++) {
        writer_put_char(&writer, ',');
        writer_put_number(&writer, i + 1);
        writer_put_char(&writer, '@');
        writer_put_number(&writer, settings->worker_cpus.items[i]);
    }
    add(arguments, "--lcores=0@%u%.*s", settings->control_cpu, SLICE_PRINT(writer_text(&writer)));
    add(arguments, "--main-lcore=0");
}

int eal_arguments_derive(struct eal_arguments *arguments, const struct dataplane_plan *plan)
{
    bool has_pci = false;

    *arguments = (struct eal_arguments){0};
    add(arguments, "tandem");
    add_lcores(arguments, plan->settings);
    add(arguments, "--log-level=*:error");
    add(arguments, plan->settings->telemetry ? "--file-prefix=tandem" : "--no-telemetry");

    /* Neither form leaves a file behind, so several nodes can share a host. */
    if (plan->settings->hugepages) {
        add(arguments, "--in-memory");
        add(arguments, "--single-file-segments");
    } else {
        add(arguments, "--no-huge");
        add(arguments, "--no-shconf");
        add(arguments, "-m%zu", (shared_bytes(plan, false) >> 20) + 1);
    }

    /* Virtual devices are added by port_open(), which can name the one that fails. */
    for (unsigned i = 0; i < plan->network->port_count; i++) {
        const struct device *device = &port_demand_of(plan->network, i).interface->device;

        if (device->kind == DEVICE_PCI) {
            add(arguments, "--allow=%s", device->text);
            has_pci = true;
        }
    }
    if (!has_pci) {
        add(arguments, "--no-pci");
        add(arguments, "--iova-mode=va");
    }

    for (int i = 0; i < arguments->count; i++)
        if (!arguments->values[i])
            return -ENOMEM;
    return 0;
}

void eal_arguments_free(struct eal_arguments *arguments)
{
    while (arguments->count > 0)
        free(arguments->values[--arguments->count]);
}

static ssize_t capture(void *cookie __rte_unused, const char *text, size_t size)
{
    int length = (int)size - (size > 0 && text[size - 1] == '\n');

    log_write(LOG_LEVEL_DEBUG, "DPDK: %.*s", length, text);
    /* Early in rte_eal_init(), the main thread is not yet an lcore. */
    if (gettid() == getpid() && complaint_taken) {
        snprintf(complaint, sizeof(complaint), "%.*s", length, text);
        complaint_taken = false;
    }
    return (ssize_t)size;
}

const char *eal_complaint(const char *fallback)
{
    const char *text = complaint_taken ? fallback : complaint;

    complaint_taken = true;
    return text;
}

size_t eal_memory_needed(const struct dataplane_plan *plan)
{
    return shared_bytes(plan, true) +
           plan->settings->worker_cpus.count * dataplane_worker_footprint(plan);
}

int eal_start(const struct dataplane_plan *plan)
{
    struct eal_arguments arguments;
    int error = host_check(plan->settings, plan->network, eal_memory_needed(plan));

    if (error)
        return error;
    rte_openlog_stream(fopencookie(NULL, "w", (cookie_io_functions_t){.write = capture}));
    error = eal_arguments_derive(&arguments, plan);
    struct eal_arguments shuffled = arguments; /* EAL reorders and overwrites its copy */
    if (!error && rte_eal_init(shuffled.count, shuffled.values) < 0)
        error = rte_errno ? -rte_errno : -EINVAL;
    eal_arguments_free(&arguments);
    if (error)
        return log_failure(error, "DPDK did not start: %s; set log.level = \"debug\" for more",
                           eal_complaint(strerror(-error)));
    return 0;
}

void eal_stop(void)
{
    rte_eal_cleanup();
}
