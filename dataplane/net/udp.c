#include "dataplane/net/udp.h"

#include <rte_udp.h>

#include "dataplane/net/checksum.h"
#include "dataplane/net/icmp.h"
#include "dataplane/net/icmpv6.h"
#include "dataplane/net/path_mtu.h"
#include "dataplane/worker.h"

static bool checksum_is_right(const struct ip_datagram *datagram, size_t length)
{
    const struct rte_udp_hdr *header = (const void *)datagram->payload.data;

    /* RFC 8200 §8.1: only IPv4 may go without. */
    if (header->dgram_cksum == 0)
        return ip_address_is_v4(&datagram->source);
    return datagram->checksum_verified ||
           checksum_add(ip_pseudo_sum(datagram, length), header, length) == 0xffff;
}

void udp_receive(struct worker *worker, const struct ip_datagram *datagram)
{
    const struct rte_udp_hdr *header = (const void *)datagram->payload.data;
    size_t length =
        datagram->payload.length < sizeof(*header) ? 0 : rte_be_to_cpu_16(header->dgram_len);

    if (length < sizeof(*header) || length > datagram->payload.length || header->src_port == 0) {
        worker_count(worker, COUNT_DROP_UDP_INVALID);
        return;
    }
    if (!checksum_is_right(datagram, length)) {
        worker_count(worker, COUNT_DROP_UDP_CHECKSUM);
        return;
    }

    const struct endpoint local = {datagram->destination, rte_be_to_cpu_16(header->dst_port)};
    int listener = network_find_listener(worker->network, &local, IPPROTO_UDP);
    if (listener < 0) {
        worker_count(worker, COUNT_DROP_UDP_PORT);
        if (ip_address_is_v4(&datagram->source))
            icmp_refuse_port(worker, datagram);
        else
            icmpv6_refuse_port(worker, datagram);
        return;
    }
    const struct flow flow = {{datagram->source, rte_be_to_cpu_16(header->src_port)}, listener, 0};
    const struct slice payload = {(const char *)(header + 1), length - sizeof(*header)};
    if (!flood_admit_datagram(worker, datagram->interface, &datagram->source, payload.length))
        return;
    if (datagram->packet.data)
        worker_gather(worker, &flow, payload);
    else
        worker_deliver(worker, &flow, payload);
}

void udp_receive_error(struct worker *worker, const struct ip_error *error)
{
    const struct ip_datagram *quoted = &error->quoted;
    const struct rte_udp_hdr *header = (const void *)quoted->payload.data;
    const struct endpoint local = {quoted->source, rte_be_to_cpu_16(header->src_port)};
    int listener = network_find_listener(worker->network, &local, IPPROTO_UDP);
    size_t length = rte_be_to_cpu_16(header->dgram_len);

    if (listener < 0 || length <= sizeof(*header)) {
        worker_count(worker, COUNT_DROP_ICMP_INVALID);
        return;
    }
    /* RFC 3261 §18.4: a path's MTU is no failure. IPv6 has taken note of it, and IPv4 has no need.
     */
    if (error->error == -EMSGSIZE) {
        if (ip_address_is_v4(&quoted->source))
            worker_count(worker, COUNT_DROP_ICMP_IGNORED);
        return;
    }
    const struct flow_failure failure = {
        .flow = {{quoted->destination, rte_be_to_cpu_16(header->dst_port)}, listener, 0},
        .quote = slice_after(slice_head(quoted->payload, length), sizeof(*header)),
        .length = length - sizeof(*header),
    };
    worker_report_failure(worker, &failure);
}

static void write_datagram(char *buffer, const struct rte_udp_hdr *header,
                           const struct slice *pieces, size_t count)
{
    memcpy(buffer, header, sizeof(*header));
    slices_join(buffer + sizeof(*header), pieces, count);
}

int udp_send(struct worker *worker, const struct flow *flow, const struct slice *pieces,
             size_t count, size_t length)
{
    const struct listener *listener = &worker->network->listeners[flow->listener];
    const struct ip_datagram datagram = {
        .interface = listener->interface,
        .source = listener->local.address,
        .destination = flow->peer.address,
        .protocol = IPPROTO_UDP,
        .payload = {worker->outbound, sizeof(struct rte_udp_hdr) + length},
    };
    const struct rte_udp_hdr header = {
        .src_port = rte_cpu_to_be_16(listener->local.port),
        .dst_port = rte_cpu_to_be_16(flow->peer.port),
        .dgram_len = rte_cpu_to_be_16(datagram.payload.length),
    };
    struct ip_packet packet;
    int error;

    if (datagram.payload.length > path_mtu_payload_limit(worker, &datagram)) {
        write_datagram(worker->outbound, &header, pieces, count);
        ip_fill_checksum(&datagram, worker->outbound);
        error = ip_send(worker, &datagram);
    } else {
        error = ip_packet_start(worker, &datagram, &packet);
        if (!error) {
            write_datagram(packet.payload, &header, pieces, count);
            ip_packet_send(worker, &datagram, &packet);
        }
    }
    return error == -ENOBUFS ? 0 : error;
}
