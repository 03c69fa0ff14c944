/* Starts DPDK's environment layer from the settings, so that operators write no EAL arguments. */
#pragma once

#include "dataplane/dataplane.h"

enum {
    EAL_MAX_ARGUMENTS = 16 + DATAPLANE_MAX_INTERFACES
};

struct eal_arguments {
    int count;
    char *values[EAL_MAX_ARGUMENTS + 1];
};

/* The control lcore is lcore 0, and worker N is lcore N + 1. Free the arguments either way. */
int eal_arguments_derive(struct eal_arguments *arguments, const struct dataplane_plan *plan);
void eal_arguments_free(struct eal_arguments *arguments);

size_t eal_memory_needed(const struct dataplane_plan *plan);

/* Checks the host, then starts EAL. Logs one line on failure. */
int eal_start(const struct dataplane_plan *plan);
void eal_stop(void);

/*
 * DPDK's own messages are logged at debug level only. This gives the first of them since the
 * last call, which is usually the cause of the rest, or else `fallback`. Control lcore only.
 */
const char *eal_complaint(const char *fallback);
