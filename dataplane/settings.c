#include "dataplane/settings.h"

#include <sched.h>

#include <rte_pci.h>

static const char *parse_address(const char *text, void *value)
{
    if (!ip_address_parse(slice_of(text), value) || !ip_address_is_unicast(value))
        return "is not a host's address; write one such as \"192.0.2.1\" or \"2001:db8::1\"";
    return NULL;
}

static const char *parse_prefix(const char *text, void *value)
{
    if (!ip_prefix_parse(slice_of(text), value))
        return "is not an IPv4 prefix or an IPv6 one; write one such as \"192.0.2.0/24\" or "
               "\"2001:db8::/32\"";
    return NULL;
}

static const char *parse_own_address(const char *text, void *value)
{
    struct ip_prefix *prefix = value;

    if (!strchr(text, '/') || !ip_prefix_parse(slice_of(text), prefix))
        return "is not an IP address with a prefix length; write one such as \"192.0.2.1/24\" or "
               "\"2001:db8::1/64\"";
    if (!ip_address_is_unicast(&prefix->address) ||
        ip_prefix_is_broadcast(prefix, &prefix->address))
        return "is not an address that a host can have; give the one that peers send to";
    if (ip_address_is_link_local(&prefix->address))
        return "is link-local, so no SIP URI can name it; give a global or unique local address";
    return NULL;
}

static const char *parse_device(const char *text, void *value)
{
    struct device *device = value;
    size_t length = strcspn(text, ",");
    struct rte_pci_addr pci;

    *device = (struct device){.text = text, .arguments = text + length + (text[length] == ',')};
    snprintf(device->name, sizeof(device->name), "%.*s", (int)length, text);
    if (!strcasecmp(text, "socket")) {
        device->kind = DEVICE_SOCKET;
    } else if (rte_pci_addr_parse(device->name, &pci) == 0) {
        device->kind = DEVICE_PCI;
        rte_pci_device_name(&pci, device->name, sizeof(device->name));
    } else if (length < sizeof(device->name) && !strncmp(text, "net_", strlen("net_"))) {
        device->kind = DEVICE_VIRTUAL;
    } else {
        return "is not a device; write a PCI address such as \"0000:3b:00.0\", a DPDK virtual "
               "device such as \"net_af_packet0,iface=eth1\", or \"socket\"";
    }
    if (device_is_kernel_link(device) && device_argument(device, "iface").length == 0)
        return "names no kernel interface; add \",iface=NAME\"";
    return NULL;
}

static const struct setting_format address_format = {"address", sizeof(struct ip_address),
                                                     parse_address};
const struct setting_format ip_network_format = {"prefix", sizeof(struct ip_prefix), parse_prefix};
static const struct setting_format own_address_format = {"address/length", sizeof(struct ip_prefix),
                                                         parse_own_address};
static const struct setting_format device_format = {"device", sizeof(struct device), parse_device};

const struct setting dataplane_settings_table[] = {
    {SETTING(struct dataplane_settings, control_cpu, SETTING_INTEGER), .fallback = "0",
     .maximum = CPU_SETSIZE - 1, .help = "The CPU of the control lcore."},
    {SETTING(struct dataplane_settings, worker_cpus, SETTING_INTEGER), .list = true,
     .fallback = "0", .maximum = CPU_SETSIZE - 1,
     .help = "One worker starts for each entry. A CPU may repeat, or be the control CPU."},
    {SETTING(struct dataplane_settings, idle, SETTING_CHOICE), .fallback = "sleep",
     .choices = (const char *const[]){"sleep", "spin", NULL},
     .help = "An idle worker sleeps for up to 1 ms at a time, or never yields its CPU."},
    {SETTING(struct dataplane_settings, hugepages, SETTING_BOOLEAN), .fallback = "false",
     .help = "Use reserved hugepages, as a PCI NIC requires. They need no mount."},
    {SETTING(struct dataplane_settings, telemetry, SETTING_BOOLEAN), .fallback = "false",
     .help = "Serve DPDK's telemetry socket, for `dpdk-telemetry.py --file-prefix tandem`."},
    {0},
};

static const struct setting route_settings_table[] = {
    {SETTING(struct route_settings, to, SETTING_PARSED), .format = &ip_network_format,
     .required = true, .help = "The destinations."},
    {SETTING(struct route_settings, via, SETTING_PARSED), .format = &address_format,
     .required = true, .help = "The router, on one of the interface's networks or link-local."},
    {0},
};

