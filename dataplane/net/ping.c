#include "dataplane/net/ping.h"

#include <netinet/icmp6.h>

#include <rte_cycles.h>
#include <rte_icmp.h>

#include "dataplane/dataplane.h"
#include "dataplane/net/checksum.h"

/* The header is the same in both versions of ICMP. */
int ping_send(struct worker *worker, unsigned listener, const struct ip_address *to, uint64_t token)
{
    const struct listener *from = &worker->network->listeners[listener];
    const bool is_v4 = ip_address_is_v4(to);
    struct {
        struct rte_icmp_hdr header;
        uint64_t token;
    } echo = {
        {.icmp_type = is_v4 ? RTE_IP_ICMP_ECHO_REQUEST : ICMP6_ECHO_REQUEST, .icmp_ident = token},
        token};
    const struct ip_datagram datagram = {
        .interface = from->interface,
        .source = from->local.address,
        .destination = *to,
        .protocol = is_v4 ? IPPROTO_ICMP : IPPROTO_ICMPV6,
        .payload = {(const char *)&echo, sizeof(echo)},
    };

    if (is_v4)
        echo.header.icmp_cksum = ~checksum_add(0, &echo, sizeof(echo));
    else
        ip_fill_checksum(&datagram, (char *)&echo);
    return ip_send(worker, &datagram);
}

bool ping_receive(struct worker *worker, struct slice data)
{
    uint64_t token;

    if (data.length != sizeof(token))
        return false;
    memcpy(&token, data.data, sizeof(token));
    struct ping *ping = pings_place_of(&worker->dataplane->pings, token);

    if (token == 0 || __atomic_load_n(&ping->token, __ATOMIC_ACQUIRE) != token)
        return false;
    __atomic_store_n(&ping->answered_at, rte_get_tsc_cycles(), __ATOMIC_RELEASE);
    mailbox_ring(worker->runtime.control);
    return true;
}
