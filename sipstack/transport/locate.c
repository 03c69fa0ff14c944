#include "sipstack/transport/locate.h"

#include <errno.h>

#include <rte_common.h>

#include "sipstack/message/address.h"
#include "sipstack/message/syntax.h"

uint16_t sip_default_port(enum transport transport)
{
    /* RFC 7118 §5.5 */
    if (transport_is_websocket(transport))
        return transport == TRANSPORT_WSS ? 443 : 80;
    return transport == TRANSPORT_TLS ? SIP_DEFAULT_SECURE_PORT : SIP_DEFAULT_PORT;
}

static struct slice target_host(const struct sip_uri *uri)
{
    struct slice host = uri->host;

    sip_uri_parameter(uri, SLICE("maddr"), &host);
    return host;
}

static bool is_host_name(struct slice host)
{
    struct slice rest = host;

    sip_take_host(&rest);
    return host.length > 0 && host.length <= FLOW_MAX_NAME && rest.length == 0 && *host.data != '[';
}

static void settle_port(struct sip_hop *hop)
{
    if (hop->is_numeric && !hop->names_port)
        hop->peer.port = sip_default_port(hop->transport);
}

enum sip_reason sip_hop_secure(struct sip_hop *hop)
{
    if (hop->names_transport && transport_protocol(hop->transport) != IPPROTO_TCP)
        return SIP_REASON_BAD_SCHEME;
    hop->transport = transport_is_websocket(hop->transport) ? TRANSPORT_WSS : TRANSPORT_TLS;
    hop->is_secure = true;
    settle_port(hop);
    return SIP_REASON_NONE;
}

enum sip_reason sip_locate(const struct sip_uri *uri, struct sip_hop *hop)
{
    struct slice name = SLICE_NONE;

    if (!sip_uri_is_sip(uri))
        return SIP_REASON_BAD_SCHEME;
    bool names_transport = sip_uri_parameter(uri, SLICE("transport"), &name);
    int transport = names_transport ? transport_from_name(name) : TRANSPORT_UDP;
    if (transport < 0)
        return SIP_REASON_UNRESOLVED;

    *hop = (struct sip_hop){
        .peer.port = uri->port,
        .transport = transport,
        .is_secure = transport_is_secure(transport),
        .names_transport = names_transport,
        .names_port = uri->port,
        .host = target_host(uri),
        .domain = uri->host,
    };
    hop->is_numeric = ip_address_parse(hop->host, &hop->peer.address);
    if (!hop->is_numeric)
        memset(&hop->peer.address, 0, sizeof(hop->peer.address));
    if (hop->domain.length > FLOW_MAX_NAME || (!hop->is_numeric && !is_host_name(hop->host)))
        return SIP_REASON_UNRESOLVED;
    settle_port(hop);
    return uri->scheme == SIP_SCHEME_SIPS ? sip_hop_secure(hop) : SIP_REASON_NONE;
}

bool sip_hop_has_transport(const struct network *network, const struct sip_hop *hop)
{
    if (hop->is_numeric || hop->names_transport)
        return network->transports >> hop->transport & 1;
    return !hop->is_secure || network->transports & (1U << TRANSPORT_TLS | 1U << TRANSPORT_WSS);
}

struct sip_hop sip_hop_of_flow(const struct network *network, const struct flow *flow)
{
    const enum transport transport = network_transport_of(network, flow);

    return (struct sip_hop){
        .peer = flow->peer,
        .transport = transport,
        .channel = flow->channel,
        .is_numeric = true,
        .is_secure = transport_is_secure(transport),
        .names_transport = true,
        .names_port = true,
        .host = SLICE(""),
        .domain = SLICE(""),
    };
}

struct sip_hop sip_hop_on_flow(const struct network *network, const struct flow *flow,
                               bool is_pinned)
{
    struct sip_hop hop = sip_hop_of_flow(network, flow);

    hop.listener = flow->listener;
    hop.is_flow = true;
    hop.is_pinned = is_pinned;
    return hop;
}

int sip_hop_attach(struct sip_message *request, const struct sip_hop *hop)
{
    if (!hop || request->hop)
        return 0;
    const struct slice names[] = {hop->is_numeric ? SLICE("") : hop->host, hop->domain};
    char *room = sip_message_reserve(request, _Alignof(struct sip_hop) + sizeof(*hop) +
                                                  slices_length(names, RTE_DIM(names)));
    if (!room)
        return -ENOMEM;
    struct sip_hop *copy = RTE_PTR_ALIGN_CEIL((void *)room, _Alignof(struct sip_hop));

    *copy = *hop;
    slices_join((char *)(copy + 1), names, RTE_DIM(names));
    copy->host = (struct slice){(char *)(copy + 1), names[0].length};
    copy->domain.data = slice_end(copy->host);
    request->hop = copy;
    return 0;
}

