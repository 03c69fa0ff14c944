/* What the two versions of IP share among themselves. The protocols above use ip.h. */
#pragma once

#include <rte_mbuf.h>

#include "dataplane/net/ip.h"

enum {
    IP_HOP_LIMIT = 64,
    IP_FRAGMENT_UNIT = 8,
    IP_SHORTEST_QUOTE = 8, /* of a payload, in an error (RFC 792) */
};

/* Where a packet's payload lies in its datagram. */
struct ip_fragment {
    uint32_t id;
    uint32_t offset;
    bool more;
};

/* Passes a datagram to UDP, TCP or SCTP. False, with the drop counted, if it is for another. */
bool ip_deliver(struct worker *worker, const struct ip_datagram *datagram);

/*
 * False, with the drop counted, if a ping is not to be answered. No other ICMP is subject to bans,
 * or a forger could cut the node off from its routers.
 */
bool ip_admit_echo(struct worker *worker, const struct ip_datagram *datagram);

/* Passes an error to the protocol that it quotes, which counts it if it is of no use. */
void ip_deliver_error(struct worker *worker, const struct ip_error *error);

/* Tells the sender of a packet, made by this node, that its next hop never answered. */
void ip_report_no_neighbour(struct worker *worker, unsigned interface, struct slice packet);

/* The unfolded sum of the pseudo-header (RFC 768, RFC 8200 §8.1), for a payload of `length`. */
uint64_t ip_pseudo_sum(const struct ip_datagram *datagram, size_t length);

/* Fills in the checksum, left zero, of the UDP, TCP or ICMPv6 payload that lies at `payload`. */
void ip_fill_checksum(const struct ip_datagram *datagram, char *payload);

/* "None" is a virtual NIC's word for intact data whose sender left the checksum unfinished. */
static inline bool ip_device_vouches_for(uint8_t protocol, uint64_t offload_flags)
{
    uint64_t verdict = offload_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK;

    /* Some drivers say "good" of any protocol in which they found no fault. */
    if (verdict == RTE_MBUF_F_RX_L4_CKSUM_GOOD)
        return protocol == IPPROTO_UDP || protocol == IPPROTO_TCP;
    return verdict == RTE_MBUF_F_RX_L4_CKSUM_NONE;
}
