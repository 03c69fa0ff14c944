#include "container/egress.h"

#include "container/contact.h"
#include "container/records/relocation.h"
#include "container/records/setup.h"
#include "container/recovery.h"
#include "container/route.h"
#include "container/search.h"
#include "container/security/privacy.h"
#include "container/tracking.h"
#include "container/trunks/outbound.h"
#include "sipstack/dialog/usage.h"
#include "sipstack/message/edit.h"
#include "sipstack/transaction/branch.h"
#include "sipstack/transaction/client.h"
#include "sipstack/transport/locate.h"
#include "sipstack/transport/send.h"

enum {
    INITIAL_MAX_FORWARDS = 70
};

int egress_count_hop(struct sip_message *request)
{
    uint32_t left;

    if (!slice_to_number(sip_message_value(request, SIP_HEADER_MAX_FORWARDS), UINT8_MAX, &left))
        left = INITIAL_MAX_FORWARDS + 1;
    return sip_message_set_number(request, SIP_HEADER_MAX_FORWARDS, left - 1);
}

/* Gathers the parameters of the proxies on a path. Returns true if any of them adds Path. */
static bool gather_parameters(const struct sip_session *last, struct writer *parameters)
{
    bool adds_path = false;

    for (const struct sip_session *sip = last; sip; sip = sip->previous) {
        adds_path |= sip->adds_path;
        if (sip->details)
            writer_put(parameters, text_slice(sip->details->route_parameters));
    }
    return adds_path;
}

/* A user agent of this node needs no Record-Route: its Contact brings requests here. */
static int stay_on_path(struct branch *branch, struct sip_message *message,
                        const struct course *course, const struct flow *flow)
{
    const struct sip_request *request = branch->request;
    const struct sip_request *first = course->first;
    const struct sip_stack *stack = &request->container->stack;
    const struct sip_dialog *dialog = request->dialog;
    const struct sip_session *last = dialog ? dialog->path : request_path_end(request);
    struct writer parameters = container_scratch(request->container);
    bool adds_path = gather_parameters(last, &parameters);
    struct sip_token token;

    if (request->is_initial && sip_usage_creates_dialog(stack->node->settings, message)) {
        branch->is_tracked = first->is_outgoing || last || branch->continues_on;
        if (first->is_outgoing || !branch->is_tracked)
            return 0;
        branch->passage = (uint32_t)runtime_random(stack->runtime) | 1;
        token = sip_token_issue(stack->node, branch->passage, message->call_id, message->from_tag);
        if (message->method == SIP_METHOD_INVITE)
            recovery_write_token(&parameters, branch, course, token);
    } else if (dialog && dialog->passage && message->method == SIP_METHOD_NOTIFY) {
        /* RFC 6665 §4.3: the subscriber takes its route set from a NOTIFY. */
        token = sip_token_issue(stack->node, dialog->passage, message->call_id,
                                sip_dialog_tag(dialog, SIP_CALLER));
    } else if (!adds_path) {
        return 0;
    }
    return sip_token_push_route(stack, message, adds_path ? NULL : &token, writer_text(&parameters),
                                first->entry->source.listener, flow->listener);
}

/* An ACK has no transaction. Its branch comes from the request, so each copy has the same. */
int egress_send_ack(struct sip_stack *stack, struct sip_message *ack, const struct flow *flow,
                    const struct flow_order *order, uint64_t loop_digest)
{
    struct slice via = sip_message_value(ack, SIP_HEADER_VIA);
    uint64_t id = sip_stack_hash(stack, ack->call_hash + ack->cseq, via.data ? via : ack->to_tag);
    int error = sip_branch_push_via(stack, ack, flow, (struct sip_branch){id, loop_digest});

    return error ? error : sip_send_request(stack, flow, order, ack);
}

static int prepare(struct branch *branch, struct sip_message *message, const struct course *course,
                   const struct flow *flow)
{
    int error = egress_count_hop(message);

    privacy_send(branch->request->container->stack.node->network, message, flow);
    if (!error && branch->has_credentials)
        error = trunk_outbound_send(branch, message);
    if (!error)
        error = contact_settle(&branch->request->container->stack, message, flow->listener);
    if (!error)
        error = stay_on_path(branch, message, course, flow);
    return !error && course->is_strict ? route_make_strict(message) : error;
}

static enum sip_reason transmit(struct branch *branch, struct sip_message *message,
                                const struct course *course, const struct flow *flow, size_t limit)
{
    struct sip_stack *stack = &branch->request->container->stack;
    const uint64_t digest = course->first->entry->loop_digest;
    int error = prepare(branch, message, course, flow);

    if (!error && limit &&
        sip_message_length(message) + sip_branch_via_length(stack, message, flow) > limit)
        error = -EMSGSIZE;
    if (!error && message->method == SIP_METHOD_ACK)
        error = egress_send_ack(stack, message, flow, &course->order, digest);
    else if (!error)
        error =
            sip_client_start(stack, message, flow, &course->order, digest, branch, &branch->client);

    switch (error) {
    case 0:
        tracking_sent(branch);
        if (branch->request->container->recorder)
            record_departure(branch, flow);
        return SIP_REASON_NONE;
    case -ENOMEM:
        return SIP_REASON_OVERLOAD;
    case -EMSGSIZE:
        return SIP_REASON_TOO_LARGE;
    default:
        return SIP_REASON_UNREACHABLE;
    }
}

