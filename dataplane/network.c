#include "dataplane/network.h"

#include <errno.h>

static void add_route(struct network *network, struct route route)
{
    size_t at = network->route_count++;

    for (; at > 0 && network->routes[at - 1].to.length < route.to.length; at--)
        network->routes[at] = network->routes[at - 1];
    network->routes[at] = route;
}

static void add_listener(struct network *network, unsigned interface,
                         const struct ip_prefix *address, struct listen_setting listen)
{
    network->transports |= 1U << listen.transport;
    network->transports_of[interface] |= 1U << listen.transport;
    network->listeners[network->listener_count++] = (struct listener){
        .local = {address->address, listen.port},
        .transport = listen.transport,
        .interface = interface,
        .network = address,
    };
}

/* The TCP listener at the same address, and if possible the same port. */
static int find_tcp_twin(const struct network *network, const struct listener *udp)
{
    int twin = -1;

    for (size_t i = 0; udp->transport == TRANSPORT_UDP && i < network->listener_count; i++) {
        const struct listener *other = &network->listeners[i];

        if (other->transport == TRANSPORT_TCP &&
            ip_address_equal(&other->local.address, &udp->local.address) &&
            (twin < 0 || other->local.port == udp->local.port))
            twin = (int)i;
    }
    return twin;
}

static void check_advertisement(const struct network *network, struct settings_file *file,
                                unsigned interface, const struct advertisement *advertisement)
{
    for (size_t i = 0; i < network->listener_count; i++)
        if (network->listeners[i].interface == interface &&
            advertisement_fits(advertisement, &network->listeners[i]))
            return;
    settings_error(file, &advertisement->as,
                   "this fits no listener; check it against \"listen\" and \"addresses\"");
}

static int finish_listeners(struct network *network, struct settings_file *file)
{
    for (size_t i = 0; i < network->listener_count; i++) {
        struct listener *listener = &network->listeners[i];
        const struct interface_settings *interface = &network->interfaces[listener->interface];

        listener->tcp_twin = find_tcp_twin(network, listener);
        if (listener_name(listener, file, interface->advertise.items, interface->advertise.count) <
            0)
            return -ENOMEM;
    }
    for (unsigned i = 0; i < network->interface_count; i++)
        for (size_t j = 0; j < network->interfaces[i].advertise.count; j++)
            check_advertisement(network, file, i, &network->interfaces[i].advertise.items[j]);
    return settings_status(file);
}

static void assign_port(struct network *network, unsigned index)
{
    const struct device *device = &network->interfaces[index].device;
    unsigned first = 0;

    while (strcmp(network->interfaces[first].device.name, device->name) != 0)
        first++;
    if (device->kind == DEVICE_SOCKET)
        network->port_of[index] = NETWORK_NO_PORT;
    else
        network->port_of[index] = first == index ? network->port_count++ : network->port_of[first];
}

static void add_default_route(struct network *network, unsigned index, struct ip_prefix everywhere)
{
    const struct interface_settings *interface = &network->interfaces[index];
    const struct ip_address *own = interface_first_address(interface, &everywhere.address);
    const struct ip_address *gateways[] = {&interface->gateway, &interface->gateway6};
    struct route route = {.to = everywhere, .interface = index};

    for (size_t i = 0; i < sizeof(gateways) / sizeof(*gateways); i++)
        if (ip_address_is_unicast(gateways[i]) && ip_prefix_contains(&everywhere, gateways[i]))
            route.via = *gateways[i];

    /* Behind a socket, the kernel knows the way to everywhere else. */
    if (ip_address_is_unicast(&route.via) ||
        (interface->device.kind == DEVICE_SOCKET && own && !ip_address_is_loopback(own)))
        add_route(network, route);
}