bool sip_hop_equal(const struct sip_hop *a, const struct sip_hop *b)
{
    if (!a || !b)
        return a == b;
    return endpoint_equal(&a->peer, &b->peer) && a->transport == b->transport &&
           a->channel == b->channel && a->binding == b->binding && a->trunk_peer == b->trunk_peer &&
           slice_equal_nocase(a->host, b->host);
}

static bool listens_on(const struct network *network, uint16_t port)
{
    for (size_t i = 0; i < network->listener_count; i++)
        if (network->listeners[i].local.port == port || network->listeners[i].port == port)
            return true;
    return false;
}

static bool is_same_host(struct slice host, const struct ip_address *address, struct slice other)
{
    struct ip_address parsed;

    /* Only an IPv6 address can be written in several ways. */
    if (address && *other.data == '[')
        return ip_address_parse(other, &parsed) && ip_address_equal(address, &parsed);
    return slice_equal_nocase(host, other);
}

/* `port` is 0 if the URI has none. Then a name may stand for any listener, by way of DNS. */
static bool is_local_host(const struct sip_node *node, struct slice host, uint16_t port,
                          uint16_t default_port)
{
    const struct network *network = node->network;
    struct endpoint endpoint = {.port = port ? port : default_port};
    const struct ip_address *address =
        ip_address_parse(host, &endpoint.address) ? &endpoint.address : NULL;

    if (address && network_is_own(network, &endpoint))
        return true;
    if (host.length > 1 && host.data[host.length - 1] == '.')
        host.length--;
    for (size_t i = 0; i < network->listener_count; i++)
        if ((network->listeners[i].port == endpoint.port || (!address && !port)) &&
            is_same_host(host, address, network->listeners[i].host))
            return true;
    for (size_t i = 0; i < node->alias_count; i++)
        if (is_same_host(host, address, node->aliases[i].host) &&
            (node->aliases[i].port ? node->aliases[i].port == endpoint.port
                                   : port == 0 || listens_on(network, port)))
            return true;
    for (size_t i = 0; i < node->domain_count; i++)
        if (slice_equal_nocase(host, slice_of(node->domains[i])))
            return port == 0 || listens_on(network, port);
    return false;
}

bool sip_is_local_uri(const struct sip_node *node, const struct sip_uri *uri)
{
    struct sip_hop hop = {.transport = TRANSPORT_UDP};

    if (!uri->port)
        sip_locate(uri, &hop);
    return sip_uri_is_sip(uri) &&
           is_local_host(node, target_host(uri), uri->port, sip_default_port(hop.transport));
}

const char *sip_domain_of(const struct sip_node *node, const struct sip_uri *uri)
{
    struct slice host = uri->host;

    if (!sip_uri_is_sip(uri) || node->domain_count == 0)
        return NULL;
    if (host.length > 1 && slice_end(host)[-1] == '.')
        host.length--;
    for (size_t i = 0; i < node->domain_count; i++)
        if (slice_equal_nocase(host, slice_of(node->domains[i])))
            return node->domains[i];
    return is_local_host(node, host, uri->port, SIP_DEFAULT_PORT) ? node->domains[0] : NULL;
}

int sip_find_advertiser(const struct network *network, const struct sip_hop *hop)
{
    for (size_t i = 0; i < network->listener_count; i++) {
        const struct listener *listener = &network->listeners[i];

        if (listener->port == hop->peer.port &&
            transport_protocol(listener->transport) == transport_protocol(hop->transport) &&
            slice_equal_nocase(listener->host, hop->host) &&
            !endpoint_equal(&listener->local, &hop->peer))
            return (int)i;
    }
    return -ENOENT;
}

static bool starts_with_sips(const struct sip_message *message, enum sip_header header)
{
    struct slice value = sip_message_first_item(message, header);
    struct sip_address address;

    return value.data && sip_address_parse(value, &address) == 0 && sip_text_is_sips(address.uri);
}

bool sip_request_is_secure(const struct sip_message *request)
{
    return sip_text_is_sips(request->uri) || starts_with_sips(request, SIP_HEADER_ROUTE);
}

bool sip_request_wants_sips_contact(const struct sip_message *request)
{
    const bool is_routed = sip_message_field(request, SIP_HEADER_RECORD_ROUTE);

    return sip_text_is_sips(request->uri) ||
           starts_with_sips(request, is_routed ? SIP_HEADER_RECORD_ROUTE : SIP_HEADER_CONTACT);
}

void sip_write_own_uri(struct writer *writer, const struct listener *listener, bool wants_sips)
{
    const bool is_sips = wants_sips && transport_is_secure(listener->transport);

    writer_put(writer, is_sips ? SLICE("sips:") : SLICE("sip:"));
    writer_put(writer, listener->host_port);
    if (listener->transport == TRANSPORT_UDP || (is_sips && listener->transport == TRANSPORT_TLS))
        return;
    /* RFC 7118 §5.2 has one value for both kinds of WebSocket. */
    writer_put(writer, SLICE(";transport="));
    writer_put(writer, transport_is_websocket(listener->transport)
                           ? SLICE("ws")
                           : slice_of(transport_name(listener->transport)));
}
