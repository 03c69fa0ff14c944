#include "container/tracking.h"

#include "container/calls/notes.h"
#include "container/egress.h"
#include "container/path.h"
#include "container/records/ending.h"
#include "container/route.h"
#include "container/stranger.h"
#include "container/trunks/outbound.h"
#include "container/trunks/sources.h"
#include "container/ua/leg.h"
#include "sipstack/dialog/usage.h"

enum {
    MAX_DIALOGS_A_BRANCH = 32 /* so that a callee cannot fill the table by inventing tags */
};

/* The id of the subscription that awaits a notifier. */
static struct sip_dialog_id awaited_id(const struct sip_stack *stack,
                                       const struct sip_message *message, struct slice caller_tag,
                                       uint32_t passage)
{
    uint64_t hash = sip_dialog_hash(stack, message->call_hash, caller_tag, SLICE_NONE);

    return (struct sip_dialog_id){message->call_id, hash, {caller_tag, SLICE_NONE}, passage};
}

static struct sip_dialog_id id_of(const struct sip_message *response, uint32_t passage)
{
    return (struct sip_dialog_id){
        response->call_id, response->dialog_hash, {response->from_tag, response->to_tag}, passage};
}

static struct sip_dialog *create(struct container *container, const struct sip_dialog_id *id,
                                 const struct sip_dialog_side *caller)
{
    struct sip_dialog *dialog = sip_dialog_create(&container->stack, id);

    if (dialog)
        dialog->sides[SIP_CALLER] = *caller;
    else
        sip_stack_note(&container->stack, SIP_REASON_NO_MEMORY, NULL);
    return dialog;
}

/* `origin` is the user agent that began the request, if one did. */
static struct sip_dialog *bind_sessions(struct container *container, struct sip_dialog *dialog,
                                        struct sip_session *last, struct sip_session *origin,
                                        const struct sip_message *message)
{
    if (!dialog || (path_bind(dialog, last) == 0 &&
                    (!origin || leg_bind_caller(dialog, origin, message) == 0)))
        return dialog;
    sip_stack_note(&container->stack, SIP_REASON_NO_MEMORY, message);
    sip_dialog_end(&container->stack, dialog);
    return NULL;
}

static struct sip_session *origin_of(const struct sip_request *first)
{
    return first->is_outgoing ? first->session : NULL;
}

struct sip_dialog *tracking_create(const struct sip_request *request, struct sip_session *last,
                                   const struct sip_message *response, uint32_t passage)
{
    const struct sip_request *first = request_first(request);
    const struct sip_dialog_id id = id_of(response, passage);
    struct sip_dialog *dialog = create(request->container, &id, &first->entry->caller);

    if (dialog) {
        dialog->has_invite_usage = !sip_usage_subscribes(request->method);
        dialog->last_cseqs[SIP_CALLER] = response->cseq;
    }
    return bind_sessions(request->container, dialog, last, origin_of(first), response);
}

static struct sip_dialog *keep(struct branch *branch, struct sip_dialog *dialog)
{
    if (dialog) {
        dialog->continues_on = branch->continues_on;
        dialog->sides[SIP_CALLEE].flow = egress_flow(branch);
        trunk_outbound_bind(branch, dialog);
        dialog->sibling = branch->dialogs;
        branch->dialogs = sip_dialog_hold(dialog);
    }
    return dialog;
}

/* RFC 6665 §4.1.2.4: a NOTIFY from any notifier may come before the 2xx, and until timer N. */
void tracking_sent(struct branch *branch)
{
    const struct sip_request *request = branch->request;
    struct sip_stack *stack = &request->container->stack;
    const struct sip_message *message = branch->message;

    if (!branch->is_tracked || !sip_usage_subscribes(message->method))
        return;
    const struct sip_request *first = request_first(request);
    const struct sip_dialog_id id = awaited_id(stack, message, message->from_tag, branch->passage);
    struct sip_dialog *awaited =
        keep(branch, create(request->container, &id, &first->entry->caller));
    if (!awaited)
        return;
    /* It holds the sessions for the dialogs to come, but they are not bound to it. */
    awaited->state = SIP_DIALOG_AWAITED;
    awaited->path = sip_session_hold(request_path_end(request));
    awaited->ends[SIP_CALLER] = sip_session_hold(origin_of(first));
    sip_dialog_end_in(stack, awaited, sip_timeout_ms(stack->node->settings));
}