static void add_interface(struct network *network, unsigned index)
{
    const struct interface_settings *interface = &network->interfaces[index];
    const struct ip_prefix all_ipv6 = {0};

    assign_port(network, index);
    if (interface_first_address(interface, &all_ipv6.address))
        network->ipv6_interfaces |= 1U << index;
    for (size_t i = 0; i < interface->addresses.count; i++) {
        add_route(network, (struct route){.to = interface->addresses.items[i], .interface = index});
        for (size_t j = 0; j < interface->listen.count; j++)
            add_listener(network, index, &interface->addresses.items[i],
                         interface->listen.items[j]);
    }
    for (size_t i = 0; i < interface->routes.count; i++)
        add_route(network, (struct route){interface->routes.items[i].to,
                                          interface->routes.items[i].via, index});
    add_default_route(network, index, (struct ip_prefix){ip_address_from_v4(0), IP_V4_PREFIX_BITS});
    add_default_route(network, index, all_ipv6);
}

int network_build(struct network *network, struct settings_file *file,
                  const struct interface_settings *interfaces, size_t count)
{
    size_t listeners = 0;
    size_t routes = 0;

    for (size_t i = 0; i < count; i++) {
        listeners += interfaces[i].addresses.count * interfaces[i].listen.count;
        routes += interfaces[i].addresses.count + interfaces[i].routes.count + 2;
        if (listeners > NETWORK_MAX_LISTENERS)
            return settings_error(file, &interfaces[i].listen,
                                  "too many listeners; addresses times ports may come to %d",
                                  NETWORK_MAX_LISTENERS);
    }
    *network = (struct network){
        .interfaces = interfaces,
        .interface_count = count,
        .trusting = interfaces,
        .listeners = settings_allocate(file, listeners, sizeof(struct listener)),
        .routes = settings_allocate(file, routes, sizeof(struct route)),
    };
    if (!network->listeners || !network->routes)
        return -ENOMEM;
    for (size_t i = 0; i < count; i++)
        add_interface(network, i);
    return finish_listeners(network, file);
}

int network_find_listener(const struct network *network, const struct endpoint *local,
                          uint8_t protocol)
{
    for (size_t i = 0; i < network->listener_count; i++)
        if (endpoint_equal(&network->listeners[i].local, local) &&
            transport_protocol(network->listeners[i].transport) == protocol)
            return (int)i;
    return -ENOENT;
}

bool network_is_own(const struct network *network, const struct endpoint *endpoint)
{
    for (size_t i = 0; i < network->listener_count; i++)
        if (endpoint_equal(&network->listeners[i].local, endpoint))
            return true;
    return false;
}

bool network_has_address(const struct network *network, unsigned interface,
                         const struct ip_address *address)
{
    const struct interface_settings *settings = &network->interfaces[interface];

    for (size_t i = 0; i < settings->addresses.count; i++)
        if (ip_address_equal(&settings->addresses.items[i].address, address))
            return true;
    return false;
}

const struct ip_address *network_address_near(const struct network *network, unsigned interface,
                                              const struct ip_address *address)
{
    const struct interface_settings *settings = &network->interfaces[interface];

    for (size_t i = 0; i < settings->addresses.count; i++)
        if (ip_prefix_contains(&settings->addresses.items[i], address))
            return &settings->addresses.items[i].address;
    return NULL;
}

bool network_is_host(const struct network *network, const struct ip_address *address)
{
    for (size_t i = 0; i < network->listener_count; i++)
        if (ip_prefix_is_broadcast(network->listeners[i].network, address))
            return false;
    return ip_address_is_unicast(address);
}

bool network_trusts_on(const struct network *network, unsigned interface,
                       const struct ip_address *address)
{
    const struct interface_settings *settings =
        &__atomic_load_n(&network->trusting, __ATOMIC_ACQUIRE)[interface];

    for (size_t i = 0; i < settings->trusted.count; i++)
        if (ip_prefix_contains(&settings->trusted.items[i], address))
            return true;
    return false;
}

/* A request must not gain trust by passing through this node a second time. */
bool network_trusts(const struct network *network, const struct flow *flow)
{
    return network_trusts_on(network, network->listeners[flow->listener].interface,
                             &flow->peer.address) &&
           !network_is_own(network, &flow->peer);
}

