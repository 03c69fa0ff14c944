#include "container/proxy.h"

#include "container/best_response.h"
#include "container/dispatch.h"
#include "container/diversion.h"
#include "container/records/setup.h"
#include "container/search.h"
#include "container/ua/exchange.h"
#include "container/ua/session_timer.h"
#include "sipstack/message/edit.h"
#include "sipstack/reply.h"
#include "sipstack/transport/locate.h"

enum {
    BATCH = 32
};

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
    if (request->container->recorder)
        record_refusal(request, reason);
    struct sip_message *response = sip_reply_build_refusal(stack, request->message, reason);
    if (!response)
        return NULL;
    response->marks |= MARK_REFUSAL;
    if (reason == SIP_REASON_BAD_EXTENSION)
        sip_reply_add_unsupported(response, request->message, SIP_HEADER_PROXY_REQUIRE);
    return response;
}

/* Equal for equivalent URIs, so that a large target set is not compared URI by URI. */
static uint32_t digest_of(const struct branch *branch)
{
    char text[128];
    struct writer writer = writer_on(text, sizeof(text));
    struct sip_uri uri;
    uint32_t digest = 0;

    sip_uri_parse(branch->message->uri, &uri);
    sip_uri_unescape(&writer, uri.user);
    writer_put(&writer, uri.host);
    for (const char *c = text; c < writer.cursor; c++)
        if (!strchr("-.()", *c))
            digest = digest * 33 + ascii_lower(*c);
    return (digest * 33 + uri.port) * 2 + 1;
}

static bool is_same_target(struct branch *a, struct branch *b)
{
    struct sip_uri uris[2];

    if (!a->message || !b->message)
        return false;
    if (!a->target_digest)
        a->target_digest = digest_of(a);
    if (!b->target_digest)
        b->target_digest = digest_of(b);
    return a->target_digest == b->target_digest &&
           sip_hop_equal(a->message->hop, b->message->hop) &&
           sip_uri_parse(a->message->uri, &uris[0]) == 0 &&
           sip_uri_parse(b->message->uri, &uris[1]) == 0 && sip_uri_equal(&uris[0], &uris[1]);
}

/* Checks the new branch against the others, and finds its place among them. */
static int find_place(struct sip_request *request, struct branch *new, struct branch *redirected,
                      struct branch ***place)
{
    struct branch **link = &request->branches;

