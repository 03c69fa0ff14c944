#include "tests/scenario/wire.h"

#include <rte_arp.h>
#include <rte_bus_vdev.h>
#include <rte_eth_ring.h>
#include <rte_icmp.h>
#include <rte_udp.h>

#include "tests/scenario/rig.h"

enum {
    MAX_QUEUES = 4,
    RING_SIZE = 1024,
};

struct wire wire;

static struct rte_ring *to_node[WIRE_INTERFACES][MAX_QUEUES];
static struct rte_ring *from_node[WIRE_INTERFACES][MAX_QUEUES];
static char assembled[UINT16_MAX];
static size_t assembled_length;

void wire_open(unsigned queues)
{
    wire = (struct wire){0};
    assembled_length = 0;
    for (unsigned i = 0; i < WIRE_INTERFACES; i++) {
        for (unsigned j = 0; j < MAX_QUEUES && !to_node[i][j]; j++) {
            to_node[i][j] = rte_ring_create(text_format("in%u.%u", i, j), RING_SIZE, 0, 0);
            from_node[i][j] = rte_ring_create(text_format("out%u.%u", i, j), RING_SIZE, 0, 0);
        }
        rte_vdev_uninit(text_format("net_ring_%u", i));
        /* The core's port is like a NIC whose firmware names no NUMA node. */
        if (rte_eth_from_rings(text_format("%u", i), to_node[i], queues, from_node[i], queues,
                               i ? SOCKET_ID_ANY : 0) < 0)
            test_fail("cannot make a ring port");
    }
}

void wire_close(void)
{
    void *frame;

    for (unsigned i = 0; i < WIRE_INTERFACES; i++)
        for (unsigned j = 0; j < MAX_QUEUES; j++)
            while (!rte_ring_dequeue(to_node[i][j], &frame) ||
                   !rte_ring_dequeue(from_node[i][j], &frame))
                rte_pktmbuf_free(frame);
}

void wire_forget(void)
{
    for (unsigned i = 0; i < WIRE_INTERFACES; i++)
        for (unsigned j = 0; j < MAX_QUEUES; j++)
            rte_ring_reset(from_node[i][j]);
}

struct rte_ether_addr wire_mac(uint32_t address)
{
    struct rte_ether_addr mac = {{2, 0}};

    memcpy(mac.addr_bytes + 2, &address, sizeof(address));
    return mac;
}

uint32_t wire_node_address(unsigned interface)
{
    return inet_addr(interface ? "198.19.0.1" : "198.18.0.1");
}

static struct rte_ether_addr node_mac(unsigned interface)
{
    return rig.node.dataplane.ports[interface].mac;
}

void wire_fix_ip_checksum(struct slice frame)
{
    struct rte_ipv4_hdr *ip = (void *)(frame.data + RTE_ETHER_HDR_LEN);

    ip->hdr_checksum = 0;
    ip->hdr_checksum = rte_ipv4_cksum(ip);
}

struct slice wire_frame(struct wire_packet packet)
{
    size_t length = RTE_ETHER_HDR_LEN + sizeof(struct rte_ipv4_hdr) + packet.payload.length;
    struct rte_ether_hdr *ethernet = text_allocate(length);
    struct rte_ipv4_hdr *ip = (void *)(ethernet + 1);

    *ethernet = (struct rte_ether_hdr){node_mac(packet.from->interface),
                                       wire_mac(packet.from->address), htons(RTE_ETHER_TYPE_IPV4)};
    *ip = (struct rte_ipv4_hdr){
        .version_ihl = RTE_IPV4_VHL_DEF,
        .total_length = htons(length - RTE_ETHER_HDR_LEN),
        .packet_id = htons(packet.id),
        .fragment_offset = htons(packet.fragment),
        .time_to_live = 64,
        .next_proto_id = packet.protocol,
        .src_addr = packet.from->address,
        .dst_addr = wire_node_address(packet.from->interface),
    };
    memcpy(ip + 1, packet.payload.data, packet.payload.length);
    ip->hdr_checksum = rte_ipv4_cksum(ip);
    return (struct slice){(char *)ethernet, length};
}

