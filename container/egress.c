#include "container/egress.h"

#include "container/route.h"
#include "container/session.h"
#include "container/tracking.h"
#include "sipstack/dialog/usage.h"
#include "sipstack/message/edit.h"
#include "sipstack/transaction/branch.h"
#include "sipstack/transaction/client.h"
#include "sipstack/transport/send.h"

enum {
    INITIAL_MAX_FORWARDS = 70
};

static enum sip_reason choose_flow(const struct branch *branch, const struct request_entry *entry,
                                   struct flow *flow, bool *is_strict)
{
    const struct sip_node *node = branch->request->container->stack.node;
    struct route_hop hop = {.peer = branch->hop};

    if (branch->request->dialog) {
        *flow = entry->next_hop;
        *is_strict = entry->next_hop_is_strict;
        return SIP_REASON_NONE;
    }
    enum sip_reason failure =
        hop.peer.port ? SIP_REASON_NONE : route_next_hop(node, branch->message, &hop);
    if (failure)
        return failure;
    if (network_select(node->network, &hop.peer, entry->source.listener, flow) < 0)
        return SIP_REASON_UNREACHABLE;
    *is_strict = hop.is_strict;

    /* Never an open relay: a stranger reaches trusted networks, and what an application chose. */
    if (!entry->is_trusted && !branch->hop.port && !branch->is_retargeted &&
        !network_trusts(node->network, flow))
        return SIP_REASON_WRONG_TARGET;
    return SIP_REASON_NONE;
}

static int count_hop(struct sip_message *request)
{
    uint32_t left;

    if (!slice_to_number(sip_message_value(request, SIP_HEADER_MAX_FORWARDS), UINT8_MAX, &left))
        left = INITIAL_MAX_FORWARDS + 1;
    return sip_message_set_number(request, SIP_HEADER_MAX_FORWARDS, left - 1);
}

static bool wants_dialog(const struct sip_request *request)
{
    struct app_session *path[SESSION_MAX_CHAIN];

    return request->is_initial && sip_usage_creates_dialog(request->method) &&
           session_path(request->session, path) > 0;
}

static int record_route(struct branch *branch, const struct flow *source, const struct flow *flow)
{
    const struct sip_stack *stack = &branch->request->container->stack;
    const struct sip_dialog *dialog = branch->request->dialog;
    struct sip_message *message = branch->message;
    struct sip_token token;

    if (wants_dialog(branch->request)) {
        branch->passage = (uint32_t)runtime_random(stack->runtime) | 1;
        token = sip_token_issue(stack->node, branch->passage, message->call_id, message->from_tag);
    } else if (dialog && message->method == SIP_METHOD_NOTIFY) {
        /* RFC 6665 §4.3: the subscriber takes its route set from a NOTIFY. */
        token = sip_token_issue(stack->node, dialog->passage, message->call_id,
                                sip_dialog_tag(dialog, SIP_CALLER));
    } else {
        return 0;
    }
    return sip_token_record_route(stack->node, message, token, source->listener, flow->listener);
}

/* An ACK has no transaction. Its branch comes from the request, so each copy has the same. */
static int send_ack(struct sip_stack *stack, struct sip_message *ack, const struct flow *flow,
                    uint64_t loop_digest)
{
    uint64_t id = sip_stack_hash(stack, loop_digest, sip_message_value(ack, SIP_HEADER_VIA));
    int error = sip_branch_push_via(stack, ack, flow, (struct sip_branch){id, loop_digest});

    return error ? error : sip_send(stack, flow, ack);
}

static int transmit(struct branch *branch, const struct request_entry *entry,
                    const struct flow *flow, bool is_strict)
{
    struct sip_stack *stack = &branch->request->container->stack;
    int error = count_hop(branch->message);

    if (!error)
        error = record_route(branch, &entry->source, flow);
    if (error)
        return error;

    /* The branch keeps its own target, to tell a redirect to it. */
    struct sip_message *message =
        is_strict ? sip_message_clone(branch->message) : sip_message_hold(branch->message);
    if (!message)
        return -ENOMEM;
    if (is_strict)
        error = route_make_strict(message);
    if (!error && message->method == SIP_METHOD_ACK)
        error = send_ack(stack, message, flow, entry->loop_digest);
    else if (!error)
        error = sip_client_start(stack, message, flow, entry->loop_digest, branch, &branch->client);
    sip_message_release(message);
    return error;
}

enum sip_reason egress_send(struct branch *branch)
{
    const struct request_entry *entry = request_first(branch->request)->entry;
    struct flow flow;
    bool is_strict;

    if (slice_equal_nocase(slice_head(branch->message->uri, strlen("sips:")), SLICE("sips:")))
        return SIP_REASON_BAD_SCHEME;
    enum sip_reason failure = choose_flow(branch, entry, &flow, &is_strict);
    if (failure)
        return failure;

    switch (transmit(branch, entry, &flow, is_strict)) {
    case 0:
        tracking_sent(branch);
        return SIP_REASON_NONE;
    case -ENOMEM:
        return SIP_REASON_OVERLOAD;
    case -EMSGSIZE:
        return SIP_REASON_TOO_LARGE;
    default:
        return SIP_REASON_UNREACHABLE;
    }
}

void egress_receive(struct branch *branch, struct sip_message *response, const struct flow *source)
{
    const struct network *network = branch->request->container->stack.node->network;

    if (response->status == SIP_TRYING)
        return;
    /* §16.7, step 3: with no Via left it cannot go on. A 487 built from the CANCEL is like that. */
    if (!sip_message_field(response, SIP_HEADER_VIA)) {
        if (sip_status_is_final(response->status))
            branch_fail(branch, SIP_REASON_BAD_GATEWAY);
        return;
    }
    bool is_trusted = network_trusts(network, source);

    tracking_response(branch, response);
    branch_receive(branch,
                   (struct sip_response){
                       .message = response,
                       .origin = is_trusted ? RESPONSE_FROM_TRUSTED : RESPONSE_FROM_UNTRUSTED,
                   });
}

void egress_finish(struct branch *branch, enum sip_reason reason)
{
    tracking_finish(branch);
    branch_detach(branch, reason);
}
