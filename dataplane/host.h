/* What the machine offers, and whether that is enough. Nothing here needs EAL. */
#pragma once

#include <limits.h>

#include "dataplane/network.h"

#define HOST_PCI_DEVICES "/sys/bus/pci/devices"

/* Below RTE_MAX_NUMA_NODES; 0 where the kernel does not say. */
int host_numa_node(unsigned cpu);

/* The number after `label` at the start of a line of /proc/meminfo, or 0. */
size_t host_memory_figure(const char *label);

/* The last part of the target of one of a PCI device's links, such as "driver"; or "". */
const char *host_pci_link(const struct device *device, const char *link, char target[PATH_MAX]);
bool host_dpdk_can_use(const char *driver);

/*
 * Looks for the CPUs, memory, devices and privileges that the settings need. Logs one line about
 * the first that is missing, saying how to get it.
 */
int host_check(const struct dataplane_settings *settings, const struct network *network,
               size_t memory_bytes);