static uint16_t udp_sum(uint32_t source, uint32_t destination, struct slice datagram)
{
    uint64_t sum = (uint64_t)source + destination + htons(IPPROTO_UDP) + htons(datagram.length) +
                   rte_raw_cksum(datagram.data, datagram.length);

    return (sum - 1) % 0xffff + 1;
}

struct slice wire_udp(const struct peer *from, uint16_t to_port, struct slice payload)
{
    struct rte_udp_hdr *udp = text_allocate(sizeof(*udp) + payload.length);
    struct slice datagram = {(char *)udp, sizeof(*udp) + payload.length};

    *udp = (struct rte_udp_hdr){htons(from->port), htons(to_port), htons(datagram.length), 0};
    memcpy(udp + 1, payload.data, payload.length);
    udp->dgram_cksum = ~udp_sum(from->address, wire_node_address(from->interface), datagram);
    return datagram;
}

struct slice wire_icmp(uint8_t type, uint8_t code, struct slice data)
{
    struct rte_icmp_hdr *icmp = text_allocate(sizeof(*icmp) + data.length);

    *icmp = (struct rte_icmp_hdr){.icmp_type = type, .icmp_code = code};
    memcpy(icmp + 1, data.data, data.length);
    icmp->icmp_cksum = ~rte_raw_cksum(icmp, sizeof(*icmp) + data.length);
    return (struct slice){(char *)icmp, sizeof(*icmp) + data.length};
}

struct slice wire_arp(uint16_t operation, uint32_t from, uint32_t about)
{
    struct rte_ether_hdr *ethernet = text_allocate(sizeof(*ethernet) + sizeof(struct rte_arp_hdr));

    memset(&ethernet->dst_addr, 0xff, RTE_ETHER_ADDR_LEN);
    ethernet->src_addr = wire_mac(from);
    ethernet->ether_type = htons(RTE_ETHER_TYPE_ARP);
    *(struct rte_arp_hdr *)(ethernet + 1) = (struct rte_arp_hdr){
        htons(RTE_ARP_HRD_ETHER), htons(RTE_ETHER_TYPE_IPV4),
        RTE_ETHER_ADDR_LEN,       4,
        htons(operation),         {.arp_sha = wire_mac(from), .arp_sip = from, .arp_tip = about}};
    return (struct slice){(char *)ethernet, sizeof(*ethernet) + sizeof(struct rte_arp_hdr)};
}

void wire_inject(unsigned interface, struct slice bytes)
{
    struct rte_mbuf *frame = rte_pktmbuf_alloc(rig.node.dataplane.ports[interface].buffers);

    memcpy(rte_pktmbuf_append(frame, bytes.length), bytes.data, bytes.length);
    if (rte_ring_enqueue(to_node[interface][wire.queue], frame) < 0)
        test_fail("the node's receive ring is full");
}

void wire_send(const struct peer *from, uint8_t protocol, struct slice payload)
{
    static uint16_t id;

    id++;
    for (size_t offset = 0; offset < payload.length; offset += WIRE_FRAGMENT) {
        struct slice part = slice_head(slice_after(payload, offset), WIRE_FRAGMENT);
        uint16_t more = offset + part.length < payload.length ? RTE_IPV4_HDR_MF_FLAG : 0;

        wire_inject(from->interface,
                    wire_frame((struct wire_packet){from, protocol, id, offset / 8 | more, part}));
    }
}

static void carry_arp(unsigned interface, struct slice frame)
{
    const struct rte_arp_hdr *arp = (const void *)(frame.data + RTE_ETHER_HDR_LEN);
    uint32_t about = arp->arp_data.arp_tip;

    wire.last_arp = (struct slice){text_copy(frame), frame.length};
    if (arp->arp_opcode != htons(RTE_ARP_OP_REQUEST))
        return;
    wire.arp_requests++;
    if (ntohl(about) % 256 == 254 || peer_answers_arp(about))
        wire_inject(interface, wire_arp(RTE_ARP_OP_REPLY, about, arp->arp_data.arp_sip));
}

