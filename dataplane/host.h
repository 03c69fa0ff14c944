/* What the machine offers, and whether that is enough. Nothing here needs EAL. */
#pragma once

#include "dataplane/network.h"

/* Below RTE_MAX_NUMA_NODES; 0 where the kernel does not say. */
int host_numa_node(unsigned cpu);

/*
 * Looks for the CPUs, memory, devices and privileges that the settings need. Logs one line about
 * the first that is missing, saying how to get it.
 */
int host_check(const struct dataplane_settings *settings, const struct network *network,
               size_t memory_bytes);
