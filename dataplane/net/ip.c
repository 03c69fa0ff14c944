#include "dataplane/net/ip.h"

#include <netinet/icmp6.h>

#include <rte_tcp.h>
#include <rte_udp.h>

#include "dataplane/net/checksum.h"
#include "dataplane/net/ipv4.h"
#include "dataplane/net/ipv6.h"
#include "dataplane/net/path_mtu.h"
#include "dataplane/net/udp.h"
#include "dataplane/sctp/sctp.h"
#include "dataplane/tcp/tcp.h"
#include "dataplane/worker.h"

bool ip_deliver(struct worker *worker, const struct ip_datagram *datagram)
{
    if (flood_bars(worker, datagram->interface, &datagram->source, datagram->protocol))
        return true;
    if (datagram->protocol == IPPROTO_UDP) {
        udp_receive(worker, datagram);
    } else if (datagram->protocol == IPPROTO_TCP) {
        tcp_receive(worker, datagram);
#if TANDEM_HAS_SCTP
    } else if (datagram->protocol == IPPROTO_SCTP) {
        sctp_receive(worker, datagram);
#endif
    } else {
        worker_count(worker, COUNT_DROP_IP_PROTOCOL);
        return false;
    }
    return true;
}

bool ip_admit_echo(struct worker *worker, const struct ip_datagram *datagram)
{
    return !flood_bars(worker, datagram->interface, &datagram->source, datagram->protocol) &&
           flood_admit_datagram(worker, datagram->interface, &datagram->source, 0);
}

void ip_deliver_error(struct worker *worker, const struct ip_error *error)
{
    if (error->quoted.protocol == IPPROTO_UDP)
        udp_receive_error(worker, error);
    else if (error->quoted.protocol == IPPROTO_TCP)
        tcp_receive_error(worker, error);
#if TANDEM_HAS_SCTP
    else if (error->quoted.protocol == IPPROTO_SCTP)
        sctp_receive_error(worker, error);
#endif
    else if (!error->is_local)
        worker_count(worker, COUNT_DROP_ICMP_INVALID);
}

void ip_report_no_neighbour(struct worker *worker, unsigned interface, struct slice packet)
{
    struct ip_error error = {.error = -EHOSTUNREACH, .is_local = true};

    if (ipv4_read_quote(packet, interface, &error.quoted) ||
        ipv6_read_quote(packet, interface, &error.quoted))
        ip_deliver_error(worker, &error);
}

uint64_t ip_pseudo_sum(const struct ip_datagram *datagram, size_t length)
{
    uint32_t source[4];
    uint32_t destination[4];
    uint64_t sum = rte_cpu_to_be_16(datagram->protocol) + rte_cpu_to_be_16(length);

    /* The 0xffff in an IPv4-mapped address is a zero in this arithmetic. */
    memcpy(source, &datagram->source, sizeof(source));
    memcpy(destination, &datagram->destination, sizeof(destination));
    for (size_t i = 0; i < RTE_DIM(source); i++)
        sum += (uint64_t)source[i] + destination[i];
    return sum;
}

static uint16_t sum_of(const struct ip_datagram *datagram, const char *payload)
{
    const size_t length = datagram->payload.length;

    return checksum_add(ip_pseudo_sum(datagram, length), payload, length);
}

bool ip_checksum_is_right(const struct ip_datagram *datagram)
{
    return datagram->checksum_verified || sum_of(datagram, datagram->payload.data) == 0xffff;
}

static size_t checksum_offset(uint8_t protocol)
{
    if (protocol == IPPROTO_UDP)
        return offsetof(struct rte_udp_hdr, dgram_cksum);
    return protocol == IPPROTO_TCP ? offsetof(struct rte_tcp_hdr, cksum)
                                   : offsetof(struct icmp6_hdr, icmp6_cksum);
}

static void store_checksum(const struct ip_datagram *datagram, char *payload, uint16_t checksum)
{
    memcpy(payload + checksum_offset(datagram->protocol), &checksum, sizeof(checksum));
}

void ip_fill_checksum(const struct ip_datagram *datagram, char *payload)
{
    uint16_t checksum = ~sum_of(datagram, payload);

    /* RFC 768: in UDP, zero stands for no checksum. */
    store_checksum(datagram, payload,
                   checksum == 0 && datagram->protocol == IPPROTO_UDP ? 0xffff : checksum);
}

static size_t header_length_for(const struct ip_address *address)
{
    return ip_address_is_v4(address) ? sizeof(struct rte_ipv4_hdr) : sizeof(struct rte_ipv6_hdr);
}

size_t ip_payload_limit(const struct worker *worker, unsigned interface,
                        const struct ip_address *address)
{
    return worker->network->interfaces[interface].mtu - header_length_for(address);
}

static int route(struct worker *worker, const struct ip_datagram *datagram,
                 struct neighbour_key *next_hop)
{
    const struct network *network = worker->network;

