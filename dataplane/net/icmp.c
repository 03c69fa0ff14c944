#include "dataplane/net/icmp.h"

#include <rte_icmp.h>

#include "dataplane/net/checksum.h"
#include "dataplane/net/ping.h"
#include "dataplane/worker.h"

enum {
    ERROR_INTERVAL_MS = 10,
    SMALLEST_MTU = 68, /* RFC 1191 §3 */
    ASSUMED_MTU = 576,
    LONGEST_QUOTE = 576 - sizeof(struct rte_ipv4_hdr) - sizeof(struct rte_icmp_hdr), /* RFC 1812 */
};

static void reply(struct worker *worker, const struct ip_datagram *request,
                  struct rte_icmp_hdr header, struct slice data)
{
    const struct slice pieces[] = {{(const char *)&header, sizeof(header)}, data};
    const struct ip_datagram datagram = {
        .interface = request->interface,
        .source = request->destination,
        .destination = request->source,
        .protocol = IPPROTO_ICMP,
        .payload = {worker->outbound, sizeof(header) + data.length},
    };

    header.icmp_cksum = 0;
    header.icmp_cksum =
        ~checksum_add(checksum_add(0, &header, sizeof(header)), data.data, data.length);
    slices_join(worker->outbound, pieces, RTE_DIM(pieces));
    ip_send(worker, &datagram);
}

bool icmp_take_turn(struct worker *worker)
{
    const uint64_t now = runtime_now(&worker->runtime);

    if (now < worker->next_icmp_error)
        return false;
    worker->next_icmp_error = now + ERROR_INTERVAL_MS;
    return true;
}

void icmp_refuse_port(struct worker *worker, const struct ip_datagram *datagram)
{
    const struct rte_icmp_hdr header = {.icmp_type = ICMP_TYPE_UNREACHABLE,
                                        .icmp_code = ICMP_CODE_PORT_UNREACHABLE};

    if (datagram->packet.data && icmp_take_turn(worker))
        reply(worker, datagram, header, slice_head(datagram->packet, LONGEST_QUOTE));
}

static int error_of(const struct rte_icmp_hdr *header)
{
    if (!icmp_means_failure(header->icmp_type, header->icmp_code))
        return -EMSGSIZE;
    return header->icmp_type == ICMP_TYPE_UNREACHABLE &&
                   (header->icmp_code == ICMP_CODE_PROTOCOL_UNREACHABLE ||
                    header->icmp_code == ICMP_CODE_PORT_UNREACHABLE)
               ? -ECONNREFUSED
               : -EHOSTUNREACH;
}

static void receive_error(struct worker *worker, const struct ip_datagram *datagram,
                          const struct rte_icmp_hdr *header, struct slice quote)
{
    struct ip_error error = {.error = error_of(header)};
    /* RFC 1191 §4: the MTU lies where an echo has its number. An older router leaves it zero. */
    const unsigned mtu = rte_be_to_cpu_16(header->icmp_seq_nb);

    if (!ipv4_read_quote(quote, datagram->interface, &error.quoted) ||
        !ip_address_equal(&error.quoted.source, &datagram->destination)) {
        worker_count(worker, COUNT_DROP_ICMP_INVALID);
        return;
    }
    if (error.error == -EMSGSIZE)
        error.payload_limit =
            (mtu < SMALLEST_MTU ? ASSUMED_MTU : mtu) - sizeof(struct rte_ipv4_hdr);
    ip_deliver_error(worker, &error);
}

void icmp_receive(struct worker *worker, const struct ip_datagram *datagram)
{
    const struct slice payload = datagram->payload;
    struct rte_icmp_hdr header;

    if (payload.length < sizeof(header) ||
        checksum_add(0, payload.data, payload.length) != 0xffff) {
        worker_count(worker, COUNT_DROP_ICMP_INVALID);
        return;
    }
    memcpy(&header, payload.data, sizeof(header));
    struct slice data = slice_after(payload, sizeof(header));

    if (header.icmp_type == ICMP_TYPE_ECHO) {
        if (!ip_admit_echo(worker, datagram))
            return;
        worker_count(worker, COUNT_ICMP_ECHOES);
        header.icmp_type = ICMP_TYPE_ECHO_REPLY;
        reply(worker, datagram, header, data);
    } else if (header.icmp_type == ICMP_TYPE_UNREACHABLE ||
               header.icmp_type == ICMP_TYPE_PARAMETER_PROBLEM) {
        receive_error(worker, datagram, &header, data);
    } else if (header.icmp_type != ICMP_TYPE_ECHO_REPLY || !ping_receive(worker, data)) {
        worker_count(worker, COUNT_DROP_ICMP_IGNORED);
    }
}