/* `transports` has a bit for each that would do. */
static const struct route *find_route(const struct network *network,
                                      const struct ip_address *destination, unsigned preferred,
                                      unsigned transports)
{
    const unsigned interface = network->listeners[preferred].interface;
    const struct route *best = NULL;
    unsigned best_merit = 0;

    for (size_t i = 0; i < network->route_count; i++) {
        const struct route *route = &network->routes[i];

        if (best && route->to.length < best->to.length)
            break;
        if (!ip_prefix_contains(&route->to, destination))
            continue;
        unsigned merit = 1 + (route->interface == interface) +
                         2 * !!(network->transports_of[route->interface] & transports);
        if (merit > best_merit) {
            best = route;
            best_merit = merit;
        }
    }
    return best;
}

bool network_trusts_address(const struct network *network, const struct ip_address *address,
                            unsigned preferred)
{
    const struct route *route = find_route(network, address, preferred, network->transports);

    return route && network_trusts_on(network, route->interface, address);
}

static const struct ip_address *neighbour_of(const struct route *route,
                                             const struct ip_address *destination)
{
    return ip_address_is_unicast(&route->via) ? &route->via : destination;
}

static int select_by(const struct network *network, const struct route *route,
                     const struct endpoint *peer, enum transport transport, unsigned preferred,
                     struct flow *flow)
{
    const struct ip_address *liked = &network->listeners[preferred].local.address;
    unsigned best = 0;

    /* A link-local address says nothing of its link, and a URI cannot add that. */
    if (!route || peer->port == 0 || !network_is_host(network, &peer->address) ||
        ip_address_is_link_local(&peer->address) ||
        (ip_address_is_loopback(&peer->address) && !ip_address_is_loopback(&route->to.address)))
        return -ENETUNREACH;

    const struct ip_address *neighbour = neighbour_of(route, &peer->address);
    for (size_t i = 0; i < network->listener_count; i++) {
        const struct listener *listener = &network->listeners[i];

        if (listener->interface != route->interface || listener->transport != transport ||
            !ip_address_same_family(&listener->local.address, &peer->address))
            continue;
        unsigned merit = 1 + (i == preferred) + ip_address_equal(&listener->local.address, liked) +
                         3 * ip_prefix_contains(listener->network, neighbour);
        if (merit > best) {
            best = merit;
            *flow = (struct flow){*peer, i, 0};
        }
    }
    return best ? 0 : -ENETUNREACH;
}

static const struct route *find_route_on(const struct network *network,
                                         const struct ip_address *destination, unsigned interface)
{
    for (size_t i = 0; i < network->route_count; i++)
        if (network->routes[i].interface == interface &&
            ip_prefix_contains(&network->routes[i].to, destination))
            return &network->routes[i];
    return NULL;
}

int network_select(const struct network *network, const struct endpoint *peer,
                   enum transport transport, unsigned preferred, struct flow *flow)
{
    return select_by(network, find_route(network, &peer->address, preferred, 1U << transport), peer,
                     transport, preferred, flow);
}

int network_select_on(const struct network *network, const struct endpoint *peer,
                      enum transport transport, unsigned interface, struct flow *flow)
{
    return select_by(network, find_route_on(network, &peer->address, interface), peer, transport, 0,
                     flow);
}

int network_find_interface(const struct network *network, const char *name)
{
    for (size_t i = 0; i < network->interface_count; i++)
        if (!strcmp(network->interfaces[i].name, name))
            return (int)i;
    return -ENODEV;
}

int network_next_hop(const struct network *network, unsigned interface,
                     const struct ip_address *destination, struct ip_address *next_hop)
{
    if (ip_address_is_link_local(destination)) {
        *next_hop = *destination;
        return 0;
    }
    const struct route *route = find_route_on(network, destination, interface);

    if (!route)
        return -ENETUNREACH;
    *next_hop = *neighbour_of(route, destination);
    return 0;
}