const struct setting interface_settings_table[] = {
    {SETTING(struct interface_settings, name, SETTING_STRING), .required = true,
     .help = "The interface's name in logs."},
    {SETTING(struct interface_settings, device, SETTING_PARSED), .format = &device_format,
     .required = true, .help = "A PCI address, a DPDK virtual device, or `\"socket\"`."},
    {SETTING(struct interface_settings, vlan, SETTING_INTEGER), .fallback = "0", .maximum = 4094,
     .help = "The 802.1Q VLAN, or 0 for untagged frames. Interfaces on different VLANs may name "
             "the same `device`."},
    {SETTING(struct interface_settings, addresses, SETTING_PARSED), .format = &own_address_format,
     .list = true, .required = true,
     .help = "The node's own addresses, such as `192.0.2.1/24` and `2001:db8::1/64`."},
    {SETTING(struct interface_settings, listen, SETTING_PARSED), .format = &listen_format,
     .list = true, .fallback = "udp:5060",
     .help = "Where SIP is served, on each address: `udp`, `tcp`, `tls`, `ws`, `wss` or `sctp`, "
             "and a port."},
    {SETTING(struct interface_settings, advertise, SETTING_GROUP), .list = true,
     .members = advertisement_table, .size = sizeof(struct advertisement),
     .help = "How listeners are named to peers, behind a NAT or a load balancer. The first entry "
             "that fits counts."},
    {SETTING(struct interface_settings, trusted, SETTING_PARSED), .is_live = true,
     .format = &ip_network_format, .list = true,
     .help = "Sources whose requests on this interface are served."},
    {SETTING(struct interface_settings, gateway, SETTING_PARSED), .format = &address_format,
     .help = "The default router, for the IP version of its address."},
    {SETTING(struct interface_settings, gateway6, SETTING_PARSED), .format = &address_format,
     .help = "The default router for IPv6, beside one for IPv4. It may be link-local."},
    {SETTING(struct interface_settings, routes, SETTING_GROUP), .list = true,
     .members = route_settings_table, .size = sizeof(struct route_settings),
     .help = "Static routes."},
    {SETTING(struct interface_settings, queues, SETTING_INTEGER), .fallback = "0",
     .maximum = DATAPLANE_MAX_WORKERS,
     .help = "Queue pairs. 0 means one a worker as far as the device goes, but one on memif and "
             "tap."},
    {SETTING(struct interface_settings, dscp, SETTING_INTEGER), .fallback = "24", .maximum = 63,
     .help = "The DSCP of what the interface sends. 24 is CS3."},
    {SETTING(struct interface_settings, mtu, SETTING_INTEGER), .fallback = "1500", .minimum = 576,
     .maximum = 9000,
     .help = "The largest IP packet that the interface sends. IPv6 needs at least 1280."},
    {0},
};

const struct ip_address *interface_first_address(const struct interface_settings *interface,
                                                 const struct ip_address *like)
{
    for (size_t i = 0; i < interface->addresses.count; i++)
        if (ip_address_same_family(&interface->addresses.items[i].address, like))
            return &interface->addresses.items[i].address;
    return NULL;
}

bool device_is_kernel_link(const struct device *device)
{
    return device_has_driver(device, "net_af_packet") || device_has_driver(device, "net_af_xdp");
}

bool device_has_driver(const struct device *device, const char *driver)
{
    return device->kind == DEVICE_VIRTUAL && !strncmp(device->name, driver, strlen(driver));
}

struct slice device_argument(const struct device *device, const char *key)
{
    size_t key_length = strlen(key);

    for (const char *at = device->arguments; *at; at += *at == ',') {
        const char *end = at + strcspn(at, ",");

        if (!strncmp(at, key, key_length) && at[key_length] == '=')
            return slice_between(at + key_length + 1, end);
        at = end;
    }
    return SLICE_NONE;
}

static void check_router(struct settings_file *file, const struct interface_settings *interface,
                         const struct ip_address *router)
{
    bool on_link = ip_address_is_link_local(router) && interface_first_address(interface, router);

    for (size_t i = 0; i < interface->addresses.count; i++) {
        if (ip_address_equal(&interface->addresses.items[i].address, router)) {
            settings_error(file, router, "this is the node's own address; give the router's");
            return;
        }
        on_link |= ip_prefix_contains(&interface->addresses.items[i], router);
    }
    if (!on_link)
        settings_error(file, router,
                       "the router is on none of this interface's networks; check its address "
                       "and the prefix lengths in \"addresses\"");
}

