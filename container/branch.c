#include "container/branch.h"

#include <rte_common.h>

#include "container/dispatch.h"
#include "container/egress.h"
#include "container/proxy.h"
#include "container/records/setup.h"
#include "container/redirect.h"
#include "container/route.h"
#include "container/search.h"
#include "container/selection.h"
#include "container/trunks/outbound.h"
#include "container/ua/exchange.h"
#include "sipstack/transaction/client.h"

static void start_timer(struct branch *branch, uint32_t delay_ms)
{
    container_start_timer(branch->request->container, &branch->timer, TIMER_BRANCH, delay_ms);
}

/* RFC 3261 §16.6, step 11, and §16.7, step 2. */
static void restart_timer_c(struct branch *branch)
{
    start_timer(branch, container_settings(branch->request->container)->timer_c_s * 1000);
}

static void set_done(struct branch *branch)
{
    branch->state = BRANCH_DONE;
    search_end(branch);
    timer_stop(&branch->timer);
    request_schedule(branch->request);
}

/* JSR 289 §10.2.4.3: a timeout anywhere in the chain takes the place of timer C. */
static bool has_timeout(const struct branch *branch)
{
    while (!branch->timeout_ms && !branch->request->is_first)
        branch = branch->request->parent;
    return branch->timeout_ms;
}

static void await_outcome(struct branch *branch)
{
    if (branch->request->method == SIP_METHOD_INVITE && !has_timeout(branch)) {
        branch->runs_timer_c = true;
        restart_timer_c(branch);
    }
}

static bool times_silence(const struct branch *branch)
{
    return branch->trunk_peer && branch->request->method == SIP_METHOD_INVITE && branch->message &&
           branch->message->hop && branch->message->hop->gives_up;
}

void branch_end_silence(struct branch *branch)
{
    if (branch->state != BRANCH_ACTIVE || !times_silence(branch))
        return;
    timer_stop(&branch->timer);
    if (branch->timeout_ms)
        start_timer(branch, branch->timeout_ms);
    await_outcome(branch);
}

void branch_departed(struct branch *branch, enum sip_reason failure)
{
    if (failure) {
        branch_fail(branch, failure);
    } else if (branch->request->method == SIP_METHOD_ACK) {
        if (!search_is_waiting(branch))
            set_done(branch);
    } else if (branch->awaits_peer && times_silence(branch)) {
        /* A tick later than a search, which may have another server to try. */
        start_timer(branch, trunk_outbound_patience_ms(branch) + branch->has_search);
    } else {
        await_outcome(branch);
    }
}

static bool may_meet_trunk(const struct sip_request *request)
{
    return request->dialog ? request->dialog->trunk_peer
                           : request_edition(request)->trunks->count > 0;
}

static void leave_node(struct branch *branch)
{
    const enum sip_reason failure =
        may_meet_trunk(branch->request) ? trunk_outbound_begin(branch) : SIP_REASON_NONE;

    branch->leaves_node = true;
    branch_departed(branch, failure ? failure : egress_send(branch));
}

static bool create_successor(struct branch *branch)
{
    branch->successor = request_create_next(branch);
    if (!branch->successor)
        branch_fail(branch, SIP_REASON_OVERLOAD);
    return branch->successor;
}

void branch_routed(struct branch *branch, const struct router_context *context,
                   const struct router_decision *decision)
{
    if (branch->state != BRANCH_ROUTING)
        return;
    branch->state = BRANCH_ACTIVE;
    if (decision->application == ROUTER_NO_APPLICATION && decision->modifier == ROUTER_NO_ROUTE)
        leave_node(branch);
    else if (create_successor(branch))
        selection_apply(branch->successor, context, decision);
}

static void ask_router(struct branch *branch)
{
    const struct sip_request *request = branch->request;
    const struct sip_session *sip = request->session;
    const unsigned directive =
        request->is_outgoing ? request->exchange->directive : ROUTER_CONTINUE;
    const struct router_context context = {
        .state = sip->router_state,
        .origin = directive == ROUTER_NEW
                      ? edition_place_of(sip_session_edition(sip), sip->app->application)
                      : ROUTER_NO_APPLICATION,
        .targeted = ROUTER_NO_APPLICATION,
        .directive = directive,
    };

    /* JSR 289 §15.8: an application may have pushed a Route to this node. */
    branch->state = BRANCH_ROUTING;
    if (route_pop_own(request->container->stack.node, branch->message) < 0 ||
        routing_decide(branch->request, branch, context) < 0)
        branch_fail(branch, SIP_REASON_OVERLOAD);
}

void branch_start(struct branch *branch)
{
    const struct sip_request *request = branch->request;
    struct sip_session *end =
        request->dialog ? request->dialog->ends[sip_other_role(request->entry->sender)] : NULL;

    branch->state = BRANCH_ACTIVE;
    if (branch->timeout_ms)
        start_timer(branch, branch->timeout_ms);
    if (request->session && !request->dialog &&
        !(request->is_outgoing && request->exchange->skips_router)) {
        ask_router(branch);
    } else if (!end) {
        leave_node(branch);
    } else if (create_successor(branch)) {
        branch->successor->session = sip_session_hold(end);
        branch->successor->state = REQUEST_ARRIVED;
        request_schedule(branch->successor);
    }
}