    next_hop->interface = datagram->interface;
    if (network_next_hop(network, datagram->interface, &datagram->destination, &next_hop->address) <
            0 ||
        network_has_address(network, datagram->interface, &datagram->destination) ||
        !ip_address_same_family(&datagram->source, &datagram->destination)) {
        worker_count(worker, COUNT_DROP_NO_ROUTE);
        return -ENETUNREACH;
    }
    return 0;
}

static int allocate(struct worker *worker, struct ip_packet *packet, size_t header_length,
                    size_t length)
{
    packet->frame = port_queue_new_frame(worker_queue(worker, packet->next_hop.interface),
                                         RTE_ETHER_HDR_LEN + header_length + length);
    if (!packet->frame)
        return -ENOBUFS;
    packet->frame->l2_len = RTE_ETHER_HDR_LEN;
    packet->frame->l3_len = header_length;
    packet->payload =
        rte_pktmbuf_mtod_offset(packet->frame, char *, RTE_ETHER_HDR_LEN + header_length);
    return 0;
}

int ip_packet_start(struct worker *worker, const struct ip_datagram *datagram,
                    struct ip_packet *packet)
{
    int error = route(worker, datagram, &packet->next_hop);

    return error ? error
                 : allocate(worker, packet, header_length_for(&datagram->destination),
                            datagram->payload.length);
}

static void transmit(struct worker *worker, const struct ip_datagram *datagram,
                     const struct ip_packet *packet, const struct ip_fragment *fragment)
{
    if (ip_address_is_v4(&datagram->destination))
        ipv4_write_header(worker, packet->frame, datagram, fragment);
    else
        ipv6_write_header(worker, packet->frame, datagram, fragment);
    resolution_transmit(worker, &packet->next_hop, packet->frame);
}

/* A device that finishes the checksum expects to find the pseudo-header's sum in its place. */
static void offload_checksums(const struct ip_datagram *datagram, const struct ip_packet *packet)
{
    packet->frame->ol_flags |=
        (datagram->protocol == IPPROTO_UDP ? RTE_MBUF_F_TX_UDP_CKSUM : RTE_MBUF_F_TX_TCP_CKSUM) |
        (ip_address_is_v4(&datagram->destination) ? RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_IP_CKSUM
                                                  : RTE_MBUF_F_TX_IPV6);
    store_checksum(
        datagram, packet->payload,
        checksum_add(ip_pseudo_sum(datagram, datagram->payload.length), packet->payload, 0));
}

void ip_packet_send(struct worker *worker, const struct ip_datagram *datagram,
                    const struct ip_packet *packet)
{
    const uint64_t offloads = worker_queue(worker, datagram->interface)->port->transmit_offloads;
    const bool is_udp = datagram->protocol == IPPROTO_UDP;

    if (is_udp || datagram->protocol == IPPROTO_TCP) {
        if (offloads & (is_udp ? RTE_ETH_TX_OFFLOAD_UDP_CKSUM : RTE_ETH_TX_OFFLOAD_TCP_CKSUM))
            offload_checksums(datagram, packet);
        else
            ip_fill_checksum(datagram, packet->payload);
    }
    transmit(worker, datagram, packet, NULL);
}

static int send_part(struct worker *worker, const struct ip_datagram *datagram,
                     struct ip_packet *packet, struct slice part, size_t header_length,
                     const struct ip_fragment *fragment)
{
    int error = allocate(worker, packet, header_length, part.length);

    if (!error) {
        memcpy(packet->payload, part.data, part.length);
        transmit(worker, datagram, packet, fragment);
    }
    return error;
}

int ip_send(struct worker *worker, const struct ip_datagram *datagram)
{
    const size_t limit = path_mtu_payload_limit(worker, datagram);
    const size_t header_length = header_length_for(&datagram->destination);
    struct ip_packet packet;
    int error = route(worker, datagram, &packet.next_hop);

    if (error)
        return error;
    if (datagram->payload.length <= limit)
        return send_part(worker, datagram, &packet, datagram->payload, header_length, NULL);

    /* RFC 7739: an id that can be guessed lets a third party slip in a fragment. */
    struct ip_fragment fragment = {.id = runtime_random(&worker->runtime), .more = true};
    const size_t extension = ip_address_is_v4(&datagram->destination) ? 0 : RTE_IPV6_FRAG_HDR_SIZE;
    const size_t step = RTE_ALIGN_FLOOR(limit - extension, IP_FRAGMENT_UNIT);

    worker_count(worker, COUNT_DATAGRAMS_FRAGMENTED);
    for (; !error && fragment.more; fragment.offset += step) {
        struct slice rest = slice_after(datagram->payload, fragment.offset);

        fragment.more = rest.length > step;
        error = send_part(worker, datagram, &packet, slice_head(rest, step),
                          header_length + extension, &fragment);
    }
    return error;
}
