#include "dataplane/socket/socket.h"

#include <time.h>

#include <linux/errqueue.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/net/icmp.h"
#include "dataplane/net/icmpv6.h"
#include "dataplane/runtime/log.h"
#include "dataplane/socket/address.h"

enum {
    BUFFER_BYTES = 8 << 20,
    SEND_ATTEMPTS = 3,
};

static int set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof(value));
}

/* Errors come by the error queue, and a datagram too large for its path leaves in fragments. */
static bool set_options(int fd, int family, uint32_t dscp)
{
    if (socket_set_dscp(fd, family, dscp) < 0)
        return false;
    if (family == AF_INET6)
        return set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1) == 0 &&
               set_option(fd, IPPROTO_IPV6, IPV6_RECVERR, 1) == 0;
    return set_option(fd, IPPROTO_IP, IP_RECVERR, 1) == 0 &&
           set_option(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT) == 0;
}

static const char *advice_for(int error)
{
    switch (error) {
    case EADDRINUSE:
        return "stop the program that \"ss -ulpn\" shows there, or change \"listen\"";
    case EADDRNOTAVAIL:
        return "give one of the host's own addresses from \"ip address\"";
    case EAFNOSUPPORT:
        return "turn IPv6 on in the kernel, or remove the address";
    case EACCES:
        return "use a port above 1023, or \"setcap cap_net_bind_service+ep tandem\"";
    default:
        return "check \"addresses\" and \"listen\"";
    }
}

static int open_listener(struct dataplane *dataplane, unsigned index)
{
    const struct listener *listener = &dataplane->network->listeners[index];
    const struct interface_settings *interface =
        &dataplane->network->interfaces[listener->interface];
    const int family = socket_family_of(&listener->local.address);
    union socket_address local;
    const socklen_t size = socket_address_from(&local, &listener->local);
    int fd = socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    dataplane->sockets[index] = fd;
    if (fd < 0 || !set_options(fd, family, interface->dscp) || bind(fd, &local.any, size) < 0) {
        int error = errno;
        return log_failure(-error, "interface \"%s\": cannot listen on %s: %s; %s", interface->name,
                           listener->text, strerror(error), advice_for(error));
    }
    if (set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES) < 0)
        set_option(fd, SOL_SOCKET, SO_RCVBUF, BUFFER_BYTES);

    struct worker *reader = dataplane->workers[index % dataplane->worker_count];
    reader->descriptors[reader->descriptor_count++] = (struct pollfd){.fd = fd, .events = POLLIN};
    return 0;
}

int socket_open(struct dataplane *dataplane, unsigned interface)
{
    int error = 0;

    for (unsigned i = 0; !error && i < dataplane->network->listener_count; i++)
        if (dataplane->network->listeners[i].interface == interface &&
            dataplane->network->listeners[i].transport == TRANSPORT_UDP)
            error = open_listener(dataplane, i);
    if (!error)
        log_write(LOG_LEVEL_INFO, "interface \"%s\": kernel sockets",
                  dataplane->network->interfaces[interface].name);
    return error;
}

void socket_close_all(struct dataplane *dataplane)
{
    for (size_t i = 0; i < RTE_DIM(dataplane->sockets); i++) {
        if (dataplane->sockets[i] >= 0)
            close(dataplane->sockets[i]);
        dataplane->sockets[i] = -1;
    }
}

uint64_t socket_drops(const struct dataplane *dataplane)
{
    uint64_t drops = 0;

    for (size_t i = 0; i < dataplane->network->listener_count; i++) {
        uint32_t figures[SK_MEMINFO_VARS];
        socklen_t size = sizeof(figures);

        if (dataplane->sockets[i] >= 0 &&
            getsockopt(dataplane->sockets[i], SOL_SOCKET, SO_MEMINFO, figures, &size) == 0)
            drops += figures[SK_MEMINFO_DROPS];
    }
    return drops;
}

