#include "container/branch.h"

#include <rte_common.h>

#include "container/dispatch.h"
#include "container/egress.h"
#include "container/proxy.h"
#include "container/redirect.h"
#include "sipstack/transaction/client.h"

static void start_timer(struct branch *branch, uint32_t delay_ms)
{
    struct container *container = branch->request->container;

    timer_start(&container->stack.runtime->wheel, &branch->timer, container->branch_timer,
                delay_ms);
}

/* RFC 3261 §16.6, step 11, and §16.7, step 2. */
static void restart_timer_c(struct branch *branch)
{
    start_timer(branch, branch->request->container->stack.node->settings->timer_c_s * 1000);
}

static void set_done(struct branch *branch)
{
    branch->state = BRANCH_DONE;
    timer_stop(&branch->timer);
    request_schedule(branch->request);
}

void branch_start(struct branch *branch)
{
    static const struct router_decision leave = {.application = ROUTER_NO_APPLICATION};

    branch->state = BRANCH_ROUTING;
    if (branch->request->timeout_ms)
        start_timer(branch, branch->request->timeout_ms);
    if (!branch->request->session)
        branch_routed(branch, &leave);
    else if (routing_decide(branch->request, branch) < 0)
        branch_fail(branch, SIP_REASON_OVERLOAD);
}

/* JSR 289 §10.2.4.3: a timeout anywhere in the chain takes the place of timer C. */
static bool has_timeout(const struct branch *branch)
{
    while (!timer_is_running(&branch->timer) && !branch->request->is_first)
        branch = branch->request->parent;
    return timer_is_running(&branch->timer);
}

static void leave_node(struct branch *branch)
{
    branch->leaves_node = true;
    enum sip_reason failure = egress_send(branch);

    if (failure) {
        branch_fail(branch, failure);
    } else if (branch->request->method == SIP_METHOD_ACK) {
        set_done(branch);
    } else if (branch->request->method == SIP_METHOD_INVITE && !has_timeout(branch)) {
        branch->runs_timer_c = true;
        restart_timer_c(branch);
    }
}

void branch_routed(struct branch *branch, const struct router_decision *decision)
{
    if (branch->state != BRANCH_ROUTING)
        return;
    branch->state = BRANCH_ACTIVE;
    if (decision->application == ROUTER_NO_APPLICATION) {
        leave_node(branch);
        return;
    }
    branch->successor = request_create_next(branch);
    if (branch->successor)
        request_routed(branch->successor, decision);
    else
        branch_fail(branch, SIP_REASON_OVERLOAD);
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

    if (sip_status_is_success(status)) {
        set_done(branch);
        if (!is_answered || request->method == SIP_METHOD_INVITE)
            request_forward_response(request, response);
    } else if (branch->state != BRANCH_ACTIVE || status == SIP_TRYING) {
        return;
    } else if (sip_status_is_failure(status)) {
        store_failure(branch, response);
    } else if (!is_answered) {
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
    set_done(branch);
    if (request->state == REQUEST_ANSWERED)
        return;

    struct sip_message *response =
        proxy_build_refusal(request, request->is_cancelled ? SIP_REASON_CANCELLED : reason);
    if (response)
        store_failure(branch, (struct sip_response){response, RESPONSE_FROM_CONTAINER, request});
    sip_message_release(response);
}

void branch_detach(struct branch *branch, enum sip_reason reason)
{
    branch->downstream = NULL;
    if (branch->request->method == SIP_METHOD_ACK)
        set_done(branch);
    branch_fail(branch, reason);
    request_schedule(branch->request);
}

void branch_cancel(struct branch *branch, struct slice reason)
{
    if (branch->state < BRANCH_ACTIVE)
        set_done(branch);
    else if (branch->state == BRANCH_DONE || branch->request->method != SIP_METHOD_INVITE)
        return;
    else if (branch->leaves_node)
        sip_client_cancel(&branch->request->container->stack, branch->client, reason);
    else
        request_cancel(branch->successor, reason);
}

/* §16.8. The search goes on without waiting for the 487, which a dead peer would never send. */
void branch_expire(struct timer *timer)
{
    struct branch *branch = container_of(timer, struct branch, timer);

    if (branch->state == BRANCH_ACTIVE)
        branch_cancel(branch, SLICE("SIP;cause=408;text=\"Request Timeout\""));
    branch_fail(branch, SIP_REASON_TIMEOUT);
}
