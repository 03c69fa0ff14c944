#include "container/course.h"

#include "container/route.h"
#include "container/security/access.h"
#include "container/trunks/sources.h"

static const struct network *network_of(const struct branch *branch)
{
    return branch->request->container->stack.node->network;
}

static enum flow_purpose purpose_of(const struct branch *branch, const struct course *course)
{
    const struct sip_request *request = branch->request;

    /* A stranger must not fill a slow trunk until it is reset, but may always hang up. */
    if (!course->first->entry->is_trusted && request->method != SIP_METHOD_BYE)
        return FLOW_NEW_WORK;
    return request->is_initial ? FLOW_NEW_WORK : FLOW_REQUEST;
}

/* RFC 5630 §5.3: every hop of a sips request is secure, whatever target it has been given. */
static bool must_be_secure(const struct branch *branch, const struct course *course)
{
    const struct sip_message *first = course->first->message;

    return sip_text_is_sips(branch->message->uri) || (first && sip_text_is_sips(first->uri));
}

enum sip_reason course_refusal(const struct network *network, enum transport transport,
                               enum sip_reason otherwise)
{
    return transport_is_secure(transport) && !(network->transports >> transport & 1)
               ? SIP_REASON_BAD_SCHEME
               : otherwise;
}

enum sip_reason course_aim(const struct branch *branch, struct course *course,
                           const struct endpoint *peer, enum transport transport)
{
    const struct network *network = network_of(branch);
    const struct request_entry *entry = course->first->entry;
    const unsigned preferred =
        branch->request->dialog ? entry->next_hop.listener : entry->source.listener;

    if (branch->interface ? network_select_on(network, peer, transport, branch->interface - 1,
                                              &course->flow)
                          : network_select(network, peer, transport, preferred, &course->flow))
        return course_refusal(network, transport, SIP_REASON_UNREACHABLE);
    if (course->reach != REACH_ANY &&
        network_trusts(network, &course->flow) != (course->reach == REACH_TRUSTED))
        return SIP_REASON_WRONG_TARGET;
    if (course->spares_trunks &&
        trunk_sources_has_peer(branch->request->container->edition->trunks, &peer->address))
        return SIP_REASON_WRONG_TARGET;
    course->flow.channel = course->hop.channel;
    course->order =
        (struct flow_order){purpose_of(branch, course), peer->port, .name = course->hop.domain};
    if (transport == TRANSPORT_TCP)
        course->order.name = SLICE_NONE;
    return SIP_REASON_NONE;
}

/* A side that connected to this node is sought at its own address only once it has left. */
static void plan_for_client(const struct branch *branch, struct course *course)
{
    const struct sip_hop *hop = &course->hop;
    const enum transport transport = network_transport_of(network_of(branch), &course->flow);

    course->order.port = 0;
    if (transport_is_websocket(transport) || (transport_is_secure(transport) && !hop->is_secure))
        return;
    if (hop->is_numeric && ip_address_equal(&hop->peer.address, &course->flow.peer.address) &&
        (hop->transport == transport || branch->request->method == SIP_METHOD_ACK))
        course->order.port = hop->peer.port;
    else
        course->has_hop = hop->is_numeric || branch->request->entry->is_trusted;
}

/* tracking_choose_hop() has made the choice, and the checks. */
static void plan_in_dialog(const struct branch *branch, struct course *course)
{
    const struct network *network = network_of(branch);
    const struct request_entry *entry = branch->request->entry;
    const enum transport transport = network_transport_of(network, &entry->next_hop);
    struct route_hop next;

    course->flow = entry->next_hop;
    course->order =
        (struct flow_order){purpose_of(branch, course), .port = entry->next_hop.peer.port};
    course->has_flow = !entry->next_hop_is_named;
    course->has_hop = course->knows_side = entry->next_hop_is_named;
    course->is_strict = entry->next_hop_is_strict;
    if (entry->next_hop_is_pinned) {
        course->is_on_flow = course->is_pinned = true;
        course->order.port = 0;
        return;
    }
    if (transport == TRANSPORT_UDP && !entry->next_hop_is_named)
        return;
    if (route_next_hop(branch->request->container->stack.node, branch->message, &next)) {
        if (entry->next_hop_is_client)
            course->order.port = 0;
        return;
    }

    course->hop = next.hop;
    course->order.name = next.hop.domain;
    /* As for a numeric hop: a stranger must not aim a user agent at a trusted network. */
    if (branch->request->is_outgoing && !network_trusts(network, &entry->next_hop))
        course->reach = REACH_UNTRUSTED;
    if (entry->next_hop_is_client)
        plan_for_client(branch, course);
    else if (entry->next_hop_is_named && transport_is_secure(transport))
        sip_hop_secure(&course->hop);
}

