/* The ports, sockets and workers of a node. Call these functions from the control lcore. */
#pragma once

#include <rte_config.h>

#include "dataplane/flood/bans.h"
#include "dataplane/net/neighbours.h"
#include "dataplane/net/path_mtu.h"
#include "dataplane/net/ping.h"
#include "dataplane/port/port.h"
#include "dataplane/runtime/heap.h"
#include "dataplane/worker.h"

enum {
    DATAPLANE_TICK_MS = 100
};

/* What is to be built. The pointers must outlive the dataplane. */
struct dataplane_plan {
    const struct dataplane_settings *settings;
    const struct network *network;
    const struct connection_settings *connections;
    const struct tls_settings *tls;
    const struct flood_policy *floods;
    struct stream_capacity streams;
    size_t pool_bytes; /* each worker's pool */
    size_t user_bytes; /* heap that the layers above allocate for each worker */
};

struct dataplane {
    const struct dataplane_settings *settings;
    const struct network *network;
    const struct tls_settings *tls; /* the newest, which each worker takes up in its poll */
    uint64_t first_cycle;
    uint64_t cycles_per_ms;
    bool stopping;
    bool is_closing;
    struct hash_key peer_key;
    unsigned worker_count;
    struct worker *workers[DATAPLANE_MAX_WORKERS];
    int sockets[NETWORK_MAX_LISTENERS]; /* by listener; -1 on a DPDK port */
    struct port ports[DATAPLANE_MAX_INTERFACES];
    struct rte_rcu_qsbr *readers; /* of the control lcore's tables: each worker, within a poll */
    struct neighbours neighbours;
    struct path_mtus path_mtus;
    struct bans bans;
    struct pings pings;
    struct heap heaps[RTE_MAX_NUMA_NODES];
    struct mailbox control __rte_cache_aligned;
};

/* The memory that each worker takes from its NUMA node. */
size_t dataplane_worker_footprint(const struct dataplane_plan *plan);

/* EAL must be running. Logs the cause of a failure. Close the dataplane either way. */
int dataplane_open(struct dataplane *dataplane, const struct dataplane_plan *plan);
void dataplane_close(struct dataplane *dataplane);

/* Runs each worker on its lcore, until dataplane_stop() returns. */
int dataplane_start(struct dataplane *dataplane);
void dataplane_stop(struct dataplane *dataplane);

/* Watches links and ages neighbours. Call it every DATAPLANE_TICK_MS. */
void dataplane_tick(struct dataplane *dataplane, uint64_t now);

/* Milliseconds since the dataplane opened. Any core may call. */
uint64_t dataplane_clock(const struct dataplane *dataplane);

static inline uint64_t dataplane_clock_at(const struct dataplane *dataplane, uint64_t cycles)
{
    return (cycles - dataplane->first_cycle) / dataplane->cycles_per_ms;
}

/* A keyed hash, the same on every core. */
static inline uint64_t dataplane_peer_hash(const struct dataplane *dataplane,
                                           const struct endpoint *peer)
{
    return hash_bytes(&dataplane->peer_key, peer->port,
                      (struct slice){(const char *)peer->address.bytes, sizeof(peer->address)});
}

void dataplane_visit_counters(const struct dataplane *dataplane, struct counter_visitor *visitor);
