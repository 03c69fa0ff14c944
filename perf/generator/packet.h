/* IPv4 over Ethernet, without fragments. Addresses are in host byte order. */
#pragma once

#include <rte_ether.h>
#include <rte_ip.h>

#include "text.h"

#define PACKET_PAYLOAD_OFFSET (sizeof(struct rte_ether_hdr) + sizeof(struct rte_ipv4_hdr))

/* `payload` lies in a frame. In one that was received, it is padded as message_parse() needs. */
struct packet {
    uint32_t source;
    uint32_t destination;
    uint8_t protocol;
    struct text payload;
};

/* The UDP or TCP checksum of the payload. That is zero if it holds its own correct one. */
uint16_t packet_checksum(const struct packet *packet);

/* Completes a frame that has the payload at PACKET_PAYLOAD_OFFSET. */
void packet_write_headers(struct rte_mbuf *frame, const struct packet *packet,
                          const struct rte_ether_addr *mac);

/* Takes the frame, which has the payload at PACKET_PAYLOAD_OFFSET. Counts it if it cannot go. */
void packet_send(struct rte_mbuf *frame, const struct packet *packet);

/* Returns true for a sound UDP or TCP packet to this process. Serves or counts any other frame. */
bool packet_receive(const struct rte_mbuf *frame, struct packet *packet);
