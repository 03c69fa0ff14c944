#include "container/proxy.h"

#include "container/best_response.h"
#include "container/dispatch.h"
#include "container/session.h"
#include "sipstack/message/edit.h"
#include "sipstack/reply.h"
#include "sipstack/transport/locate.h"

/* §16.3, steps 3 and 5. They bind only a request that is proxied (JSR 289 §10.2.10). */
static enum sip_reason check_forwardable(const struct sip_message *message)
{
    uint32_t zero;

    if (slice_to_number(sip_message_value(message, SIP_HEADER_MAX_FORWARDS), 0, &zero))
        return SIP_REASON_TOO_MANY_HOPS;
    if (message->method != SIP_METHOD_ACK &&
        sip_message_value(message, SIP_HEADER_PROXY_REQUIRE).length)
        return SIP_REASON_BAD_EXTENSION;
    return SIP_REASON_NONE;
}

struct sip_message *proxy_build_refusal(struct sip_request *request, enum sip_reason reason)
{
    struct sip_stack *stack = &request->container->stack;

    if (request->method == SIP_METHOD_ACK) {
        sip_stack_note(stack, SIP_REASON_STRAY_ACK, request->message);
        return NULL;
    }
    struct sip_message *response = sip_reply_build_refusal(stack, request->message, reason);
    if (response && reason == SIP_REASON_BAD_EXTENSION)
        sip_reply_add_unsupported(response, request->message, SIP_HEADER_PROXY_REQUIRE);
    return response;
}

static bool is_same_target(const struct branch *branch, struct slice uri,
                           const struct endpoint *hop)
{
    struct sip_uri parsed[2];

    if (!branch->message || !endpoint_equal(&branch->hop, hop))
        return false;
    return slice_equal(branch->message->uri, uri) ||
           (sip_uri_parse(branch->message->uri, &parsed[0]) == 0 &&
            sip_uri_parse(uri, &parsed[1]) == 0 && sip_uri_equal(&parsed[0], &parsed[1]));
}

/* Checks the new branch against the others, and finds its place among them. */
static int find_place(struct sip_request *request, const struct branch *new,
                      struct branch *redirected, struct branch ***place)
{
    struct branch **link = &request->branches;

    for (size_t count = 1; *link; link = &(*link)->next, count++) {
        if (new->message && is_same_target(*link, new->message->uri, &new->hop))
            return -EEXIST;
        if (count == PROXY_MAX_BRANCHES)
            return -E2BIG;
    }
    if (redirected) {
        link = &redirected->next;
        while (*link && (*link)->is_redirect)
            link = &(*link)->next;
    }
    *place = link;
    return 0;
}

static int link_branch(struct sip_request *request, const struct branch *new,
                       struct branch *redirected)
{
    struct branch **place;
    int error = find_place(request, new, redirected, &place);

    if (error)
        return error;
    struct branch *branch = pool_allocate(container_pool(request->container), sizeof(*branch));
    if (!branch)
        return -ENOMEM;
    *branch = *new;
    branch->request = request;
    branch->next = *place;
    *place = branch;
    request_schedule(request);
    return 0;
}

int proxy_add_branch(struct sip_request *request, const struct sip_uri *target,
                     const struct endpoint *hop, struct branch *redirected)
{
    const struct branch *parent = request->is_first ? NULL : request->parent;

    if (request->is_closed)
        return -EALREADY;
    request->refusal = check_forwardable(request->message);
    if (request->refusal)
        return -EPROTO;

    bool retargets = target && !slice_equal(target->text, request->message->uri);
    struct branch new = {
        .message = sip_message_clone(request->message),
        .is_retargeted = retargets || (parent && parent->is_retargeted),
        .is_redirect = redirected,
    };
    if (!new.message)
        return -ENOMEM;
    if (parent && parent->hop.port)
        hop = &parent->hop;
    if (hop)
        new.hop = *hop;

    int error = retargets ? sip_message_set_uri(new.message, target) : 0;
    if (!error)
        error = link_branch(request, &new, redirected);
    if (error)
        sip_message_release(new.message);
    return error;
}

int proxy_add_virtual_branch(struct sip_request *request, struct sip_message *response)
{
    const struct branch new = {
        .response = response,
        .state = BRANCH_DONE,
        .origin = RESPONSE_FROM_APPLICATION,
    };
    int error = link_branch(request, &new, NULL);

    if (error)
        sip_message_release(response);
    return error;
}

