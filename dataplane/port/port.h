/* A DPDK port: its set-up, and what its workers share. The functions are the control lcore's. */
#pragma once

#include <rte_ethdev.h>

#include "dataplane/flow.h"
#include "dataplane/port/af_packet.h"
#include "dataplane/runtime/heap.h"
#include "dataplane/runtime/mailbox.h"

enum {
    PORT_BURST = FLOW_BURST,
    PORT_BACKLOG = 512, /* frames that a worker holds while the device takes no more */
};

/* The way into a transmit queue for workers that have none of their own. */
struct port_relay {
    struct rte_ring *frames;
    struct mailbox *owner;
};

struct port {
    uint16_t id;
    uint16_t queue_count;
    bool attached;
    bool started;
    struct af_packet_sockets sockets;
    bool is_memif;
    bool filters_vlans;
    uint64_t transmit_offloads;
    struct rte_ether_addr mac;
    struct ip_address link_local; /* the same on each VLAN */
    struct heap heap;             /* under the buffers */
    struct rte_mempool *buffers;
    struct port_demand demand;
    struct port_relay relays[DATAPLANE_MAX_WORKERS];

    int admission; /* a socket that holds a kernel link's filters open, or -1 */
    bool link_up;
    unsigned announcements_left;
    uint64_t next_announcement;
};

/* How a device is to be run, given what it offers. */
struct port_plan {
    uint16_t queue_count;
    uint32_t largest_mtu;
    struct rte_eth_conf configuration;
};

struct port_plan port_plan(const struct port_demand *demand, const struct rte_eth_dev_info *offered,
                           unsigned workers);

/* The most that port_open() takes from a heap: EAL's, unless it has one of its own. */
size_t port_footprint(const struct port_demand *demand, unsigned workers);

bool port_has_own_heap(const struct port_demand *demand, bool hugepages);

/* Logs the cause of a failure. Close the port either way. */
int port_open(struct port *port, const struct network *network, unsigned index, unsigned workers);
void port_close(struct port *port);

/* Logs a change of link state. Returns true when the port's addresses are to be announced. */
bool port_watch_link(struct port *port, uint64_t now);

/* Any core may call. The interface that has the VLAN, or -ENODEV. */
static inline int port_find_interface(const struct port *port, uint16_t vlan)
{
    for (unsigned i = 0; i < port->demand.member_count; i++)
        if (port->demand.members[i].vlan == vlan)
            return port->demand.members[i].interface;
    return -ENODEV;
}

/* Frames that the device says it lost. */
uint64_t port_drops(const struct port *port);