static struct sip_dialog *find_in_table(const struct branch *branch,
                                        const struct sip_message *response)
{
    const struct sip_dialog_id id = id_of(response, branch->passage);

    return sip_dialog_find(&branch->request->container->stack, &id);
}

static struct sip_dialog *dialog_of_response(struct branch *branch,
                                             const struct sip_message *response)
{
    const bool is_final = sip_status_is_final(response->status);
    size_t count = 0;

    /* An early dialog that has ended stands in the way of an answer only if both sides ended it. */
    for (struct sip_dialog *dialog = branch->dialogs; dialog; dialog = dialog->sibling, count++)
        if (dialog->state != SIP_DIALOG_AWAITED &&
            slice_equal(sip_dialog_tag(dialog, SIP_CALLEE), response->to_tag) &&
            !(is_final && dialog->state == SIP_DIALOG_ENDED && !dialog->is_settled))
            return dialog;
    struct sip_dialog *notified =
        sip_usage_subscribes(response->method) ? find_in_table(branch, response) : NULL;
    if (notified)
        return notified;

    /* Early dialogs leave room for as many answers. */
    if (count >= MAX_DIALOGS_A_BRANCH * (is_final ? 2U : 1U))
        return NULL;
    return keep(branch, tracking_create(branch->request, request_path_end(branch->request),
                                        response, branch->passage));
}

static void let_go(struct branch *branch, struct sip_dialog *dialog)
{
    struct sip_dialog **link = &branch->dialogs;

    while (*link && *link != dialog)
        link = &(*link)->sibling;
    if (!*link)
        return;
    *link = dialog->sibling;
    sip_dialog_release(&branch->request->container->stack, dialog);
}

static void end_dialogs(struct branch *branch, enum sip_dialog_state state)
{
    for (struct sip_dialog *dialog = branch->dialogs; dialog; dialog = dialog->sibling)
        if (dialog->state == state)
            sip_dialog_end(&branch->request->container->stack, dialog);
}

/*
 * A 2xx that is repeated after BYE must not make its dialog again. The branch holds on to ended
 * dialogs for that, but knows the first to answer by a digest, to keep a finished call small.
 */
int tracking_response(struct branch *branch, struct sip_response *response)
{
    const struct sip_message *message = response->message;
    const bool succeeded = sip_status_is_success(message->status);
    const uint32_t tag = (uint32_t)message->dialog_hash | 1;

    if (sip_status_is_failure(message->status))
        end_dialogs(branch, SIP_DIALOG_AWAITED);
    bool is_early = message->method == SIP_METHOD_INVITE && message->to_tag.length > 0 &&
                    !sip_status_is_final(message->status);
    if (!branch->is_tracked || !(succeeded || is_early))
        return 0;
    if (succeeded && tag == branch->answered_tag) {
        response->dialog = find_in_table(branch, message);
        return 0;
    }

    struct sip_dialog *dialog = response->dialog = dialog_of_response(branch, message);
    if (!dialog)
        return -ENOMEM;
    const bool was_early = dialog->state == SIP_DIALOG_EARLY;
    if (was_early) {
        const struct flow flow = egress_flow(branch);

        dialog->sides[SIP_CALLEE] = sip_usage_responder(branch->request->container->stack.node,
                                                        message, &flow, branch->passage);
        dialog->sides[SIP_CALLEE].is_client = branch->is_on_flow;
        dialog->sides[SIP_CALLEE].is_pinned |= branch->is_pinned;
    }
    if (succeeded && was_early && dialog->has_invite_usage && !dialog->ends[SIP_CALLER])
        call_notes_take(branch->request->container, dialog, branch->message, message);
    if (succeeded)
        sip_usage_established(&branch->request->container->stack, dialog, message);
    if (succeeded && was_early && !branch->answered_tag) {
        branch->answered_tag = tag;
        let_go(branch, dialog);
    }
    return 0;
}

void tracking_finish(struct branch *branch)
{
    end_dialogs(branch, SIP_DIALOG_EARLY);
    while (branch->dialogs)
        let_go(branch, branch->dialogs);
}