void branch_defer(struct branch *branch)
{
    if (!timer_is_running(&branch->timer))
        start_timer(branch, 1);
}

/* §16.7, step 4: a failure waits in the response context. */
static void store_failure(struct branch *branch, struct sip_response response)
{
    struct sip_request *request = branch->request;
    unsigned status = response.message->status;

    set_done(branch);
    if (request->state == REQUEST_ANSWERED)
        return;
    if (sip_message_own(response.message) < 0) {
        request_refuse(request, SIP_REASON_OVERLOAD);
        return;
    }
    /* Step 5: a 6xx ends the search. */
    if (status / 100 == 6) {
        request->is_closed = true;
        proxy_cancel_branches(request, SLICE_NONE);
    }
    response.request = request;
    response.branch = branch;
    if (request->container->recorder)
        record_branch_response(&response);
    if (status / 100 == 3 && redirect_follow(branch, &response))
        return;
    branch->response = sip_message_hold(response.message);
    branch->origin = response.origin;
    dispatch_branch_response(&response);
}

void branch_receive(struct branch *branch, struct sip_response response)
{
    struct sip_request *request = branch->request;
    const unsigned status = response.message->status;
    const bool is_answered = request->state == REQUEST_ANSWERED;

    response.branch = branch;
    if (sip_status_is_success(status)) {
        set_done(branch);
        if (!is_answered || request->method == SIP_METHOD_INVITE)
            proxy_forward_final(request, response);
    } else if (branch->state != BRANCH_ACTIVE || status == SIP_TRYING) {
        return;
    } else if (sip_status_is_failure(status)) {
        store_failure(branch, response);
    } else if (!is_answered) {
        branch->has_rung = true;
        if (branch->runs_timer_c)
            restart_timer_c(branch);
        request_forward_response(request, response);
    }
}

void branch_fail(struct branch *branch, enum sip_reason reason)
{
    struct sip_request *request = branch->request;

    if (branch->state == BRANCH_DONE)
        return;
    if (branch->awaits_peer)
        trunk_outbound_fail(branch, reason);
    set_done(branch);
    if (request->state == REQUEST_ANSWERED)
        return;

    struct sip_message *response =
        proxy_build_refusal(request, request->is_cancelled ? SIP_REASON_CANCELLED : reason);
    if (response)
        store_failure(branch, (struct sip_response){.message = response});
    sip_message_release(response);
}

void branch_detach(struct branch *branch, enum sip_reason reason)
{
    branch->downstream = NULL;
    if (branch->request->method == SIP_METHOD_ACK)
        set_done(branch);
    branch_fail(branch, reason ? reason : SIP_REASON_TIMEOUT);
    request_schedule(branch->request);
}

void branch_cancel(struct branch *branch, struct slice reason)
{
    const bool is_unsent = branch->state < BRANCH_ACTIVE || search_is_waiting(branch);

    branch->is_cancelled = true;
    search_end(branch);
    if (is_unsent)
        set_done(branch);
    else if (branch->state == BRANCH_DONE || branch->request->method != SIP_METHOD_INVITE)
        return;
    else if (branch->leaves_node)
        sip_client_cancel(&branch->request->container->stack, branch->client, reason);
    else
        request_cancel(branch->successor, reason);
}

int branch_order_cancel(struct branch *branch, struct slice reason)
{
    if (branch->state != BRANCH_ACTIVE || branch->leaves_node) {
        branch_cancel(branch, reason);
        return 0;
    }
    if (branch->is_ordered_cancelled)
        return 0;
    char *kept = reason.data ? sip_message_reserve(branch->message, reason.length + 1) : NULL;
    if (reason.data && !kept)
        return -ENOMEM;
    if (kept)
        *(char *)mempcpy(kept, reason.data, reason.length) = '\0';
    branch->message->context = kept;
    branch->is_ordered_cancelled = true;
    request_schedule(branch->request);
    return 0;
}

void branch_obey_order(struct branch *branch)
{
    branch->is_ordered_cancelled = false;
    branch_cancel(branch, slice_of(branch->message->context));
}

/* §16.8. The search goes on without waiting for the 487, which a dead peer would never send. */
void branch_expire(struct timer *timer)
{
    struct branch *branch = container_of(timer, struct branch, timer);

    if (branch->state == BRANCH_WAITING) {
        request_schedule(branch->request);
        return;
    }
    /* A peer that came back would otherwise ring for a call that has gone elsewhere. */
    if (branch->awaits_peer && branch->client)
        sip_client_set_aside(branch->client, branch);
    if (branch->state == BRANCH_ACTIVE && !search_is_waiting(branch))
        branch_cancel(branch, SLICE("SIP;cause=408;text=\"Request Timeout\""));
    branch_fail(branch, SIP_REASON_TIMEOUT);
}
