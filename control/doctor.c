#include "control/doctor.h"

#include <glob.h>
#include <stdarg.h>
#include <stdlib.h>

#include "dataplane/eal.h"
#include "dataplane/host.h"

#define IN_GRUB "to GRUB_CMDLINE_LINUX in /etc/default/grub, run update-grub, and reboot"

enum {
    LINE_SIZE = 1024,
    USUAL_MEGABYTES = 1024,
};

enum verdict {
    GOOD,
    SLOW, /* it runs, but not as well as it could */
    BAD,
};

struct examination {
    const struct dataplane_plan *plan;
    FILE *out;
    const char *subject;
    bool has_fault;
};

__attribute__((format(printf, 3, 4))) static void
find(struct examination *examination, enum verdict verdict, const char *format, ...)
{
    static const char *const names[] = {[GOOD] = "ok", [SLOW] = "warn", [BAD] = "FAIL"};
    va_list values;

    examination->has_fault |= verdict == BAD;
    fprintf(examination->out, "%-5s %-14s", names[verdict], examination->subject);
    va_start(values, format);
    vfprintf(examination->out, format, values);
    va_end(values);
    fputc('\n', examination->out);
}

#define mend(examination, format, ...) \
    fprintf((examination)->out, "%20s" format "\n", "to mend: ", ##__VA_ARGS__)

/* The first line of a file, or "". */
__attribute__((format(printf, 2, 3))) static const char *read_line(char line[LINE_SIZE],
                                                                   const char *format, ...)
{
    char path[PATH_MAX];
    va_list values;

    va_start(values, format);
    vsnprintf(path, sizeof(path), format, values);
    va_end(values);
    FILE *in = fopen(path, "re");

    if (!in || !fgets(line, LINE_SIZE, in))
        *line = '\0';
    if (in)
        fclose(in);
    line[strcspn(line, "\n")] = '\0';
    return line;
}

static size_t count_files(const char *pattern)
{
    glob_t found;
    const size_t count = glob(pattern, GLOB_NOSORT, NULL, &found) == 0 ? found.gl_pathc : 0;

    globfree(&found);
    return count;
}

/* The device of the next port from `*index` on that is a PCI NIC, or NULL. */
static const struct device *next_nic(const struct dataplane_plan *plan, unsigned *index)
{
    while (plan && *index < plan->network->port_count) {
        const struct device *device = &port_demand_of(plan->network, (*index)++).interface->device;

        if (device->kind == DEVICE_PCI)
            return device;
    }
    return NULL;
}

static void examine_nics(struct examination *examination)
{
    const struct device *nic;
    char target[PATH_MAX];

    for (unsigned i = 0; (nic = next_nic(examination->plan, &i));) {
        const char *driver = host_pci_link(nic, "driver", target);
        const bool is_usable = host_dpdk_can_use(driver);

        find(examination, is_usable ? GOOD : BAD, "%s is bound to %s", nic->name,
             *driver ? driver : "no driver, or is absent");
        if (!is_usable)
            mend(examination, "find its address with \"lspci -D\", and run \"tandem-bind-nic %s\"",
                 nic->name);
    }
}

/* A NIC that has another of DPDK's drivers does without. */
static bool needs_vfio(const struct dataplane_plan *plan)
{
    const struct device *nic;
    char target[PATH_MAX];

    for (unsigned i = 0; (nic = next_nic(plan, &i));) {
        const char *driver = host_pci_link(nic, "driver", target);

        if (!host_dpdk_can_use(driver) || !strcmp(driver, "vfio-pci"))
            return true;
    }
    return !plan;
}

static void examine_iommu(struct examination *examination)
{
    const size_t groups = count_files("/sys/kernel/iommu_groups/*");
    char line[LINE_SIZE];

    if (count_files("/sys/class/iommu/*") > 0 && groups > 0) {
        find(examination, GOOD, "it is on, with %zu groups", groups);
        return;
    }
    if (!needs_vfio(examination->plan)) {
        find(examination, GOOD, "it is off, and no interface needs it");
        return;
    }
    if (*read_line(line, "/sys/module/vfio/parameters/enable_unsafe_noiommu_mode") == 'Y')
        find(examination, SLOW, "vfio runs without one, so a NIC can write to any memory");
    else
        find(examination, BAD, "it is off, and vfio-pci needs it for a PCI NIC");
    mend(examination,
         "turn on VT-d or AMD-Vi in the firmware; add \"intel_iommu=on iommu=pt\" " IN_GRUB);
}

static void examine_hugepages(struct examination *examination)
{
    const struct dataplane_plan *plan = examination->plan;
    const size_t page_kb = host_memory_figure("Hugepagesize:");
    const size_t total = host_memory_figure("HugePages_Total:") * page_kb >> 10;
    const size_t unused = host_memory_figure("HugePages_Free:") * page_kb >> 10;
    const size_t needed = plan ? (eal_memory_needed(plan) >> 20) + 1 : 1;

    if (plan && !plan->settings->hugepages) {
        const bool is_needed = next_nic(plan, &(unsigned){0});

        find(examination, is_needed ? BAD : SLOW, "the configuration does without them, which %s",
             is_needed ? "a PCI NIC cannot" : "is slower");
        mend(examination,
             "set dataplane.hugepages = true, and run \"tandem-bind-nic --hugepages %zu\"", needed);
        return;
    }
    const enum verdict verdict = total < needed ? BAD : unused < needed ? SLOW : GOOD;

    if (plan)
        find(examination, verdict, "%zu MB are reserved, %zu MB free, and %zu MB needed", total,
             unused, needed);
    else
        find(examination, verdict, "%zu MB are reserved, and %zu MB free", total, unused);
    if (verdict != GOOD)
        mend(examination, "%srun \"tandem-bind-nic --hugepages %zu\"",
             verdict == SLOW ? "unless this node has them already, " : "",
             total - unused + (plan ? needed : USUAL_MEGABYTES));
}

static bool examine_nic_placement(struct examination *examination, const struct device *nic)
{
    const struct dataplane_settings *settings = examination->plan->settings;
    char line[LINE_SIZE];
    uint32_t node;

    if (!slice_to_number(slice_of(read_line(line, HOST_PCI_DEVICES "/%s/numa_node", nic->name)),
                         RTE_MAX_NUMA_NODES, &node))
        return true;
    for (size_t i = 0; i < settings->worker_cpus.count; i++) {
        const unsigned cpu = settings->worker_cpus.items[i];

        if (host_numa_node(cpu) == (int)node)
            continue;
        find(examination, SLOW, "%s is on node %u, but CPU %u is on node %d", nic->name, node, cpu,
             host_numa_node(cpu));
        mend(examination, "choose dataplane.worker_cpus among %s",
             read_line(line, "/sys/devices/system/node/node%u/cpulist", node));
        return false;
    }
    return true;
}

static bool examine_page_placement(struct examination *examination)
{
    const struct dataplane_settings *settings = examination->plan->settings;
    char path[128];
    char line[LINE_SIZE];

    for (size_t i = 0; settings->hugepages && i < settings->worker_cpus.count; i++) {
        const unsigned cpu = settings->worker_cpus.items[i];

        snprintf(path, sizeof(path),
                 "/sys/devices/system/node/node%d/hugepages/hugepages-%zukB/nr_hugepages",
                 host_numa_node(cpu), host_memory_figure("Hugepagesize:"));
        if (strcmp(read_line(line, "%s", path), "0") != 0)
            continue;
        find(examination, BAD, "node %d has CPU %u, but no hugepages", host_numa_node(cpu), cpu);
        mend(examination, "write the number of pages to %s", path);
        return false;
    }
    return true;
}

static void examine_numa(struct examination *examination)
{
    const size_t nodes = count_files("/sys/devices/system/node/node[0-9]*");
    const struct device *nic;

    if (nodes <= 1) {
        find(examination, GOOD, "there is one node");
        return;
    }
    if (!examination->plan) {
        find(examination, SLOW, "there are %zu nodes, and workers belong on their NIC's", nodes);
        mend(examination, "give -c FILE, to have that checked");
        return;
    }
    bool is_good = examine_page_placement(examination);

    for (unsigned i = 0; (nic = next_nic(examination->plan, &i));)
        is_good &= examine_nic_placement(examination, nic);
    if (is_good)
        find(examination, GOOD, "of %zu nodes, the workers are where their NICs and pages are",
             nodes);
}

/* In a list such as "2-5,8". */
static bool is_listed(const char *list, unsigned long cpu)
{
    for (char *end; *list; list = *end ? end + 1 : end) {
        const unsigned long first = strtoul(list, &end, 10);
        const unsigned long last = *end == '-' ? strtoul(end + 1, &end, 10) : first;

        if (cpu >= first && cpu <= last)
            return true;
    }
    return false;
}

static void examine_isolation(struct examination *examination)
{
    const struct dataplane_settings *settings =
        examination->plan ? examination->plan->settings : NULL;
    char isolated[LINE_SIZE];
    char online[LINE_SIZE];
    char text[DATAPLANE_MAX_WORKERS * sizeof(",1023")];
    struct writer workers = writer_on(text, sizeof(text));
    bool is_good = *read_line(isolated, "/sys/devices/system/cpu/isolated");

    read_line(online, "/sys/devices/system/cpu/online");
    for (size_t i = 0; settings && i < settings->worker_cpus.count; i++) {
        const unsigned cpu = settings->worker_cpus.items[i];

        if (!is_listed(online, cpu)) {
            find(examination, BAD, "there is no CPU %u", cpu);
            mend(examination, "choose dataplane.worker_cpus among %s", online);
            return;
        }
        writer_put(&workers, slice_of(i ? "," : ""));
        writer_put_number(&workers, cpu);
        is_good &= is_listed(isolated, cpu);
    }
    if (is_good) {
        find(examination, GOOD, "the kernel keeps other work off %s", isolated);
        return;
    }
    const struct slice cpus = settings ? writer_text(&workers) : SLICE("CPUS");

    find(examination, SLOW,
         "the kernel may run other work on the workers' CPUs, which delays calls");
    mend(examination, "add \"isolcpus=%.*s nohz_full=%.*s rcu_nocbs=%.*s\" " IN_GRUB,
         SLICE_PRINT(cpus), SLICE_PRINT(cpus), SLICE_PRINT(cpus));
}

bool doctor_examine(const struct dataplane_plan *plan, FILE *out)
{
    static const struct {
        const char *subject;
        void (*examine)(struct examination *examination);
    } checks[] = {
        {"NIC", examine_nics},
        {"IOMMU", examine_iommu},
        {"hugepages", examine_hugepages},
        {"NUMA", examine_numa},
        {"CPU isolation", examine_isolation},
    };
    struct examination examination = {.plan = plan, .out = out};

    for (size_t i = 0; i < RTE_DIM(checks); i++) {
        examination.subject = checks[i].subject;
        checks[i].examine(&examination);
    }
    return !examination.has_fault;
}
