/* The node's interfaces, listeners and routes. Built once from the settings; any core may read. */
#pragma once

#include "dataplane/flow.h"
#include "dataplane/settings.h"

enum {
    NETWORK_MAX_LISTENERS = 256,
    NETWORK_NO_PORT = UINT8_MAX,
};

struct route {
    struct ip_prefix to;
    struct ip_address via; /* all zero when the destination is on the link */
    unsigned interface;
};

struct network {
    const struct interface_settings *interfaces;
    size_t interface_count;
    const struct interface_settings *trusting; /* the same, as last reloaded, for `trusted` */
    struct listener *listeners;
    size_t listener_count;
    unsigned transports;                             /* a bit for each that has a listener */
    uint8_t transports_of[DATAPLANE_MAX_INTERFACES]; /* likewise, by interface */
    struct route *routes;                            /* the longest prefix first */
    size_t route_count;
    uint32_t ipv6_interfaces; /* a bit for each that has an IPv6 address */
    /* Interfaces that name the same DPDK device share a port. A socket has NETWORK_NO_PORT. */
    unsigned port_count;
    uint8_t port_of[DATAPLANE_MAX_INTERFACES];
};

/* The network lives as long as the file. */
int network_build(struct network *network, struct settings_file *file,
                  const struct interface_settings *interfaces, size_t count);

/* The index of the listener at `local` for an IP protocol, or -ENOENT. */
int network_find_listener(const struct network *network, const struct endpoint *local,
                          uint8_t protocol);

/* True if any listener is there. */
bool network_is_own(const struct network *network, const struct endpoint *endpoint);

bool network_has_address(const struct network *network, unsigned interface,
                         const struct ip_address *address);

/* The interface's own address on the network of `address`, or NULL. */
const struct ip_address *network_address_near(const struct network *network, unsigned interface,
                                              const struct ip_address *address);

/* False for an address that stands for no host, or for many. */
bool network_is_host(const struct network *network, const struct ip_address *address);

/* True if the flow's peer is in the `trusted` list of the flow's interface. */
bool network_trusts(const struct network *network, const struct flow *flow);

/* The same for an address, before its listener is known. */
bool network_trusts_on(const struct network *network, unsigned interface,
                       const struct ip_address *address);

/* The same for the interface that network_select() would choose, by any transport. */
bool network_trusts_address(const struct network *network, const struct ip_address *address,
                            unsigned preferred);

/*
 * Chooses the listener to reach `peer` from: on the interface with the longest matching route,
 * of several on one that has the transport, and `preferred`, or one at its address, where that is
 * as good as any. Returns -ENETUNREACH if there is none.
 */
int network_select(const struct network *network, const struct endpoint *peer,
                   enum transport transport, unsigned preferred, struct flow *flow);

/* The same, but only on one interface. */
int network_select_on(const struct network *network, const struct endpoint *peer,
                      enum transport transport, unsigned interface, struct flow *flow);

/* The index of the interface with this name, or -ENODEV. */
int network_find_interface(const struct network *network, const char *name);

/* The neighbour on `interface` that leads to `destination`, or -ENETUNREACH. */
int network_next_hop(const struct network *network, unsigned interface,
                     const struct ip_address *destination, struct ip_address *next_hop);

static inline bool network_has_ipv6(const struct network *network, unsigned interface)
{
    return network->ipv6_interfaces >> interface & 1;
}

static inline enum transport network_transport_of(const struct network *network,
                                                  const struct flow *flow)
{
    return network->listeners[flow->listener].transport;
}

static inline const struct interface_settings *network_interface_of(const struct network *network,
                                                                    const struct flow *flow)
{
    return &network->interfaces[network->listeners[flow->listener].interface];
}
