#include "network.h"

#include <errno.h>
#include <rte_ip.h>
#include <rte_udp.h>

#include "checksum.h"
#include "message.h"
#include "neighbour.h"
#include "options.h"
#include "port.h"
#include "tally.h"

#define IP_OFFSET sizeof(struct rte_ether_hdr)
#define UDP_OFFSET (IP_OFFSET + sizeof(struct rte_ipv4_hdr))
#define PAYLOAD_OFFSET (UDP_OFFSET + sizeof(struct rte_udp_hdr))
#define TIME_TO_LIVE 64

/* Always allocated, so that writing a message cannot fail. */
static struct rte_mbuf *next_frame;

int network_open(void)
{
    next_frame = port_allocate();
    return next_frame ? 0 : -ENOMEM;
}

struct writer network_begin(void)
{
    return writer_over(rte_pktmbuf_mtod_offset(next_frame, char *, PAYLOAD_OFFSET),
                       NETWORK_PAYLOAD_LIMIT);
}

static uint16_t udp_checksum(const struct rte_ipv4_hdr *ip, const struct rte_udp_hdr *udp)
{
    uint64_t pseudo_header =
        (uint64_t)ip->src_addr + ip->dst_addr + RTE_BE16(IPPROTO_UDP) + udp->dgram_len;

    return checksum(udp, ntohs(udp->dgram_len), pseudo_header);
}

static void write_headers(struct rte_mbuf *frame, size_t length, struct endpoint source,
                          struct endpoint destination, const struct rte_ether_addr *mac)
{
    struct rte_ether_hdr *ethernet = rte_pktmbuf_mtod(frame, struct rte_ether_hdr *);
    struct rte_ipv4_hdr *ip = rte_pktmbuf_mtod_offset(frame, struct rte_ipv4_hdr *, IP_OFFSET);
    struct rte_udp_hdr *udp = rte_pktmbuf_mtod_offset(frame, struct rte_udp_hdr *, UDP_OFFSET);
    uint16_t sum;

    ethernet->dst_addr = *mac;
    ethernet->src_addr = *port_mac();
    ethernet->ether_type = RTE_BE16(RTE_ETHER_TYPE_IPV4);
    *ip = (struct rte_ipv4_hdr){
        .version_ihl = RTE_IPV4_VHL_DEF,
        .total_length = htons(sizeof(*ip) + sizeof(*udp) + length),
        .fragment_offset = RTE_BE16(RTE_IPV4_HDR_DF_FLAG),
        .time_to_live = TIME_TO_LIVE,
        .next_proto_id = IPPROTO_UDP,
        .src_addr = htonl(source.address),
        .dst_addr = htonl(destination.address),
    };
    *udp = (struct rte_udp_hdr){
        .src_port = htons(source.port),
        .dst_port = htons(destination.port),
        .dgram_len = htons(sizeof(*udp) + length),
    };
    ip->hdr_checksum = checksum(ip, sizeof(*ip), 0);
    sum = udp_checksum(ip, udp);
    udp->dgram_cksum = sum ? sum : UINT16_MAX;
    frame->pkt_len = frame->data_len = PAYLOAD_OFFSET + length;
}

static bool is_played(struct endpoint endpoint)
{
    return (options.plays_caller && endpoint_equal(endpoint, options.caller)) ||
           (options.plays_callee && endpoint_equal(endpoint, options.callee));
}

void network_send(const struct writer *writer, struct endpoint source, struct endpoint destination,
                  uint64_t now)
{
    /* Without a Record-Route, the ACK and the BYE go from one half of this process to the other. */
    bool local = is_played(destination);
    const struct rte_ether_addr *mac = local ? port_mac() : neighbour_find(destination.address);
    struct rte_mbuf *frame = next_frame;
    struct rte_mbuf *replacement;

    if (writer->overflowed) {
        tally.dropped_too_large++;
        return;
    }
    if (!mac) {
        tally.dropped_no_neighbour++;
        neighbour_ask(destination.address, now);
        return;
    }
    replacement = port_allocate();
    if (!replacement)
        return;
    next_frame = replacement;
    write_headers(frame, writer_text(writer).length, source, destination, mac);
    if (local)
        port_loop(frame);
    else
        port_transmit(frame);
}

static bool ignore(void)
{
    tally.packets_ignored++;
    return false;
}

static bool reject(enum defect defect)
{
    tally_defect(defect);
    return false;
}

bool network_receive(const struct rte_mbuf *frame, struct datagram *datagram)
{
    const struct rte_ether_hdr *ethernet = rte_pktmbuf_mtod(frame, const struct rte_ether_hdr *);
    const struct rte_ipv4_hdr *ip = (const struct rte_ipv4_hdr *)(ethernet + 1);
    const struct rte_udp_hdr *udp;
    size_t header_length;
    size_t length;

    if (frame->data_len >= IP_OFFSET && ethernet->ether_type == RTE_BE16(RTE_ETHER_TYPE_ARP)) {
        neighbour_receive(frame);
        return false;
    }
    if (frame->data_len < PAYLOAD_OFFSET || ethernet->ether_type != RTE_BE16(RTE_ETHER_TYPE_IPV4) ||
        !rte_is_same_ether_addr(&ethernet->dst_addr, port_mac()) ||
        ip->next_proto_id != IPPROTO_UDP || !neighbour_is_self(ntohl(ip->dst_addr)))
        return ignore();

    header_length = rte_ipv4_hdr_len(ip);
    length = ntohs(ip->total_length);
    if (ip->version_ihl >> 4 != 4 || header_length < sizeof(*ip) ||
        length < header_length + sizeof(*udp) || IP_OFFSET + length > frame->data_len ||
        rte_pktmbuf_tailroom(frame) < MESSAGE_PADDING ||
        ip->fragment_offset & RTE_BE16(RTE_IPV4_HDR_MF_FLAG | RTE_IPV4_HDR_OFFSET_MASK))
        return reject(DEFECT_PACKET);

    udp = (const struct rte_udp_hdr *)((const char *)ip + header_length);
    length -= header_length;
    datagram->source = (struct endpoint){ntohl(ip->src_addr), ntohs(udp->src_port)};
    datagram->destination = (struct endpoint){ntohl(ip->dst_addr), ntohs(udp->dst_port)};
    datagram->payload = (struct text){(const char *)(udp + 1), length - sizeof(*udp)};
    if (!is_played(datagram->destination))
        return ignore();
    if (ntohs(udp->dgram_len) != length)
        return reject(DEFECT_PACKET);
    if (checksum(ip, header_length, 0) || (udp->dgram_cksum && udp_checksum(ip, udp)))
        return reject(DEFECT_CHECKSUM);
    /* Keep-alives hold only line ends. */
    return text_trim(datagram->payload).length ? true : ignore();
}
