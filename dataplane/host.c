#include "dataplane/host.h"

#include <errno.h>
#include <limits.h>
#include <linux/capability.h>
#include <net/if.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <rte_config.h>

#include "dataplane/runtime/log.h"

int host_numa_node(unsigned cpu)
{
    char path[64];

    for (int node = 0; node < RTE_MAX_NUMA_NODES; node++) {
        snprintf(path, sizeof(path), "/sys/devices/system/cpu/cpu%u/node%d", cpu, node);
        if (access(path, F_OK) == 0)
            return node;
    }
    return 0;
}

size_t host_memory_figure(const char *label)
{
    FILE *in = fopen("/proc/meminfo", "re");
    char line[128];
    size_t value = 0;

    while (in && fgets(line, sizeof(line), in))
        if (!strncmp(line, label, strlen(label)))
            value = strtoull(line + strlen(label), NULL, 10);
    if (in)
        fclose(in);
    return value;
}

static int check_memory(bool hugepages, size_t needed)
{
    size_t available = host_memory_figure("MemAvailable:") << 10;
    size_t page = host_memory_figure("Hugepagesize:") << 10;
    size_t free_pages = host_memory_figure("HugePages_Free:");

    if (!hugepages && available && available < needed)
        return log_failure(-ENOMEM,
                           "%zu MB of memory are needed and %zu MB are available; lower the "
                           "figures in \"capacity\"",
                           needed >> 20, available >> 20);
    if (hugepages && page == 0)
        return log_failure(-ENOMEM,
                           "this kernel has no hugepages; set dataplane.hugepages = false");
    if (hugepages && free_pages * page < needed) {
        size_t pages = (needed + page - 1) / page;
        return log_failure(-ENOMEM,
                           "%zu hugepages are needed and %zu are free; reserve them with \"sysctl "
                           "vm.nr_hugepages=%zu\", or set dataplane.hugepages = false",
                           pages, free_pages,
                           host_memory_figure("HugePages_Total:") - free_pages + pages);
    }
    return 0;
}

/* Not the inherited affinity: a worker may be put on a CPU that isolcpus keeps others from. */
static int check_cpu(unsigned cpu, const char *setting)
{
    cpu_set_t before;
    cpu_set_t wanted;

    CPU_ZERO(&wanted);
    CPU_SET(cpu, &wanted);
    if (sched_getaffinity(0, sizeof(before), &before) < 0 ||
        sched_setaffinity(0, sizeof(wanted), &wanted) < 0)
        return log_failure(-EINVAL,
                           "CPU %u is absent or closed to this process; choose one from "
                           "\"lscpu -e\" in dataplane.%s",
                           cpu, setting);
    sched_setaffinity(0, sizeof(before), &before);
    return 0;
}

static bool has_capability(unsigned capability)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};

    return syscall(SYS_capget, &header, sets) == 0 &&
           sets[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability);
}

const char *host_pci_link(const struct device *device, const char *link, char target[PATH_MAX])
{
    char path[PATH_MAX];

    snprintf(path, sizeof(path), HOST_PCI_DEVICES "/%s/%s", device->name, link);
    return realpath(path, target) ? basename(target) : "";
}

bool host_dpdk_can_use(const char *driver)
{
    /* The mlx drivers share their NIC with DPDK instead of giving it up. */
    static const char *const drivers[] = {"vfio-pci", "uio_pci_generic", "igb_uio", "mlx4_core",
                                          "mlx5_core"};

    for (size_t i = 0; i < sizeof(drivers) / sizeof(*drivers); i++)
        if (!strcmp(driver, drivers[i]))
            return true;
    return false;
}