static void deliver(unsigned interface, const struct rte_ipv4_hdr *ip, struct slice datagram)
{
    const struct rte_udp_hdr *udp = (const void *)datagram.data;

    if (ip->next_proto_id == IPPROTO_ICMP) {
        test_numbers("the ICMP sum", rte_raw_cksum(datagram.data, datagram.length), 0xffff);
        wire.last_icmp = (struct slice){text_copy(datagram), datagram.length};
        return;
    }
    test_numbers("the UDP length", ntohs(udp->dgram_len), datagram.length);
    test_numbers("the UDP sum", udp_sum(ip->src_addr, ip->dst_addr, datagram), 0xffff);
    peer_deliver(interface, ip->dst_addr, ntohs(udp->dst_port), ntohs(udp->src_port),
                 slice_after(datagram, sizeof(*udp)));
}

static void carry_ip(unsigned interface, struct slice frame)
{
    const struct rte_ether_hdr *ethernet = (const void *)frame.data;
    const struct rte_ipv4_hdr *ip = (const void *)(ethernet + 1);
    struct slice packet = {(const char *)ip, ntohs(ip->total_length)};
    size_t offset = (ntohs(ip->fragment_offset) & RTE_IPV4_HDR_OFFSET_MASK) * 8;

    if (packet.length > RTE_ETHER_MTU || packet.length + RTE_ETHER_HDR_LEN > frame.length ||
        rte_raw_cksum(ip, sizeof(*ip)) != 0xffff || ip->src_addr != wire_node_address(interface))
        test_fail("the node sent a malformed IPv4 packet");
    if (offset == 0) {
        assembled_length = 0;
        wire.last_first = (struct slice){text_copy(packet), packet.length};
        memcpy(&wire.last_next_hop, ethernet->dst_addr.addr_bytes + 2, sizeof(uint32_t));
    }
    test_numbers("the fragment's offset", offset, assembled_length);
    memcpy(assembled + offset, ip + 1, packet.length - sizeof(*ip));
    assembled_length += packet.length - sizeof(*ip);
    if (!(ntohs(ip->fragment_offset) & RTE_IPV4_HDR_MF_FLAG))
        deliver(interface, ip, (struct slice){assembled, assembled_length});
}

static void carry_frame(unsigned interface, struct rte_mbuf *buffer)
{
    static char bytes[RTE_MBUF_DEFAULT_BUF_SIZE];
    struct slice frame = {memcpy(bytes, rte_pktmbuf_mtod(buffer, char *), buffer->data_len),
                          buffer->data_len};
    const struct rte_ether_hdr *ethernet = (const void *)bytes;
    const struct rte_ether_addr own = node_mac(interface);

    rte_pktmbuf_free(buffer);
    if (frame.length < RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN ||
        !rte_is_same_ether_addr(&ethernet->src_addr, &own))
        test_fail("the node sent a malformed frame");
    for (size_t i = 0; i < COUNT_OF(rig.actors) && rig.actors[i]; i++)
        if (rig.actors[i]->take && rig.actors[i]->take(interface, frame))
            return;
    if (ethernet->ether_type == htons(RTE_ETHER_TYPE_ARP))
        carry_arp(interface, frame);
    else
        carry_ip(interface, frame);
}

unsigned wire_carry(void)
{
    unsigned count = 0;
    void *frame;

    for (unsigned i = 0; i < WIRE_INTERFACES && !wire.is_blocked; i++) {
        for (unsigned j = 0; j < MAX_QUEUES; j++) {
            for (; rte_ring_dequeue(from_node[i][j], &frame) == 0; count++)
                carry_frame(i, frame);
            count += rte_ring_count(to_node[i][j]);
        }
    }
    return count;
}