static struct sip_dialog *create_for_notifier(struct container *container,
                                              const struct sip_message *notify, uint32_t passage,
                                              const struct request_entry *entry)
{
    struct sip_stack *stack = &container->stack;
    struct sip_dialog_id id = awaited_id(stack, notify, notify->to_tag, passage);
    struct sip_dialog *awaited = sip_dialog_find(stack, &id);

    /* The subscriber knows the token too, and must not be able to play the notifier. */
    if (!awaited || awaited->state != SIP_DIALOG_AWAITED || sip_stack_is_low(stack) ||
        awaited->notifier_count == MAX_DIALOGS_A_BRANCH ||
        !(entry->is_trusted || stranger_is_at(&awaited->sides[SIP_CALLEE], &entry->source)))
        return NULL;
    awaited->notifier_count++;
    id.tags[SIP_CALLEE] = notify->from_tag;
    id.hash = notify->dialog_hash;
    struct sip_dialog *dialog =
        bind_sessions(container, create(container, &id, &awaited->sides[SIP_CALLER]), awaited->path,
                      awaited->ends[SIP_CALLER], notify);
    if (dialog) {
        dialog->state = SIP_DIALOG_CONFIRMED;
        dialog->continues_on = awaited->continues_on;
        dialog->sides[SIP_CALLEE] = sip_usage_requester(stack->node, notify, &entry->source);
        sip_dialog_end_in(stack, dialog, 2 * sip_timeout_ms(stack->node->settings));
    }
    return dialog;
}

struct sip_dialog *tracking_find(struct container *container, const struct sip_message *request,
                                 const uint32_t *passage, struct request_entry *entry)
{
    enum sip_role sender = SIP_CALLEE;
    struct sip_dialog *dialog =
        sip_dialog_match(&container->stack, request, passage, &entry->source, &sender);

    if (!dialog && request->method == SIP_METHOD_NOTIFY && request->from_tag.data)
        dialog = create_for_notifier(container, request, passage ? *passage : 0, entry);
    entry->sender = sender;
    return dialog;
}

/* True if requests keep to the flow that the side was met on, whatever else the hop says. */
static bool keeps_to_flow(const struct sip_dialog_side *side, enum transport transport,
                          const struct sip_hop *hop)
{
    if ((side->is_client && transport_is_stream(transport)) || transport_is_websocket(transport))
        return true;
    /* A dialog that began securely does not go on in the clear. */
    if (transport_is_secure(transport) && !hop->is_secure &&
        (hop->is_numeric || hop->names_transport))
        return true;
    return hop->is_numeric && endpoint_equal(&hop->peer, &side->flow.peer) &&
           (hop->transport == transport || !(hop->names_transport || hop->is_secure));
}

/* Whatever the request says goes to that flow, so a stranger is held only to the side's Routes. */
static enum sip_reason keep_to_pinned(const struct network *network,
                                      const struct sip_dialog_side *side,
                                      const struct sip_message *request,
                                      struct request_entry *entry)
{
    entry->next_hop = side->flow;
    entry->next_hop_is_pinned = true;
    if (!entry->is_trusted && !side->is_routed && sip_message_field(request, SIP_HEADER_ROUTE))
        return SIP_REASON_WRONG_TARGET;
    return sip_text_is_sips(request->uri) &&
                   !transport_is_secure(network_transport_of(network, &side->flow))
               ? SIP_REASON_BAD_SCHEME
               : SIP_REASON_NONE;
}

/* True if a side that is no trunk has given the address of a trunk's peer as its own. */
static bool lures_to_trunk(const struct container *container, const struct sip_dialog_side *side,
                           const struct endpoint *target)
{
    const struct trunks *trunks = container->edition->trunks;

    return !ip_address_equal(&target->address, &side->flow.peer.address) &&
           trunk_sources_has_peer(trunks, &target->address) &&
           !trunks_know_address(trunks, &side->flow.peer.address);
}