static void check_routers(struct settings_file *file, const struct interface_settings *interface)
{
    const bool has_gateway = ip_address_is_unicast(&interface->gateway);

    if (has_gateway)
        check_router(file, interface, &interface->gateway);
    if (ip_address_is_unicast(&interface->gateway6)) {
        if (ip_address_is_v4(&interface->gateway6))
            settings_error(file, &interface->gateway6, "this is IPv4; give it as \"gateway\"");
        else if (has_gateway && !ip_address_is_v4(&interface->gateway))
            settings_error(file, &interface->gateway6, "\"gateway\" is IPv6 too; remove one");
        else
            check_router(file, interface, &interface->gateway6);
    }
    for (size_t i = 0; i < interface->routes.count; i++) {
        const struct route_settings *route = &interface->routes.items[i];

        if (ip_address_same_family(&route->to.address, &route->via))
            check_router(file, interface, &route->via);
        else
            settings_error(file, &route->via, "give a router of the same IP version as \"to\"");
    }
}

static void check_addresses_differ(struct settings_file *file, const struct interface_settings *a,
                                   const struct interface_settings *b)
{
    for (size_t i = 0; i < a->addresses.count; i++)
        for (size_t j = 0; j < (a == b ? i : b->addresses.count); j++)
            if (ip_address_equal(&a->addresses.items[i].address, &b->addresses.items[j].address))
                settings_error(file, &a->addresses.items[i],
                               "interface \"%s\" already has this address; remove one", b->name);
}

static void check_listen(struct settings_file *file, const struct interface_settings *interface,
                         const struct listen_setting *listen)
{
    if (!TANDEM_HAS_SCTP && listen->transport == TRANSPORT_SCTP &&
        interface->device.kind != DEVICE_SOCKET)
        settings_error(file, listen,
                       "this build lacks SCTP; install libusrsctp-dev and build again");
    for (const struct listen_setting *other = interface->listen.items; other < listen; other++) {
        if (other->port != listen->port ||
            transport_protocol(other->transport) != transport_protocol(listen->transport))
            continue;
        if (other->transport == listen->transport)
            settings_error(file, listen, "this port is listed twice; remove one");
        else
            settings_error(file, listen, "%s already has this TCP port; give each its own",
                           transport_name(other->transport));
    }
}

static void check_interface(struct settings_file *file, const struct interface_settings *interface)
{
    if (interface->listen.count == 0)
        settings_error(file, &interface->listen, "the list is empty; add \"udp:5060\"");
    for (size_t i = 0; i < interface->listen.count; i++)
        check_listen(file, interface, &interface->listen.items[i]);
    check_addresses_differ(file, interface, interface);
    check_routers(file, interface);
    if (interface->vlan && interface->device.kind == DEVICE_SOCKET)
        settings_error(file, &interface->vlan,
                       "a socket cannot tag frames; make the VLAN in the kernel with \"ip link add "
                       "link LINK type vlan id %u\", give it the addresses, and remove this",
                       interface->vlan);
    if (interface->mtu < IP_V6_SMALLEST_MTU &&
        interface_first_address(interface, &(struct ip_address){0}))
        settings_error(file, &interface->mtu, "IPv6 needs at least %d; raise this",
                       IP_V6_SMALLEST_MTU);
}

static void check_shared_device(struct settings_file *file, const struct interface_settings *a,
                                const struct interface_settings *b)
{
    if (strcmp(a->device.arguments, b->device.arguments) != 0)
        settings_error(file, &a->device,
                       "interface \"%s\" already uses %s with other arguments; number virtual "
                       "devices differently or, to share one between VLANs, write it alike",
                       b->name, a->device.name);
    else if (a->vlan == b->vlan)
        settings_error(
            file, &a->device,
            "interface \"%s\" already uses %s; give each its own \"vlan\", or its own device",
            b->name, a->device.name);
}

static void check_interfaces_differ(struct settings_file *file, const struct interface_settings *a,
                                    const struct interface_settings *b)
{
    if (!strcmp(a->name, b->name))
        settings_error(file, &a->name, "another interface is named \"%s\"; rename one", a->name);
    if (a->device.kind != DEVICE_SOCKET && !strcmp(a->device.name, b->device.name))
        check_shared_device(file, a, b);
    check_addresses_differ(file, a, b);
}

int dataplane_settings_check(struct settings_file *file, const struct dataplane_settings *settings,
                             const struct interface_settings *interfaces, size_t count)
{
    if (settings->worker_cpus.count == 0 || settings->worker_cpus.count > DATAPLANE_MAX_WORKERS)
        settings_error(file, &settings->worker_cpus, "list from 1 to %d CPUs",
                       DATAPLANE_MAX_WORKERS);
    if (count > DATAPLANE_MAX_INTERFACES)
        return settings_error(file, &interfaces[DATAPLANE_MAX_INTERFACES].name,
                              "too many interfaces; the limit is %d", DATAPLANE_MAX_INTERFACES);
    for (size_t i = 0; i < count; i++) {
        check_interface(file, &interfaces[i]);
        for (size_t j = 0; j < i; j++)
            check_interfaces_differ(file, &interfaces[i], &interfaces[j]);
    }
    return settings_status(file);
}
