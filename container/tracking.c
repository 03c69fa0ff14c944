#include "container/tracking.h"

#include "container/route.h"
#include "container/session.h"
#include "sipstack/dialog/usage.h"
#include "sipstack/transaction/client.h"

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

static struct sip_dialog *create(struct container *container, const struct sip_dialog_id *id,
                                 struct app_session *last, const struct sip_dialog_side *caller)
{
    struct sip_dialog *dialog = sip_dialog_create(&container->stack, id);

    if (!dialog) {
        sip_stack_note(&container->stack, SIP_REASON_NO_MEMORY, NULL);
        return NULL;
    }
    dialog->owner = session_hold(last);
    dialog->sides[SIP_CALLER] = *caller;
    return dialog;
}

static struct sip_dialog *create_for_branch(struct branch *branch, const struct sip_dialog_id *id)
{
    const struct sip_request *request = branch->request;
    struct sip_dialog *dialog =
        create(request->container, id, request->session, &request_first(request)->entry->caller);

    if (dialog) {
        dialog->has_invite_usage = request->method == SIP_METHOD_INVITE;
        dialog->sides[SIP_CALLEE].flow = *sip_client_flow(branch->client);
        dialog->sibling = branch->dialogs;
        branch->dialogs = sip_dialog_hold(dialog);
    }
    return dialog;
}

/* RFC 6665 §4.1.2.4: a NOTIFY from any notifier may come before the 2xx, and until timer N. */
void tracking_sent(struct branch *branch)
{
    struct sip_stack *stack = &branch->request->container->stack;
    const struct sip_message *message = branch->message;

    if (!branch->passage || message->method == SIP_METHOD_INVITE)
        return;
    const struct sip_dialog_id id = awaited_id(stack, message, message->from_tag, branch->passage);
    struct sip_dialog *awaited = create_for_branch(branch, &id);
    if (awaited) {
        awaited->state = SIP_DIALOG_AWAITED;
        sip_dialog_end_in(stack, awaited, sip_timeout_ms(stack->node->settings));
    }
}

static struct sip_dialog *dialog_of_response(struct branch *branch,
                                             const struct sip_message *response)
{
    const struct sip_dialog_id id = {response->call_id,
                                     response->dialog_hash,
                                     {response->from_tag, response->to_tag},
                                     branch->passage};
    size_t count = 0;

    for (struct sip_dialog *dialog = branch->dialogs; dialog; dialog = dialog->sibling, count++)
        if (dialog->state != SIP_DIALOG_AWAITED &&
            slice_equal(sip_dialog_tag(dialog, SIP_CALLEE), response->to_tag))
            return dialog;
    if (response->method != SIP_METHOD_INVITE &&
        sip_dialog_find(&branch->request->container->stack, &id))
        return NULL; /* a NOTIFY made it */

    /* Early dialogs leave room for as many answers. */
    size_t limit = MAX_DIALOGS_A_BRANCH * (sip_status_is_final(response->status) ? 2 : 1);
    return count < limit ? create_for_branch(branch, &id) : NULL;
}

