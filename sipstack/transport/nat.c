#include "sipstack/transport/nat.h"

#include "sipstack/message/syntax.h"

bool sip_nat_is_possible(const struct sip_node *node, const struct flow *flow)
{
    return !network_trusts(node->network, flow) && !network_is_own(node->network, &flow->peer);
}

bool sip_nat_hides(const struct ip_address *address, const struct flow *flow)
{
    return ip_address_is_private(address) && !ip_address_equal(address, &flow->peer.address);
}

bool sip_nat_is_seen(const struct sip_message *request, const struct endpoint *contact,
                     const struct flow *source)
{
    const struct slice value = sip_message_first_item(request, SIP_HEADER_VIA);
    const bool hides_contact = contact->port && sip_nat_hides(&contact->address, source);
    struct endpoint sent_by;
    struct sip_via via;

    if (sip_via_parse_sent_by(value, &via) < 0 || !ip_address_parse(via.host, &sent_by.address))
        return hides_contact;
    if (!ip_address_equal(&sent_by.address, &source->peer.address))
        return true;
    /* A private sender that is seen at its own address shares a network with its Contact. */
    if (hides_contact && !ip_address_is_private(&source->peer.address))
        return true;

    /* It has learnt its outside address, but its NAT gives each destination another port. */
    sent_by.port = via.port ? via.port : SIP_DEFAULT_PORT;
    return sent_by.port != source->peer.port && endpoint_equal(&sent_by, contact) &&
           slice_equal_nocase(via.transport, SLICE("UDP")) &&
           sip_find_parameter(via.parameters, SLICE("rport"), NULL);
}
