#include "dataplane/port/port.h"

#include <unistd.h>

#include <rte_dev.h>

#include "dataplane/eal.h"
#include "dataplane/net/link_scope.h"
#include "dataplane/net/resolution.h"
#include "dataplane/port/filter.h"
#include "dataplane/port/kernel_link.h"
#include "dataplane/runtime/log.h"

enum {
    DESCRIPTORS = 2048,
    BUFFER_CACHE = 256,
    RELAY_FRAMES = 1024,
    PAGE_BYTES = 4096,
    BUFFER_UNIT = 1024, /* NICs round the size of a buffer down to this */
    ANNOUNCEMENTS = 2,  /* RFC 5227 §1.1 */
    ANNOUNCEMENT_INTERVAL_MS = 2000,
};

static const uint64_t transmit_checksums =
    RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM;

static unsigned wanted_queues(const struct port_demand *demand, unsigned workers)
{
    const struct device *device = &demand->interface->device;
    /* A memif peer may open fewer rings than asked, and frames on the others would vanish. */
    bool single = device_has_driver(device, "net_memif") || device_has_driver(device, "net_tap");

    if (demand->queues)
        return RTE_MIN(demand->queues, workers);
    return single ? 1 : workers;
}

static bool is_af_packet(const struct port_demand *demand)
{
    return device_has_driver(&demand->interface->device, "net_af_packet");
}

static uint32_t largest_mtu(const struct port_demand *demand,
                            const struct rte_eth_dev_info *offered)
{
    if (is_af_packet(demand))
        return af_packet_largest_mtu(demand);
    /* Drivers differ on whether the length counts the CRC, but each takes a standard frame. */
    const uint32_t fitting = offered->max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN;
    const uint32_t claimed = RTE_MIN(fitting, (uint32_t)offered->max_mtu);

    return RTE_MAX(claimed, (uint32_t)RTE_ETHER_MTU);
}

struct port_plan port_plan(const struct port_demand *demand, const struct rte_eth_dev_info *offered,
                           unsigned workers)
{
    const struct interface_settings *interface = demand->interface;
    unsigned most = RTE_MIN(offered->max_rx_queues, offered->max_tx_queues);
    struct port_plan plan = {.queue_count = RTE_MIN(wanted_queues(demand, workers), most),
                             .largest_mtu = largest_mtu(demand, offered)};
    struct rte_eth_conf *configuration = &plan.configuration;
    uint64_t hashes =
        offered->flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP | RTE_ETH_RSS_TCP);

    if (interface->device.kind == DEVICE_PCI && !hashes)
        plan.queue_count = 1;
    /* This driver refuses any other number, and does not say so in what it offers. */
    if (offered->driver_name && !strcmp(offered->driver_name, "net_vmxnet3"))
        plan.queue_count = rte_align32prevpow2(plan.queue_count);
    if (interface->device.kind == DEVICE_PCI && plan.queue_count > 1) {
        configuration->rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        configuration->rx_adv_conf.rss_conf.rss_hf = hashes;
    }
    configuration->rxmode.offloads = offered->rx_offload_capa & RTE_ETH_RX_OFFLOAD_CHECKSUM;
    if (demand->has_tags)
        configuration->rxmode.offloads |= offered->rx_offload_capa & RTE_ETH_RX_OFFLOAD_VLAN_FILTER;
    /* A small MTU limits only what is sent. af_packet claims 1500 whatever its frames hold. */
    if (demand->mtu > RTE_ETHER_MTU && !is_af_packet(demand))
        configuration->rxmode.mtu = demand->mtu;
    if ((offered->tx_offload_capa & transmit_checksums) == transmit_checksums)
        configuration->txmode.offloads =
            transmit_checksums | (offered->tx_offload_capa & RTE_ETH_TX_OFFLOAD_TCP_CKSUM);
    return plan;
}

static unsigned buffer_count(unsigned queues, unsigned workers)
{
    return queues * (2 * DESCRIPTORS + RELAY_FRAMES) +
           workers * (PORT_BACKLOG + RESOLUTION_MAX_WAITING + 2 * BUFFER_CACHE + PORT_BURST);
}

/* af_packet copies a whole ring frame into a buffer without looking at the buffer's size. */
static unsigned buffer_size(const struct port_demand *demand)
{
    const uint32_t framing = RTE_ETHER_HDR_LEN + 2 * RTE_VLAN_HLEN + RTE_ETHER_CRC_LEN;
    uint32_t frame = is_af_packet(demand) ? af_packet_frame_size(demand)
                                          : RTE_ALIGN_CEIL(demand->mtu + framing, BUFFER_UNIT);

    return RTE_PKTMBUF_HEADROOM + RTE_MAX(frame, (uint32_t)RTE_MBUF_DEFAULT_DATAROOM);
}

