#include "packet.h"

#include "checksum.h"
#include "flood.h"
#include "message.h"
#include "neighbour.h"
#include "port.h"
#include "tally.h"

#define IP_OFFSET sizeof(struct rte_ether_hdr)
#define TIME_TO_LIVE 64

uint16_t packet_checksum(const struct packet *packet)
{
    uint64_t pseudo_header = (uint64_t)htonl(packet->source) + htonl(packet->destination) +
                             htons(packet->protocol) + htons(packet->payload.length);

    return checksum(packet->payload.start, packet->payload.length, pseudo_header);
}

void packet_write_headers(struct rte_mbuf *frame, const struct packet *packet,
                          const struct rte_ether_addr *mac)
{
    struct rte_ether_hdr *ethernet = rte_pktmbuf_mtod(frame, struct rte_ether_hdr *);
    struct rte_ipv4_hdr *ip = rte_pktmbuf_mtod_offset(frame, struct rte_ipv4_hdr *, IP_OFFSET);

    ethernet->dst_addr = *mac;
    ethernet->src_addr = *port_mac();
    ethernet->ether_type = RTE_BE16(RTE_ETHER_TYPE_IPV4);
    *ip = (struct rte_ipv4_hdr){
        .version_ihl = RTE_IPV4_VHL_DEF,
        .total_length = htons(sizeof(*ip) + packet->payload.length),
        .fragment_offset = RTE_BE16(RTE_IPV4_HDR_DF_FLAG),
        .time_to_live = TIME_TO_LIVE,
        .next_proto_id = packet->protocol,
        .src_addr = htonl(packet->source),
        .dst_addr = htonl(packet->destination),
    };
    ip->hdr_checksum = checksum(ip, sizeof(*ip), 0);
    frame->pkt_len = frame->data_len = PACKET_PAYLOAD_OFFSET + packet->payload.length;
}

void packet_send(struct rte_mbuf *frame, const struct packet *packet)
{
    /* Without a Record-Route, the ACK and the BYE go from one half of this process to the other. */
    bool local = neighbour_is_self(packet->destination);
    const struct rte_ether_addr *mac = local ? port_mac() : neighbour_find(packet->destination);

    if (!mac) {
        tally.dropped_no_neighbour++;
        rte_pktmbuf_free(frame);
        neighbour_ask(packet->destination);
        return;
    }
    packet_write_headers(frame, packet, mac);
    if (local)
        port_loop(frame);
    else
        port_transmit(frame);
}

static bool is_wanted(const struct rte_mbuf *frame, const struct rte_ether_hdr *ethernet,
                      const struct rte_ipv4_hdr *ip)
{
    return frame->data_len >= PACKET_PAYLOAD_OFFSET &&
           ethernet->ether_type == RTE_BE16(RTE_ETHER_TYPE_IPV4) &&
           rte_is_same_ether_addr(&ethernet->dst_addr, port_mac()) &&
           (ip->next_proto_id == IPPROTO_UDP || ip->next_proto_id == IPPROTO_TCP) &&
           (neighbour_is_self(ntohl(ip->dst_addr)) || flood_owns(ntohl(ip->dst_addr)));
}

static enum defect check(const struct rte_mbuf *frame, const struct rte_ipv4_hdr *ip)
{
    size_t header_length = rte_ipv4_hdr_len(ip);
    size_t length = ntohs(ip->total_length);

    if (ip->version_ihl >> 4 != 4 || header_length < sizeof(*ip) || length < header_length ||
        IP_OFFSET + length > frame->data_len || rte_pktmbuf_tailroom(frame) < MESSAGE_PADDING ||
        ip->fragment_offset & RTE_BE16(RTE_IPV4_HDR_MF_FLAG | RTE_IPV4_HDR_OFFSET_MASK))
        return DEFECT_PACKET;
    return checksum(ip, header_length, 0) ? DEFECT_CHECKSUM : DEFECT_NONE;
}

bool packet_receive(const struct rte_mbuf *frame, struct packet *packet)
{
    const struct rte_ether_hdr *ethernet = rte_pktmbuf_mtod(frame, const struct rte_ether_hdr *);
    const struct rte_ipv4_hdr *ip = (const struct rte_ipv4_hdr *)(ethernet + 1);
    enum defect defect;

    if (frame->data_len >= IP_OFFSET && ethernet->ether_type == RTE_BE16(RTE_ETHER_TYPE_ARP)) {
        neighbour_receive(frame);
        return false;
    }
    if (!is_wanted(frame, ethernet, ip)) {
        tally.packets_ignored++;
        return false;
    }
    defect = check(frame, ip);
    if (defect) {
        tally_defect(defect);
        return false;
    }
    *packet = (struct packet){
        ntohl(ip->src_addr), ntohl(ip->dst_addr), ip->next_proto_id,
        text_skip((struct text){(const char *)ip, ntohs(ip->total_length)}, rte_ipv4_hdr_len(ip))};
    return true;
}