bool proxy_is_pending(const struct sip_request *request)
{
    for (const struct branch *branch = request->branches; branch; branch = branch->next)
        if (branch->state != BRANCH_DONE)
            return true;
    return false;
}

bool proxy_is_attached(const struct sip_request *request)
{
    for (const struct branch *branch = request->branches; branch; branch = branch->next)
        if (branch->downstream)
            return true;
    return false;
}

static void start_branches(struct sip_request *request)
{
    for (struct branch *branch = request->branches; branch && !request->has_verdict;
         branch = branch->next) {
        if (branch->state == BRANCH_WAITING)
            branch_start(branch);
        if (request->is_sequential && branch->state != BRANCH_DONE)
            return;
    }
}

static void conclude(struct sip_request *request)
{
    struct branch *best = best_response_choose(request->branches);

    if (request->method == SIP_METHOD_ACK) {
        request->has_verdict = true;
        request_schedule(request);
        return;
    }
    if (!best) {
        request_refuse(request,
                       request->is_cancelled ? SIP_REASON_CANCELLED : SIP_REASON_NO_BRANCH);
        return;
    }

    struct sip_response response = {sip_message_hold(best->response), best->origin, request};
    dispatch_best_response(&response);
    if (!request->has_verdict && !proxy_is_pending(request)) {
        best_response_gather_challenges(best, request->branches);
        request_forward_response(request, response);
    }
    sip_message_release(response.message);
}

void proxy_advance(struct sip_request *request)
{
    start_branches(request);
    if (!request->has_verdict && !proxy_is_pending(request))
        conclude(request);
}

void proxy_cancel_branches(struct sip_request *request, struct slice reason)
{
    for (struct branch *branch = request->branches; branch; branch = branch->next)
        branch_cancel(branch, reason);
}

void proxy_shed(struct sip_request *request, bool succeeded)
{
    /* §16.7, step 10. By RFC 3326 the other phones need not show a missed call. */
    proxy_cancel_branches(
        request, succeeded ? SLICE("SIP;cause=200;text=\"Call completed elsewhere\"") : SLICE_NONE);
    for (struct branch *branch = request->branches; branch; branch = branch->next) {
        sip_message_release(branch->message);
        sip_message_release(branch->response);
        branch->message = branch->response = NULL;
    }
}

void proxy_free_branches(struct sip_request *request)
{
    while (request->branches) {
        struct branch *branch = request->branches;

        request->branches = branch->next;
        timer_stop(&branch->timer);
        pool_free(container_pool(request->container), branch);
    }
}

/* The session's initial request, if that can still be proxied. */
static struct sip_request *open_request(const struct app_session *session)
{
    return session->request && !session->request->is_closed ? session->request : NULL;
}

int proxy_to_hop(struct app_session *session, const struct sip_uri *target,
                 const struct sip_uri *hop)
{
    struct sip_request *request = open_request(session);
    struct endpoint peer;

    if (!request)
        return -EALREADY;
    if (hop && (request->refusal = sip_locate(hop, &peer)))
        return -EHOSTUNREACH;
    int error = proxy_add_branch(request, target, hop ? &peer : NULL, NULL);
    return error == -EEXIST ? 0 : error;
}

int proxy_to(struct app_session *session, const struct sip_uri *target)
{
    return proxy_to_hop(session, target, NULL);
}

int proxy_set_record_route(struct app_session *session, bool record_route)
{
    if (!open_request(session) || session->request->branches)
        return -EALREADY;
    session->record_route = record_route;
    return 0;
}

int proxy_set_parallel(struct app_session *session, bool parallel)
{
    if (!open_request(session))
        return -EALREADY;
    session->request->is_sequential = !parallel;
    request_schedule(session->request);
    return 0;
}

int proxy_set_recurse(struct app_session *session, bool recurse)
{
    if (!open_request(session))
        return -EALREADY;
    session->request->keeps_redirects = !recurse;
    return 0;
}

int proxy_set_timeout(struct app_session *session, uint32_t milliseconds)
{
    if (!open_request(session))
        return -EALREADY;
    if (milliseconds > INT32_MAX)
        return -EINVAL;
    session->request->timeout_ms = milliseconds;
    return 0;
}

int proxy_cancel(struct app_session *session)
{
    if (!open_request(session))
        return -EALREADY;
    proxy_cancel_branches(session->request, SLICE_NONE);
    return 0;
}