    for (size_t count = 1; *link; link = &(*link)->next, count++) {
        if (is_same_target(*link, new))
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

static struct branch *create_branch(struct sip_request *request)
{
    struct branch *branch = pool_allocate(container_pool(request->container), sizeof(*branch));

    if (branch)
        *branch = (struct branch){.request = request};
    return branch;
}

/* Takes the branch. `error` is that of filling it in. */
static int link_branch(struct branch *branch, struct branch *redirected, int error)
{
    struct sip_request *request = branch->request;
    struct branch **place;

    if (!error)
        error = find_place(request, branch, redirected, &place);
    if (error) {
        sip_message_release(branch->message);
        sip_message_release(branch->response);
        pool_free(container_pool(request->container), branch);
        return error;
    }
    branch->next = *place;
    *place = branch;
    request_schedule(request);
    return 0;
}

struct proxy_choices proxy_choices_before(const struct sip_request *request)
{
    const struct resumption *resumed = request->is_first ? request->entry->resumption : NULL;
    const struct branch *parent = request->is_first ? NULL : request->parent;

    if (parent)
        return (struct proxy_choices){parent->interface, parent->is_retargeted};
    if (resumed)
        return (struct proxy_choices){resumed->interface, resumed->is_retargeted};
    return (struct proxy_choices){.is_retargeted =
                                      request->is_outgoing && request->exchange->is_retargeted};
}

int proxy_add_branch(struct sip_request *request, const struct sip_uri *target,
                     const struct sip_hop *hop, struct branch *redirected, struct branch **added)
{
    if (request->is_closed)
        return -EALREADY;
    /* What a user agent sends or receives is not being proxied. */
    if (!request->is_outgoing &&
        !(request->dialog && request->dialog->ends[sip_other_role(request->entry->sender)]))
        request->refusal = check_forwardable(request->message);
    if (request->refusal)
        return -EPROTO;
    struct branch *branch = create_branch(request);
    if (!branch)
        return -ENOMEM;

    const struct proxy_choices before = proxy_choices_before(request);
    bool retargets = target && !slice_equal(target->text, request->message->uri);
    branch->interface = request->interface ? request->interface : before.interface;
    branch->timeout_ms = request->timeout_ms;
    /* A Route that the sender wrote would still choose the next hop. */
    branch->is_retargeted = before.is_retargeted || request->has_own_route ||
                            (retargets && !sip_message_field(request->message, SIP_HEADER_ROUTE));
    branch->is_redirect = redirected;
    branch->keeps_redirects = request->keeps_redirects;
    branch->message = sip_message_clone(request->message);

    int error = branch->message ? sip_hop_attach(branch->message, hop) : -ENOMEM;
    if (!error && retargets)
        error = sip_message_set_uri(branch->message, target);
    if (!error && request->session && request->session->details && !request->is_outgoing)
        error = session_timer_proxy_request(request->session, branch->message);
    error = link_branch(branch, redirected, error);
    if (!error && added)
        *added = branch;
    return error;
}

int proxy_add_virtual_branch(struct sip_request *request, struct sip_message *response)
{
    struct branch *branch = create_branch(request);

    if (!branch) {
        sip_message_release(response);
        return -ENOMEM;
    }
    branch->response = response;
    branch->state = BRANCH_DONE;
    int error = link_branch(branch, NULL, 0);

    /* §16.7, step 5. Without a Reason to keep, an order cannot fail. */
    if (!error && response->status / 100 == 6) {
        request->is_closed = true;
        for (branch = request->branches; branch; branch = branch->next)
            branch_order_cancel(branch, SLICE_NONE);
    }
    return error;
}

struct branch *proxy_set_aside(struct branch *branch)
{
    struct branch *aside = create_branch(branch->request);

    if (!aside)
        return NULL;
    aside->client = branch->client;
    aside->dialogs = branch->dialogs;
    aside->passage = branch->passage;
    aside->is_tracked = branch->is_tracked;
    aside->is_moved = branch->is_moved;
    aside->trunk_peer = branch->trunk_peer;
    aside->has_credentials = branch->has_credentials;
    aside->cseq_offset = branch->cseq_offset;
    aside->state = BRANCH_DONE;
    aside->leaves_node = aside->is_aside = true;
    aside->next = branch->request->branches;
    branch->request->branches = aside;
    branch->client = NULL;
    branch->dialogs = NULL;
    return aside;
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

static void obey_orders(struct sip_request *request)
{
    for (struct branch *branch = request->branches; branch; branch = branch->next)
        if (branch->is_ordered_cancelled)
            branch_obey_order(branch);
}

static void start_branches(struct sip_request *request)
{
    unsigned started = 0;

    for (struct branch *branch = request->branches; branch && !request->has_verdict;
         branch = branch->next) {
        /* The rest wait for a tick, so that the worker's other calls get their turn. */
        if (branch->state == BRANCH_WAITING &&
            (started == BATCH || timer_is_running(&branch->timer))) {
            branch_defer(branch);
            return;
        }
        if (branch->state == BRANCH_WAITING) {
            branch_start(branch);
            started++;
        }
        if (request->is_sequential && branch->state != BRANCH_DONE)
            return;
    }
}

void proxy_forward_final(struct sip_request *request, struct sip_response response)
{
    if (request->container->recorder)
        record_branch_response(&response);
    /* The callbacks that it passes can neither replace it nor hold it back. */
    if (!request->is_outgoing)
        request->has_verdict = request->is_closed = true;
    request_forward_response(request, response);
}

static void conclude(struct sip_request *request)
{
    struct branch *best = best_response_choose(request->branches);

    if (request->method == SIP_METHOD_ACK) {
        request_queue_response(request, NULL);
        return;
    }
    if (!best) {
        request_refuse(request,
                       request->is_cancelled ? SIP_REASON_CANCELLED : SIP_REASON_NO_BRANCH);
        return;
    }

    /* JSR 289 §6.2.1, rule 5. */
    struct sip_session *sip = request->is_outgoing ? NULL : request->session;
    if (sip && sip->request == request && sip->state == SIP_SESSION_EARLY)
        sip->state = SIP_SESSION_INITIAL;

    struct sip_response response = {sip_message_hold(best->response), best->origin,
                                    .request = request, .branch = best};
    dispatch_best_response(&response);
    if (!request->has_verdict && !proxy_is_pending(request)) {
        best_response_gather_challenges(best, request->branches);
        proxy_forward_final(request, response);
    }
    sip_message_release(response.message);
}

void proxy_advance(struct sip_request *request)
{
    obey_orders(request);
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
    obey_orders(request);
    /* §16.7, step 10. By RFC 3326 the other phones need not show a missed call. */
    if (!succeeded)
        proxy_cancel_branches(request, SLICE_NONE);
    for (struct branch *branch = request->branches; succeeded && branch; branch = branch->next)
        if (!request->keeps_ringing || branch->state < BRANCH_ACTIVE || search_is_waiting(branch))
            branch_cancel(branch, SLICE("SIP;cause=200;text=\"Call completed elsewhere\""));
    for (struct branch *branch = request->branches; branch; branch = branch->next) {
        search_end(branch);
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
