#include "container/stranger.h"

#include "sipstack/dialog/usage.h"

bool stranger_is_at(const struct sip_dialog_side *side, const struct flow *source)
{
    return ip_address_equal(&source->peer.address, &side->flow.peer.address) ||
           (!side->is_pinned && ip_address_equal(&source->peer.address, &side->target.address));
}

/* An earlier turn of a spiral has checked its sender, but not where it goes from here. */
static bool is_own(const struct network *network, const struct request_entry *entry)
{
    return network_is_own(network, &entry->source.peer);
}

enum sip_reason stranger_admit(struct container *container, struct sip_dialog *dialog,
                               const struct sip_message *request, const struct request_entry *entry,
                               bool has_token)
{
    const struct network *network = container->stack.node->network;
    const struct sip_dialog_side *side = &dialog->sides[entry->sender];

    if (is_own(network, entry))
        return SIP_REASON_NONE;
    /* A peer may use another of its addresses, but no stranger speaks for a trusted side. */
    if (!stranger_is_at(side, &entry->source) &&
        (network_trusts(network, &side->flow) || (dialog->passage && !has_token)))
        return SIP_REASON_UNTRUSTED;
    if (ip_address_equal(&entry->source.peer.address, &side->flow.peer.address) &&
        request->to_tag.data)
        sip_stack_vouch(&container->stack, &entry->source, FLOW_KNEW_SECRET);
    if (sip_usage_refreshes_session(request->method) &&
        (!dialog->has_invite_usage || !request->to_tag.data))
        return SIP_REASON_NO_DIALOG;
    if (request->method == SIP_METHOD_ACK ||
        admission_has_room(container, ADMISSION_STRANGER_IN_CALL))
        return SIP_REASON_NONE;

    /* The rest of what is kept for existing calls goes as far as one BYE for each. */
    if (request->method != SIP_METHOD_BYE || dialog->has_used_reserve)
        return SIP_REASON_OVERLOAD;
    dialog->has_used_reserve = true;
    return SIP_REASON_NONE;
}

bool stranger_may_reach(const struct network *network, const struct sip_dialog *dialog,
                        const struct request_entry *entry, const struct sip_message *request,
                        const struct endpoint *peer)
{
    const struct sip_dialog_side *other = &dialog->sides[sip_other_role(entry->sender)];

    /* A Route or a host name that the other side never gave would be followed by it. */
    if (!other->is_routed && sip_message_field(request, SIP_HEADER_ROUTE))
        return false;
    if (!peer)
        return other->target.port == 0;
    if (endpoint_equal(peer, &other->flow.peer))
        return true;
    if (!endpoint_equal(peer, &other->target))
        return false;
    if (network_trusts(network, &other->flow) ||
        ip_address_equal(&peer->address, &other->flow.peer.address))
        return true;

    /* Another stranger named this target. One party must not pose as both, to reach any host. */
    return (is_own(network, entry) ||
            stranger_is_at(&dialog->sides[entry->sender], &entry->source)) &&
           !network_trusts_address(network, &peer->address, other->flow.listener);
}