static bool means_failure(const struct sock_extended_err *error)
{
    if (error->ee_origin == SO_EE_ORIGIN_ICMP6)
        return icmpv6_means_failure(error->ee_type);
    return error->ee_origin == SO_EE_ORIGIN_ICMP &&
           icmp_means_failure(error->ee_type, error->ee_code);
}

/* False for an IPv4-mapped address in an IPv6 packet, which would pass for the IPv4 host. */
static bool read_flow(const union socket_address *peer, unsigned listener, struct flow *flow)
{
    *flow = (struct flow){socket_address_endpoint(peer), listener, 0};
    return socket_family_of(&flow->peer.address) == peer->any.sa_family;
}

static bool receive_error(struct worker *worker, unsigned listener)
{
    union {
        struct cmsghdr header;
        char bytes[256];
    } control;
    union socket_address peer = {0};
    struct iovec quote = {worker->inbound, FLOW_MAX_QUOTE};
    struct msghdr message = {
        .msg_name = &peer,
        .msg_namelen = sizeof(peer),
        .msg_iov = &quote,
        .msg_iovlen = 1,
        .msg_control = &control,
        .msg_controllen = sizeof(control),
    };
    ssize_t length = recvmsg(worker->dataplane->sockets[listener], &message, MSG_ERRQUEUE);
    struct sock_extended_err error;

    if (length < 0 || !CMSG_FIRSTHDR(&message))
        return false;
    memcpy(&error, CMSG_DATA(&control.header), sizeof(error));
    struct flow_failure failure = {.quote = {worker->inbound, length}};
    if (means_failure(&error) && read_flow(&peer, listener, &failure.flow))
        worker_report_failure(worker, &failure);
    else
        worker_count(worker, COUNT_DROP_ICMP_IGNORED);
    return true;
}

static bool receive_datagram(struct worker *worker, unsigned listener)
{
    union socket_address peer = {0};
    socklen_t size = sizeof(peer);
    ssize_t length = recvfrom(worker->dataplane->sockets[listener], worker->inbound,
                              sizeof(worker->inbound), 0, &peer.any, &size);
    const unsigned interface = worker->network->listeners[listener].interface;
    struct flow flow;

    if (length < 0)
        return false;
    if (!read_flow(&peer, listener, &flow))
        worker_count(worker, COUNT_DROP_IP_SOURCE);
    else if (!flood_bars(worker, interface, &flow.peer.address, IPPROTO_UDP) &&
             flood_admit_datagram(worker, interface, &flow.peer.address, length))
        worker_deliver(worker, &flow, (struct slice){worker->inbound, length});
    return true;
}

unsigned socket_receive(struct worker *worker)
{
    const struct dataplane *dataplane = worker->dataplane;
    unsigned total = 0;

    for (unsigned listener = worker->runtime.index; listener < worker->network->listener_count;
         listener += dataplane->worker_count) {
        if (dataplane->sockets[listener] < 0)
            continue;
        for (unsigned i = 0; i < PORT_BURST && receive_error(worker, listener); i++)
            total++;
        for (unsigned i = 0; i < PORT_BURST && receive_datagram(worker, listener); i++)
            total++;
    }
    return total;
}

int socket_send(struct worker *worker, const struct flow *flow, struct slice message)
{
    union socket_address peer;
    const socklen_t size = socket_address_from(&peer, &flow->peer);
    int error = 0;

    /* An ICMP error about an earlier datagram, to any peer, fails the next call on the socket. */
    for (int attempt = 0; attempt < SEND_ATTEMPTS; attempt++) {
        if (sendto(worker->dataplane->sockets[flow->listener], message.data, message.length, 0,
                   &peer.any, size) >= 0)
            return 0;
        error = errno;
    }
    worker_count(worker, COUNT_DROP_SOCKET_SEND);
    return error == ENETUNREACH || error == EINVAL || error == EACCES ? -error : 0;
}