enum sip_reason tracking_choose_hop(struct container *container, const struct sip_dialog *dialog,
                                    const struct sip_message *request, struct request_entry *entry)
{
    const struct network *network = container->stack.node->network;
    const enum sip_role receiver = sip_other_role(entry->sender);
    const struct sip_dialog_side *other = &dialog->sides[receiver];
    const enum transport transport = network_transport_of(network, &other->flow);
    struct route_hop next;
    struct flow flow;

    if (dialog->ends[receiver])
        return SIP_REASON_NONE;
    if (other->is_pinned)
        return keep_to_pinned(network, other, request, entry);
    enum sip_reason failure = route_next_hop(container->stack.node, request, &next);
    const struct endpoint *peer = !failure && next.hop.is_numeric ? &next.hop.peer : NULL;
    if (!entry->is_trusted && failure != SIP_REASON_NO_TARGET &&
        !stranger_may_reach(network, dialog, entry, request, peer))
        return SIP_REASON_WRONG_TARGET;

    /* A hop that cannot be reached as it is written is best sought where that side was met. */
    entry->next_hop = other->flow;
    entry->next_hop_is_strict = next.is_strict;
    entry->next_hop_is_client = other->is_client && transport_is_stream(transport);
    /*
     * The next turn of a spiral, whose advertised name may lead to another node or nowhere. What
     * comes from the node itself is checked less, so a stranger cannot ask for that.
     */
    const bool may_spiral = entry->is_trusted || network_is_own(network, &other->flow.peer);
    const int own = !failure && may_spiral ? sip_find_advertiser(network, &next.hop) : -ENOENT;
    if (own >= 0)
        entry->next_hop = (struct flow){network->listeners[own].local, own, 0};
    if (failure || own >= 0 || keeps_to_flow(other, transport, &next.hop))
        return SIP_REASON_NONE;
    if (!peer ||
        network_select(network, peer, next.hop.transport, other->flow.listener, &flow) < 0) {
        entry->next_hop_is_named = !peer && entry->is_trusted;
        return sip_text_is_sips(request->uri) && !transport_is_secure(transport) &&
                       !entry->next_hop_is_named
                   ? SIP_REASON_BAD_SCHEME
                   : SIP_REASON_NONE;
    }
    if (!network_trusts(network, &other->flow) && lures_to_trunk(container, other, peer))
        return SIP_REASON_NONE;
    /* A stranger's Contact or Record-Route must not aim a user agent at a trusted network. */
    if (!dialog->ends[entry->sender] || network_trusts(network, &other->flow) ||
        !network_trusts(network, &flow))
        entry->next_hop = flow;
    return SIP_REASON_NONE;
}

void tracking_join(struct sip_request *request, struct sip_dialog *dialog)
{
    request->dialog = sip_dialog_hold(dialog);
    request->is_initial = false;
    if (request->message->cseq > dialog->last_cseqs[request->entry->sender])
        dialog->last_cseqs[request->entry->sender] = request->message->cseq;
    sip_usage_request(&request->container->stack, dialog, request->message);
    if (request->method == SIP_METHOD_BYE && request->container->recorder)
        record_bye(request);
}

/* A phone's NAT may have given it another port, or it may have connected again. */
static void refresh_sender(const struct sip_request *request, struct sip_dialog_side *sender)
{
    const struct flow *source = &request->entry->source;

    sip_usage_refresh_target(sender, request->message);
    if (sip_usage_refreshes_target(request->method))
        call_notes_refresh(request->container, request->dialog, request->entry->sender,
                           request->message);
    if (sender->is_pinned && sip_usage_refreshes_target(request->method) &&
        source->listener == sender->flow.listener &&
        ip_address_equal(&source->peer.address, &sender->flow.peer.address))
        sender->flow = *source;
}

void tracking_outcome(struct sip_request *request, const struct sip_response *response)
{
    struct sip_dialog *dialog = request->dialog;
    const struct request_entry *entry = request->entry;
    const struct sip_message *message = response ? response->message : NULL;
    struct sip_dialog_side *sender = &dialog->sides[entry->sender];

    /* A request that never left, or that a proxy turned down, changes nothing. */
    if (!request->branches)
        return;
    if (message && sip_status_is_success(message->status)) {
        if (!request->is_outgoing && (entry->is_trusted || stranger_is_at(sender, &entry->source)))
            refresh_sender(request, sender);
        if (response->origin != RESPONSE_FROM_NODE)
            sip_usage_refresh_target(&dialog->sides[sip_other_role(entry->sender)], message);
        if (response->origin != RESPONSE_FROM_NODE && sip_usage_refreshes_target(request->method))
            call_notes_refresh(request->container, dialog, sip_other_role(entry->sender), message);
    }
    sip_usage_outcome(&request->container->stack, dialog, request->message, message);
}