static int check_pci(const struct interface_settings *interface, bool hugepages)
{
    const char *address = interface->device.name;
    char path[PATH_MAX];
    char target[PATH_MAX];

    snprintf(path, sizeof(path), HOST_PCI_DEVICES "/%s", address);
    if (access(path, F_OK) < 0)
        return log_failure(-ENODEV,
                           "interface \"%s\": there is no PCI device %s; find the NIC's address "
                           "with \"lspci -D\"",
                           interface->name, address);
    const char *driver = host_pci_link(&interface->device, "driver", target);
    if (!host_dpdk_can_use(driver))
        return log_failure(-EBUSY,
                           "interface \"%s\": %s is bound to %s; hand it over with "
                           "\"tandem-bind-nic %s\", which is scripts/bind-nic in the source",
                           interface->name, address, *driver ? driver : "no driver", address);
    if (!strcmp(driver, "vfio-pci")) {
        snprintf(path, sizeof(path), "/dev/vfio/%.16s",
                 host_pci_link(&interface->device, "iommu_group", target));
        if (access(path, R_OK | W_OK) < 0 && errno == EACCES)
            return log_failure(-EACCES,
                               "interface \"%s\": %s is closed to this user; run as root, or "
                               "chown it to the user",
                               interface->name, path);
    }
    if (!hugepages)
        return log_failure(-EINVAL,
                           "interface \"%s\": a PCI NIC needs hugepages; set dataplane.hugepages "
                           "= true",
                           interface->name);
    return 0;
}

static int missing_privilege(const struct interface_settings *interface, const char *capabilities)
{
    return log_failure(-EPERM,
                       "interface \"%s\": %s needs privileges; run as root, grant them with "
                       "\"setcap %s+ep tandem\", or set device = \"socket\"",
                       interface->name, interface->device.name, capabilities);
}

static int check_kernel_link(const struct interface_settings *interface)
{
    struct slice link = device_argument(&interface->device, "iface");
    char name[IF_NAMESIZE];

    snprintf(name, sizeof(name), "%.*s", SLICE_PRINT(link));
    if (link.length >= sizeof(name) || if_nametoindex(name) == 0)
        return log_failure(-ENODEV,
                           "interface \"%s\": the kernel has no link named %.*s; choose one from "
                           "\"ip link\", or make it with \"ip link add %s type veth\"",
                           interface->name, SLICE_PRINT(link), name);
    return 0;
}

static int check_virtual(const struct interface_settings *interface)
{
    const struct device *device = &interface->device;

    if (device_has_driver(device, "net_af_packet"))
        return has_capability(CAP_NET_RAW) ? check_kernel_link(interface)
                                           : missing_privilege(interface, "cap_net_raw");
    if (device_has_driver(device, "net_af_xdp"))
        return has_capability(CAP_NET_RAW) && has_capability(CAP_NET_ADMIN) &&
                       has_capability(CAP_SYS_ADMIN)
                   ? check_kernel_link(interface)
                   : missing_privilege(interface,
                                       "cap_net_raw,cap_net_admin,cap_sys_admin,cap_ipc_lock");
    if (!device_has_driver(device, "net_tap"))
        return 0;
    if (!has_capability(CAP_NET_ADMIN))
        return missing_privilege(interface, "cap_net_admin");
    if (access("/dev/net/tun", R_OK | W_OK) < 0)
        return log_failure(-ENODEV,
                           "interface \"%s\": /dev/net/tun: %s; run \"modprobe tun\" and start "
                           "as root",
                           interface->name, strerror(errno));
    return 0;
}

int host_check(const struct dataplane_settings *settings, const struct network *network,
               size_t memory_bytes)
{
    int error = check_cpu(settings->control_cpu, "control_cpu");

    for (size_t i = 0; !error && i < settings->worker_cpus.count; i++)
        error = check_cpu(settings->worker_cpus.items[i], "worker_cpus");
    for (size_t i = 0; !error && i < network->interface_count; i++) {
        const struct interface_settings *interface = &network->interfaces[i];

        if (interface->device.kind == DEVICE_PCI)
            error = check_pci(interface, settings->hugepages);
        else if (interface->device.kind == DEVICE_VIRTUAL)
            error = check_virtual(interface);
    }
    return error ? error : check_memory(settings->hugepages, memory_bytes);
}
