/* IPv4 for a host (RFC 791, RFC 1122): nothing is forwarded. */
#pragma once

#include <rte_ip.h>

#include "dataplane/net/neighbours.h"
#include "dataplane/runtime/slice.h"

/* A whole datagram. Addresses are in network order. */
struct ipv4_datagram {
    unsigned interface;
    uint32_t source;
    uint32_t destination;
    uint8_t protocol;
    bool checksum_verified; /* the payload's, by the device */
    struct slice payload;
    struct slice packet; /* header and payload as received; absent after reassembly */
};

void ipv4_receive(struct worker *worker, unsigned interface, struct slice packet,
                  uint64_t offload_flags);

/* Passes a datagram to its protocol. */
void ipv4_deliver(struct worker *worker, const struct ipv4_datagram *datagram);

/* Finds the neighbour to send through. Counts the drop if there is none. */
int ipv4_route(struct worker *worker, const struct ipv4_datagram *datagram,
               struct neighbour_key *next_hop);

/*
 * A frame with its IPv4 header written and room for `length` bytes after it, which must fit the
 * MTU; or NULL. The header's checksum is left to the device if `offload` is set.
 */
struct rte_mbuf *ipv4_new_frame(struct worker *worker, const struct ipv4_datagram *datagram,
                                size_t length, bool offload);

static inline void *ipv4_frame_payload(struct rte_mbuf *frame)
{
    return rte_pktmbuf_mtod_offset(frame, void *, RTE_ETHER_HDR_LEN + sizeof(struct rte_ipv4_hdr));
}

/* Copies the payload into as many frames as it takes. */
int ipv4_send(struct worker *worker, const struct ipv4_datagram *datagram);

/* The length of the header if `packet` starts with a whole IPv4 header, or else 0. */
size_t ipv4_header_length(struct slice packet);

/* The unfolded sum of the pseudo-header of RFC 768. */
static inline uint64_t ipv4_pseudo_sum(const struct ipv4_datagram *datagram, size_t length)
{
    return (uint64_t)datagram->source + datagram->destination +
           rte_cpu_to_be_16(datagram->protocol) + rte_cpu_to_be_16(length);
}