/* Once the connection has gone, one that is not pinned is sought at the port that the request
 * names. */
static enum sip_reason plan_on_flow(const struct branch *branch, struct course *course)
{
    const struct sip_hop *hop = &course->hop;
    struct route_hop next;

    if (must_be_secure(branch, course) && !hop->is_secure)
        return SIP_REASON_BAD_SCHEME;
    course->flow = (struct flow){hop->peer, hop->listener, hop->channel};
    course->order = (struct flow_order){.purpose = purpose_of(branch, course)};
    course->has_flow = course->is_on_flow = true;
    course->has_hop = false;
    course->is_pinned = hop->is_pinned;
    if (!hop->is_pinned && transport_is_stream(hop->transport) &&
        !route_next_hop(branch->request->container->stack.node, branch->message, &next) &&
        ip_address_equal(&next.hop.peer.address, &hop->peer.address))
        course->order.port = next.hop.peer.port;
    return SIP_REASON_NONE;
}

/*
 * Never an open relay. Besides what an application chose, a subscriber reaches untrusted networks,
 * and a request that an application has vouched for reaches trusted ones.
 */
static enum course_reach reach_of(const struct branch *branch, const struct course *course)
{
    const struct request_entry *entry = course->first->entry;
    const struct sip_hop *hop = branch->message->hop;

    if (hop)
        return hop->is_foreign ? REACH_UNTRUSTED : REACH_ANY;
    if ((entry->is_trusted && !entry->is_subscriber) || branch->is_retargeted)
        return REACH_ANY;
    const bool is_known = entry->is_subscriber || branch->request->trunk;

    if (access_is_vouched_for(branch->request))
        return is_known ? REACH_ANY : REACH_TRUSTED;
    return is_known ? REACH_UNTRUSTED : REACH_NONE;
}

/* Otherwise a caller could name a peer's address, and so pass the trunk's routes and limits. */
static bool spares_trunks(const struct branch *branch, const struct course *course)
{
    const struct request_entry *entry = course->first->entry;
    const struct sip_hop *hop = branch->message->hop;

    return hop ? hop->is_foreign
               : (!entry->is_trusted || entry->is_subscriber) && !branch->is_retargeted;
}

enum sip_reason course_plan(const struct branch *branch, struct course *course)
{
    const struct sip_request *request = branch->request;
    const struct sip_message *message = branch->message;
    struct route_hop next = {0};
    enum sip_reason failure = SIP_REASON_NONE;

    course->first = request_first(request);
    course->reach = REACH_ANY;
    course->spares_trunks = course->knows_side = course->is_on_flow = course->is_pinned = false;
    if (request->dialog) {
        plan_in_dialog(branch, course);
        return SIP_REASON_NONE;
    }
    if (!message->hop)
        failure = route_next_hop(request->container->stack.node, message, &next);
    if (failure)
        return failure == SIP_REASON_NO_TARGET && !request->is_initial ? SIP_REASON_NO_DIALOG
                                                                       : failure;
    course->hop = message->hop ? *message->hop : next.hop;
    course->is_strict = next.is_strict;
    if (course->hop.is_flow)
        return plan_on_flow(branch, course);
    if (must_be_secure(branch, course) && (failure = sip_hop_secure(&course->hop)))
        return failure;

    course->reach = reach_of(branch, course);
    course->spares_trunks = spares_trunks(branch, course);
    if (course->reach == REACH_NONE)
        return SIP_REASON_WRONG_TARGET;
    course->has_flow = course->hop.is_numeric;
    course->has_hop = !course->hop.is_numeric;
    return course->has_flow ? course_aim(branch, course, &course->hop.peer, course->hop.transport)
                            : SIP_REASON_NONE;
}
