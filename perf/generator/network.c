#include "network.h"

#include <errno.h>
#include <rte_udp.h>

#include "banned.h"
#include "clock.h"
#include "flood.h"
#include "idle.h"
#include "options.h"
#include "port.h"
#include "stream.h"

/* Always allocated, so that writing a message cannot fail. A datagram is sent from where it is. */
static struct rte_mbuf *next_frame;

int network_open(void)
{
    next_frame = port_allocate();
    return next_frame ? 0 : -ENOMEM;
}

static struct rte_udp_hdr *udp_header(struct rte_mbuf *frame)
{
    return rte_pktmbuf_mtod_offset(frame, struct rte_udp_hdr *, PACKET_PAYLOAD_OFFSET);
}

struct writer network_begin(void)
{
    return writer_over((char *)(udp_header(next_frame) + 1), NETWORK_PAYLOAD_LIMIT);
}

static void send_datagram(size_t length, struct endpoint source, struct endpoint destination)
{
    struct rte_mbuf *replacement = port_allocate();
    struct rte_udp_hdr *udp = udp_header(next_frame);
    const struct packet packet = {
        source.address, destination.address, IPPROTO_UDP, {(char *)udp, sizeof(*udp) + length}};
    uint16_t sum;

    if (!replacement)
        return;
    *udp = (struct rte_udp_hdr){
        .src_port = htons(source.port),
        .dst_port = htons(destination.port),
        .dgram_len = htons(packet.payload.length),
    };
    sum = packet_checksum(&packet);
    udp->dgram_cksum = sum ? sum : UINT16_MAX;
    packet_send(next_frame, &packet);
    next_frame = replacement;
}

void network_send(const struct writer *writer, struct endpoint source, struct endpoint destination)
{
    if (writer->overflowed)
        tally.dropped_too_large++;
    else if (options.transport.is_stream)
        streams_send(writer_text(writer), source, destination);
    else
        send_datagram(writer_text(writer).length, source, destination);
}

bool network_flush(void)
{
    bool unblocked = port_flush();

    if (unblocked && options.banned_packets) {
        unblocked = banned_advance();
        return port_flush() && unblocked;
    }
    /* While the device is full, bytes wait in their connections, where they cannot be lost. */
    if (!unblocked || !options.transport.is_stream)
        return unblocked;
    flood_advance();
    unblocked = streams_flush();
    return port_flush() && unblocked;
}

static enum defect ignore(void)
{
    tally.packets_ignored++;
    return DEFECT_NONE;
}

static enum defect receive_datagram(const struct packet *packet, const struct receiver *receiver)
{
    const struct rte_udp_hdr *udp = (const struct rte_udp_hdr *)packet->payload.start;
    struct path path;
    struct text text;

    if (packet->payload.length < sizeof(*udp))
        return DEFECT_PACKET;
    path.source = (struct endpoint){packet->source, ntohs(udp->src_port)};
    path.destination = (struct endpoint){packet->destination, ntohs(udp->dst_port)};
    text = text_skip(packet->payload, sizeof(*udp));
    if (!options_plays(path.destination))
        return ignore();
    if (ntohs(udp->dgram_len) != packet->payload.length)
        return DEFECT_PACKET;
    if (udp->dgram_cksum && packet_checksum(packet))
        return DEFECT_CHECKSUM;
    /* Keep-alives hold only line ends. */
    if (text_trim(text).length == 0)
        return ignore();
    if (options.transport.is_stream)
        return DEFECT_TRANSPORT;
    receiver_take(text, &path, receiver);
    return DEFECT_NONE;
}

static enum defect receive_segment(const struct packet *packet)
{
    struct segment segment;
    enum defect defect;

    if (!options.transport.is_stream)
        return ignore();
    defect = segment_read(&segment, packet);
    if (defect)
        return defect;
    if (flood_owns(packet->destination))
        tally.flood_answered += segment_has(&segment, RTE_TCP_SYN_FLAG);
    else if (options_is_idle_address(packet->destination))
        idle_receive(&segment);
    else
        streams_receive(&segment);
    return DEFECT_NONE;
}

bool network_receive(void (*deliver)(const struct message *, const struct path *, uint64_t now),
                     uint64_t epoch)
{
    struct rte_mbuf *frames[PORT_BURST];
    unsigned count = port_receive(frames);
    struct receiver receiver = {deliver, 0};

    if (count == 0)
        return true;
    receiver.now = clock_read() - epoch;
    for (unsigned i = 0; i < count; i++) {
        enum defect defect = DEFECT_NONE;
        struct packet packet;

        if (packet_receive(frames[i], &packet))
            defect = packet.protocol == IPPROTO_UDP ? receive_datagram(&packet, &receiver)
                                                    : receive_segment(&packet);
        if (defect)
            tally_defect(defect);
        rte_pktmbuf_free(frames[i]);
    }
    streams_deliver(&receiver);
    return count < PORT_BURST;
}