size_t port_footprint(const struct port_demand *demand, unsigned workers)
{
    size_t each = RTE_ALIGN_CEIL(buffer_size(demand) + 2 * sizeof(struct rte_mbuf), PAGE_BYTES);

    return buffer_count(wanted_queues(demand, workers), workers) * each + (4 << 20);
}

/* Only for drivers that copy: the others hand the buffers' addresses to a device or the kernel. */
bool port_has_own_heap(const struct port_demand *demand, bool hugepages)
{
    return !hugepages &&
           (is_af_packet(demand) || device_has_driver(&demand->interface->device, "net_memif"));
}

static void probe(struct port *port)
{
    if (is_af_packet(&port->demand))
        af_packet_probe(&port->demand, &port->sockets);
    else
        rte_dev_probe(port->demand.interface->device.text);
}

static int attach(struct port *port)
{
    const struct device *device = &port->demand.interface->device;

    if (device->kind == DEVICE_VIRTUAL && rte_eth_dev_get_port_by_name(device->name, &port->id) < 0)
        probe(port);
    if (rte_eth_dev_get_port_by_name(device->name, &port->id) < 0)
        return log_failure(-ENODEV,
                           "interface \"%s\": DPDK cannot open \"%s\" (%s); check its arguments, "
                           "and that its driver's librte-net package is installed",
                           port->demand.interface->name, device->text,
                           eal_complaint("no driver took it"));
    port->attached = true;
    port->is_memif = device_has_driver(device, "net_memif");
    return 0;
}

static int open_queue(struct port *port, uint16_t queue, unsigned workers)
{
    int socket = rte_eth_dev_socket_id(port->id);
    uint16_t receive = DESCRIPTORS;
    uint16_t transmit = DESCRIPTORS;
    char name[RTE_RING_NAMESIZE];

    if (queue + port->queue_count < workers) {
        snprintf(name, sizeof(name), "relay%u.%u", port->id, queue);
        port->relays[queue].frames = rte_ring_create(name, RELAY_FRAMES, socket, RING_F_SC_DEQ);
        if (!port->relays[queue].frames)
            return -ENOMEM;
    }
    int error = rte_eth_dev_adjust_nb_rx_tx_desc(port->id, &receive, &transmit);
    if (!error)
        error = rte_eth_rx_queue_setup(port->id, queue, receive, socket, NULL, port->buffers);
    return error ? error : rte_eth_tx_queue_setup(port->id, queue, transmit, socket, NULL);
}

/* On EAL's small pages each buffer would have a page of its own, and all the same cache sets. */
static int open_buffers(struct port *port, unsigned workers)
{
    const int socket = rte_eth_dev_socket_id(port->id);
    char name[RTE_MEMPOOL_NAMESIZE];
    int error = heap_open(&port->heap, port_footprint(&port->demand, workers), socket,
                          !port_has_own_heap(&port->demand, rte_eal_has_hugepages()));

    if (error)
        return error;
    snprintf(name, sizeof(name), "port%u", port->id);
    port->buffers =
        rte_pktmbuf_pool_create(name, buffer_count(port->queue_count, workers), BUFFER_CACHE, 0,
                                buffer_size(&port->demand), port->heap.socket);
    return port->buffers ? 0 : -rte_errno;
}

static int start(struct port *port, const struct port_plan *plan, unsigned workers)
{
    port->queue_count = plan->queue_count;
    port->transmit_offloads = plan->configuration.txmode.offloads;
    port->filters_vlans = plan->configuration.rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_FILTER;

    int error = open_buffers(port, workers);
    if (!error)
        error = rte_eth_dev_configure(port->id, port->queue_count, port->queue_count,
                                      &plan->configuration);
    for (uint16_t queue = 0; !error && queue < port->queue_count; queue++)
        error = open_queue(port, queue, workers);
    if (!error)
        error = rte_eth_macaddr_get(port->id, &port->mac);
    return error ? error : rte_eth_dev_start(port->id);
}

static int plan_and_start(struct port *port, unsigned workers)
{
    const struct interface_settings *interface = port->demand.interface;
    struct rte_eth_dev_info offered;

    eal_complaint(NULL);
    int error = rte_eth_dev_info_get(port->id, &offered);
    if (!error) {
        const struct port_plan plan = port_plan(&port->demand, &offered, workers);

        if (port->demand.mtu > plan.largest_mtu)
            return log_failure(-EMSGSIZE,
                               "interface \"%s\": %s takes an MTU of at most %u; lower \"mtu\"%s",
                               interface->name, interface->device.name, plan.largest_mtu,
                               is_af_packet(&port->demand) ? ", or leave out \"framesz\"" : "");
        /* The kernel would share the frames among all its sockets, read or not. */
        if (port->sockets.count > plan.queue_count)
            return log_failure(
                -EINVAL,
                "interface \"%s\": only %u of its queues would be read; lower \"qpairs\" to that",
                interface->name, plan.queue_count);
        if (device_has_driver(&interface->device, "net_af_xdp"))
            kernel_link_check_queues(&port->demand, plan.queue_count);
        error = start(port, &plan, workers);
    }
    if (error)
        return log_failure(error,
                           "interface \"%s\": %s did not start (%s); check its arguments, and "
                           "that no other process holds it",
                           interface->name, interface->device.name,
                           eal_complaint(strerror(-error)));
    port->started = true;
    port->link_local = ipv6_link_local_of(&port->mac);
    return 0;
}