enum sip_reason egress_transmit_copy(struct branch *branch, const struct course *course,
                                     const struct flow *flow, size_t limit)
{
    struct sip_message *copy = sip_message_clone(branch->message);
    enum sip_reason failure =
        copy ? transmit(branch, copy, course, flow, limit) : SIP_REASON_OVERLOAD;

    sip_message_release(copy);
    return failure;
}

enum sip_reason egress_send(struct branch *branch)
{
    struct course course;
    enum sip_reason failure = course_plan(branch, &course);

    if (failure)
        return failure;
    branch->is_on_flow = course.is_on_flow;
    branch->is_pinned = course.is_pinned;
    if (search_is_needed(branch, &course))
        return search_start(branch, &course);
    /* The branch keeps its own target, to tell a redirect to it, or all that it may send again. */
    if (course.is_strict || branch->has_credentials)
        return egress_transmit_copy(branch, &course, &course.flow, 0);
    return transmit(branch, branch->message, &course, &course.flow, 0);
}

struct flow egress_flow(const struct branch *branch)
{
    struct flow flow = *sip_client_flow(branch->client);

    if (branch->is_moved)
        network_select(branch->request->container->stack.node->network,
                       &sip_client_flow(branch->client)->peer, TRANSPORT_UDP, flow.listener, &flow);
    return flow;
}

static bool has_named_hop(const struct branch *branch)
{
    const struct sip_hop *hop = branch->message ? branch->message->hop : NULL;

    return hop && !hop->is_flow && !hop->binding;
}

/* A proxy in front of a subscriber's phone only relays what that says. */
static enum response_origin origin_of(const struct branch *branch, const struct flow *source)
{
    const struct sip_hop *hop = branch->message ? branch->message->hop : NULL;

    return network_trusts(branch->request->container->stack.node->network, source) &&
                   !(hop && hop->binding)
               ? RESPONSE_FROM_TRUSTED
               : RESPONSE_FROM_UNTRUSTED;
}

void egress_receive(struct branch *branch, struct sip_message *message, const struct flow *source)
{
    struct sip_stack *stack = &branch->request->container->stack;
    const struct sip_request *first = request_first(branch->request);
    const bool is_outgoing = first->is_outgoing;
    struct sip_response response = {
        .message = message,
        .origin = origin_of(branch, source),
        .source = source,
    };

    if (branch->trunk_peer && trunk_outbound_takes(branch, message, source))
        return;
    if (branch->has_search && search_takes(branch, message)) {
        tracking_response(branch, &response);
        return;
    }
    if (message->status == SIP_TRYING)
        return;
    if (branch->continues_on && branch->request->container->recorder)
        record_take_report(branch, message);
    privacy_receive(stack->node->network, message, source);
    if (sip_status_is_challenge(message->status) && has_named_hop(branch))
        message->marks |= MARK_FROM_NAMED_HOP;
    /* §16.7, step 3: with no Via left it cannot go on. A 487 built from the CANCEL is like that. */
    if (!is_outgoing && !first->entry->is_own && !sip_message_field(message, SIP_HEADER_VIA)) {
        if (sip_status_is_final(message->status))
            branch_fail(branch, SIP_REASON_BAD_GATEWAY);
        else
            sip_stack_note(stack, SIP_REASON_BAD_RESPONSE, message);
        return;
    }
    /* A user agent can do nothing without the dialog and its own copy. A 2xx will come again. */
    if (is_outgoing && message->method == SIP_METHOD_INVITE &&
        sip_status_is_success(message->status) && sip_message_own(message) < 0)
        return;
    if (tracking_response(branch, &response) < 0 && is_outgoing)
        return;
    branch_receive(branch, response);
}

void egress_finish(struct branch *branch, enum sip_reason reason)
{
    tracking_finish(branch);
    if (branch->is_retrying) {
        branch->is_retrying = false;
        branch->client = NULL;
        branch_departed(branch, branch->has_search ? search_repeat(branch) : egress_send(branch));
    } else if (branch->has_search) {
        branch->client = NULL;
        branch_departed(branch, search_continue(branch, reason));
    } else {
        /* RFC 5626 §5.3 */
        branch_detach(branch, branch->is_pinned && reason == SIP_REASON_UNREACHABLE
                                  ? SIP_REASON_FLOW_FAILED
                                  : reason);
    }
}
