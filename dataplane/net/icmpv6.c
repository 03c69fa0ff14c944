#include "dataplane/net/icmpv6.h"

#include "dataplane/net/icmp.h"
#include "dataplane/net/ipv6.h"
#include "dataplane/net/mld.h"
#include "dataplane/net/ndp.h"
#include "dataplane/net/path_mtu.h"
#include "dataplane/net/ping.h"
#include "dataplane/worker.h"

enum {
    LONGEST_QUOTE = IP_V6_SMALLEST_MTU - sizeof(struct rte_ipv6_hdr) - sizeof(struct icmp6_hdr)
};

static void reply(struct worker *worker, const struct ip_datagram *request, struct icmp6_hdr header,
                  struct slice data)
{
    const struct slice pieces[] = {{(const char *)&header, sizeof(header)}, data};
    const struct ip_datagram datagram = {
        .interface = request->interface,
        .source = ip_address_is_unicast(&request->destination)
                      ? request->destination
                      : *ipv6_source_for(worker, request->interface, &request->source),
        .destination = request->source,
        .protocol = IPPROTO_ICMPV6,
        .payload = {worker->outbound, sizeof(header) + data.length},
    };

    header.icmp6_cksum = 0;
    slices_join(worker->outbound, pieces, RTE_DIM(pieces));
    ip_fill_checksum(&datagram, worker->outbound);
    ip_send(worker, &datagram);
}

static bool carries_error(const struct ip_datagram *datagram)
{
    struct ip_datagram inner;

    return ipv6_read_quote(datagram->packet, datagram->interface, &inner) &&
           inner.protocol == IPPROTO_ICMPV6 && !(*inner.payload.data & ICMP6_INFOMSG_MASK);
}

/* §2.4: no error answers an error, or a packet for a group. */
static void refuse(struct worker *worker, const struct ip_datagram *datagram,
                   struct icmp6_hdr header)
{
    if (datagram->packet.data && ip_address_is_unicast(&datagram->destination) &&
        !carries_error(datagram) && icmp_take_turn(worker))
        reply(worker, datagram, header, slice_head(datagram->packet, LONGEST_QUOTE));
}

void icmpv6_refuse_port(struct worker *worker, const struct ip_datagram *datagram)
{
    refuse(worker, datagram,
           (struct icmp6_hdr){.icmp6_type = ICMP6_DST_UNREACH,
                              .icmp6_code = ICMP6_DST_UNREACH_NOPORT});
}

void icmpv6_refuse_field(struct worker *worker, const struct ip_datagram *datagram, uint8_t code,
                         const char *field)
{
    struct icmp6_hdr header = {.icmp6_type = ICMP6_PARAM_PROB, .icmp6_code = code};

    if (!datagram->packet.data)
        return;
    header.icmp6_pptr = rte_cpu_to_be_32(field - datagram->packet.data);
    refuse(worker, datagram, header);
}

static int error_of(const struct icmp6_hdr *header)
{
    if (header->icmp6_type == ICMP6_PACKET_TOO_BIG)
        return -EMSGSIZE;
    const uint8_t refusal = header->icmp6_type == ICMP6_DST_UNREACH ? ICMP6_DST_UNREACH_NOPORT
                                                                    : ICMP6_PARAMPROB_NEXTHEADER;

    return header->icmp6_code == refusal ? -ECONNREFUSED : -EHOSTUNREACH;
}

static void receive_error(struct worker *worker, const struct ip_datagram *datagram,
                          const struct icmp6_hdr *header, struct slice quote)
{
    struct ip_error error = {.error = error_of(header)};
    const uint32_t mtu = rte_be_to_cpu_32(header->icmp6_mtu);

    /* RFC 8201 §4: word of a path narrower than IPv6 allows is discarded. */
    if (!ipv6_read_quote(quote, datagram->interface, &error.quoted) ||
        !ip_address_equal(&error.quoted.source, &datagram->destination) ||
        (error.error == -EMSGSIZE && mtu < IP_V6_SMALLEST_MTU)) {
        worker_count(worker, COUNT_DROP_ICMP_INVALID);
        return;
    }
    if (error.error == -EMSGSIZE) {
        error.payload_limit = RTE_MIN(mtu, (uint32_t)UINT16_MAX) - sizeof(struct rte_ipv6_hdr);
        /* TCP sizes its segments itself. The rest may need fragments, which no router makes. */
        if (error.quoted.protocol != IPPROTO_TCP)
            path_mtu_lower(worker, &error.quoted, error.payload_limit);
    }
    ip_deliver_error(worker, &error);
}

static void receive_echo(struct worker *worker, const struct ip_datagram *datagram,
                         struct icmp6_hdr header, struct slice data)
{
    if (!ip_address_is_unicast(&datagram->source) ||
        ipv6_is_own(worker, datagram->interface, &datagram->source)) {
        worker_count(worker, COUNT_DROP_IP_SOURCE);
        return;
    }
    if (!ip_admit_echo(worker, datagram))
        return;
    worker_count(worker, COUNT_ICMP_ECHOES);
    header.icmp6_type = ICMP6_ECHO_REPLY;
    reply(worker, datagram, header, data);
}

void icmpv6_receive(struct worker *worker, const struct ip_datagram *datagram)
{
    struct icmp6_hdr header;

    if (datagram->payload.length < sizeof(header) || !ip_checksum_is_right(datagram)) {
        worker_count(worker, COUNT_DROP_ICMP_INVALID);
        return;
    }
    memcpy(&header, datagram->payload.data, sizeof(header));
    const struct slice data = slice_after(datagram->payload, sizeof(header));

    if (header.icmp6_type == ND_NEIGHBOR_SOLICIT || header.icmp6_type == ND_NEIGHBOR_ADVERT)
        ndp_receive(worker, datagram);
    else if (header.icmp6_type == MLD_LISTENER_QUERY)
        mld_receive_query(worker, datagram);
    else if (header.icmp6_type == ICMP6_ECHO_REQUEST)
        receive_echo(worker, datagram, header, data);
    else if (header.icmp6_type == ICMP6_PACKET_TOO_BIG || icmpv6_means_failure(header.icmp6_type))
        receive_error(worker, datagram, &header, data);
    else if (header.icmp6_type != ICMP6_ECHO_REPLY || !ping_receive(worker, data))
        worker_count(worker, COUNT_DROP_ICMP_IGNORED);
}