static void log_member(const struct port *port, const struct network *network, unsigned index)
{
    const struct interface_settings *interface = &network->interfaces[index];
    char text[sizeof(", VLAN 4094, link-local ") + ENDPOINT_TEXT_SIZE];
    struct writer more = writer_on(text, sizeof(text));

    if (interface->vlan) {
        writer_put(&more, SLICE(", VLAN "));
        writer_put_number(&more, interface->vlan);
    }
    if (network_has_ipv6(network, index)) {
        writer_put(&more, SLICE(", link-local "));
        ip_address_write(&more, &port->link_local);
    }
    log_write(LOG_LEVEL_INFO,
              "interface \"%s\": %s, " RTE_ETHER_ADDR_PRT_FMT ", %u queue%s, checksums in %s%.*s",
              interface->name, interface->device.name, RTE_ETHER_ADDR_BYTES(&port->mac),
              port->queue_count, port->queue_count == 1 ? "" : "s",
              port->transmit_offloads ? "the device" : "software", SLICE_PRINT(writer_text(&more)));
}

int port_open(struct port *port, const struct network *network, unsigned index, unsigned workers)
{
    int error = 0;

    *port = (struct port){.demand = port_demand_of(network, index), .admission = -1};
    eal_complaint(NULL);
    if (device_is_kernel_link(&port->demand.interface->device))
        error = kernel_link_check(&port->demand);
    if (!error)
        error = attach(port);
    if (!error)
        error = plan_and_start(port, workers);
    if (!error)
        error = port_open_filters(port, network);
    for (unsigned i = 0; !error && i < port->demand.member_count; i++)
        log_member(port, network, port->demand.members[i].interface);
    return error;
}

/* Shows how well RSS spread the traffic. Not every driver counts by queue. */
static void log_spread(const struct port *port)
{
    char text[RTE_ETHDEV_QUEUE_STAT_CNTRS * sizeof(" 18446744073709551615")];
    struct writer writer = writer_on(text, sizeof(text));
    struct rte_eth_stats stats;

    if (port->queue_count == 1 || rte_eth_stats_get(port->id, &stats) < 0)
        return;
    for (unsigned i = 0; i < port->queue_count && i < RTE_DIM(stats.q_ipackets); i++) {
        writer_put_char(&writer, ' ');
        writer_put_number(&writer, stats.q_ipackets[i]);
    }
    log_write(LOG_LEVEL_DEBUG, "interface \"%s\": frames received by queue:%.*s",
              port->demand.interface->name, SLICE_PRINT(writer_text(&writer)));
}

void port_close(struct port *port)
{
    if (port->started) {
        log_spread(port);
        rte_eth_dev_stop(port->id);
        if (port->admission >= 0)
            close(port->admission);
    }
    if (port->attached)
        rte_eth_dev_close(port->id);
    for (unsigned i = 0; i < port->queue_count; i++)
        rte_ring_free(port->relays[i].frames);
    rte_mempool_free(port->buffers);
    heap_close(&port->heap);
    *port = (struct port){0};
}

bool port_watch_link(struct port *port, uint64_t now)
{
    struct rte_eth_link link;

    af_packet_count_overflows(&port->sockets);
    if (rte_eth_link_get_nowait(port->id, &link) == 0 && link.link_status != port->link_up) {
        port->link_up = link.link_status;
        port->announcements_left = port->link_up ? ANNOUNCEMENTS : 0;
        port->next_announcement = now;
        log_write(port->link_up ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "interface \"%s\": link %s",
                  port->demand.interface->name, port->link_up ? "up" : "down");
    }
    if (port->announcements_left == 0 || now < port->next_announcement)
        return false;
    port->announcements_left--;
    port->next_announcement = now + ANNOUNCEMENT_INTERVAL_MS;
    return true;
}

uint64_t port_drops(const struct port *port)
{
    struct rte_eth_stats stats;

    if (!port->started || rte_eth_stats_get(port->id, &stats) < 0)
        return 0;
    return stats.imissed + stats.ierrors + stats.rx_nombuf + stats.oerrors +
           port->sockets.overflows;
}