static void let_go(struct branch *branch, struct sip_dialog *dialog)
{
    struct sip_dialog **link = &branch->dialogs;

    while (*link != dialog)
        link = &(*link)->sibling;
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
void tracking_response(struct branch *branch, const struct sip_message *response)
{
    struct sip_stack *stack = &branch->request->container->stack;
    const bool succeeded = sip_status_is_success(response->status);

    if (sip_status_is_failure(response->status))
        end_dialogs(branch, SIP_DIALOG_AWAITED);
    bool is_early = response->method == SIP_METHOD_INVITE && response->to_tag.data &&
                    !sip_status_is_final(response->status);
    if (!branch->passage || !(succeeded || is_early))
        return;
    uint32_t tag = (uint32_t)response->dialog_hash | 1;
    if (succeeded && tag == branch->answered_tag)
        return;

    struct sip_dialog *dialog = dialog_of_response(branch, response);
    if (!dialog || dialog->state != SIP_DIALOG_EARLY)
        return;
    dialog->sides[SIP_CALLEE] =
        sip_usage_responder(response, sip_client_flow(branch->client), branch->passage);
    if (!succeeded)
        return;
    sip_usage_established(stack, dialog, response);
    if (!branch->answered_tag) {
        branch->answered_tag = tag;
        let_go(branch, dialog);
    }
}

void tracking_finish(struct branch *branch)
{
    end_dialogs(branch, SIP_DIALOG_EARLY);
    while (branch->dialogs)
        let_go(branch, branch->dialogs);
}

static struct sip_dialog *create_for_notifier(struct container *container,
                                              const struct sip_message *notify, uint32_t passage,
                                              const struct flow *source)
{
    struct sip_stack *stack = &container->stack;
    struct sip_dialog_id id = awaited_id(stack, notify, notify->to_tag, passage);
    struct sip_dialog *awaited = sip_dialog_find(stack, &id);

    if (!awaited || awaited->state != SIP_DIALOG_AWAITED || sip_stack_is_low(stack))
        return NULL;
    id.tags[SIP_CALLEE] = notify->from_tag;
    id.hash = notify->dialog_hash;
    struct sip_dialog *dialog = create(container, &id, awaited->owner, &awaited->sides[SIP_CALLER]);
    if (dialog) {
        dialog->state = SIP_DIALOG_CONFIRMED;
        dialog->sides[SIP_CALLEE] = sip_usage_requester(notify, source);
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

    if (!dialog && passage && request->method == SIP_METHOD_NOTIFY && request->from_tag.data)
        dialog = create_for_notifier(container, request, *passage, &entry->source);
    entry->sender = sender;
    return dialog;
}

static bool is_from_own_side(const struct sip_dialog *dialog, const struct request_entry *entry)
{
    const struct sip_dialog_side *side = &dialog->sides[entry->sender];

    return ip_address_equal(&entry->source.peer.address, &side->flow.peer.address) ||
           ip_address_equal(&entry->source.peer.address, &side->target.address);
}

/*
 * A stranger in a dialog reaches its other end and nothing else. A target that another stranger
 * declared counts only for the real sender, or one party could pose as both and name any host.
 */
static bool may_reach(const struct network *network, const struct sip_dialog *dialog,
                      const struct request_entry *entry, const struct endpoint *peer)
{
    const struct sip_dialog_side *other = &dialog->sides[sip_other_role(entry->sender)];

    if (entry->is_trusted || endpoint_equal(peer, &other->flow.peer))
        return true;
    if (!endpoint_equal(peer, &other->target))
        return false;
    if (network_trusts(network, &other->flow) ||
        ip_address_equal(&peer->address, &other->flow.peer.address))
        return true;

    struct flow flow;
    return is_from_own_side(dialog, entry) &&
           !(network_select(network, peer, other->flow.listener, &flow) == 0 &&
             network_trusts(network, &flow));
}

enum sip_reason tracking_choose_hop(struct container *container, const struct sip_dialog *dialog,
                                    const struct sip_message *request, struct request_entry *entry)
{
    const struct sip_node *node = container->stack.node;
    const struct sip_dialog_side *other = &dialog->sides[sip_other_role(entry->sender)];
    struct route_hop hop;
    enum sip_reason failure = route_next_hop(node, request, &hop);

    if (!failure && !may_reach(node->network, dialog, entry, &hop.peer))
        return SIP_REASON_WRONG_TARGET;
    entry->next_hop_is_strict = hop.is_strict;

    /* A hop that cannot be reached as it is written is best sought where that side was met. */
    if (failure || endpoint_equal(&hop.peer, &other->flow.peer) ||
        network_select(node->network, &hop.peer, other->flow.listener, &entry->next_hop) < 0)
        entry->next_hop = other->flow;
    return SIP_REASON_NONE;
}

void tracking_join(struct sip_request *request, struct sip_dialog *dialog)
{
    const struct request_entry *entry = request->entry;

    request->dialog = sip_dialog_hold(dialog);
    request->is_initial = false;
    if (entry->is_trusted || is_from_own_side(dialog, entry))
        sip_usage_refresh_target(&dialog->sides[entry->sender], request->message);
    sip_usage_request(&request->container->stack, dialog, request->message);
}

void tracking_outcome(struct sip_request *request, const struct sip_response *response)
{
    struct sip_dialog *dialog = request->dialog;
    const struct sip_message *message = response ? response->message : NULL;

    /* A request that never left, or that an application turned down, changes nothing. */
    if (!request->branches)
        return;
    if (message && sip_status_is_success(message->status))
        sip_usage_refresh_target(&dialog->sides[sip_other_role(request->entry->sender)], message);
    sip_usage_outcome(&request->container->stack, dialog, request->message, message);
}
