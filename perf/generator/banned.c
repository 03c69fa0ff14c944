#include "banned.h"

#include <rte_udp.h>

#include "flood.h"
#include "neighbour.h"
#include "packet.h"
#include "port.h"
#include "tally.h"

#define SOURCE (FLOOD_NETWORK | 1)
#define SOURCE_PORT 5060
#define PACKETS_PER_POLL UINT64_C(256)

/* One frame, sent again and again, so that the flood takes little of the generator's time. */
static struct rte_mbuf *frame;

static void prepare(const struct rte_ether_addr *server)
{
    struct rte_udp_hdr *udp =
        rte_pktmbuf_mtod_offset(frame, struct rte_udp_hdr *, PACKET_PAYLOAD_OFFSET);
    const int length =
        snprintf((char *)(udp + 1), 1024,
                 "OPTIONS sip:100@" ADDRESS_FORMAT " SIP/2.0\r\n"
                 "Via: SIP/2.0/UDP " ADDRESS_FORMAT ";branch=z9hG4bK-1748291;rport\r\n"
                 "Max-Forwards: 70\r\n"
                 "From: <sip:100@example.net>;tag=63363132303030\r\n"
                 "To: <sip:100@example.net>\r\n"
                 "Call-ID: 904172635518273640912\r\n"
                 "CSeq: 1 OPTIONS\r\n"
                 "User-Agent: tandem-loadgen\r\n"
                 "Content-Length: 0\r\n\r\n",
                 ADDRESS_PARTS(options.server.address), ADDRESS_PARTS(SOURCE));
    const struct packet packet = {
        SOURCE, options.server.address, IPPROTO_UDP, {(char *)udp, sizeof(*udp) + (size_t)length}};

    *udp = (struct rte_udp_hdr){
        .src_port = htons(SOURCE_PORT),
        .dst_port = htons(options.server.port),
        .dgram_len = htons(packet.payload.length),
    };
    udp->dgram_cksum = packet_checksum(&packet);
    packet_write_headers(frame, &packet, server);
}

bool banned_advance(void)
{
    const uint64_t others = tally.packets_sent - tally.banned_sent;
    const uint64_t due = others * options.banned_packets - tally.banned_sent;
    const uint64_t count = RTE_MIN(due, PACKETS_PER_POLL);

    if (!frame) {
        const struct rte_ether_addr *server = neighbour_find(options.server.address);

        frame = server ? port_allocate() : NULL;
        if (!frame)
            return true;
        prepare(server);
    }
    rte_mbuf_refcnt_update(frame, (int16_t)count);
    for (uint64_t i = 0; i < count; i++)
        port_transmit(frame);
    tally.banned_sent += count;
    return count == due;
}
