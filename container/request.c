#include "container/request.h"

#include "container/dispatch.h"
#include "container/proxy.h"
#include "container/records/ending.h"
#include "container/records/setup.h"
#include "container/security/privacy.h"
#include "container/tracking.h"
#include "container/trunks/inbound.h"
#include "container/ua/client.h"
#include "container/ua/exchange.h"
#include "container/ua/reliable.h"
#include "container/ua/server.h"
#include "sipstack/dialog/usage.h"
#include "sipstack/reply.h"
#include "sipstack/transaction/server.h"

static struct sip_request *create(struct container *container, struct sip_message *message,
                                  const struct request_entry *entry)
{
    struct sip_request *request =
        pool_allocate(container_pool(container), sizeof(*request) + (entry ? sizeof(*entry) : 0));

    if (!request)
        return NULL;
    *request = (struct sip_request){
        .container = container,
        .message = sip_message_hold(message),
        .method = message->method,
        .is_first = entry,
        .is_initial = !message->to_tag.data,
    };
    if (entry)
        *request->entry = *entry;
    return request;
}

static struct sip_request *abandon(struct sip_request *request)
{
    sip_message_release(request->message);
    pool_free(container_pool(request->container), request);
    return NULL;
}

struct sip_request *request_create_first(struct container *container,
                                         const struct sip_arrival *arrival,
                                         const struct request_entry *entry)
{
    struct sip_request *request = create(container, arrival->request, entry);
    if (!request)
        return NULL;

    int error = request->method == SIP_METHOD_ACK
                    ? sip_message_own(request->message)
                    : sip_server_create(&container->stack, arrival, request, &request->server);
    if (error)
        return abandon(request);
    counter_add(&container->unanswered, 1);
    return request;
}

struct sip_request *request_create_outgoing(struct sip_session *sip, struct sip_message *message)
{
    struct sip_request *request =
        create(sip_session_container(sip), message,
               &(struct request_entry){.is_trusted = true, .is_secure = true});

    if (!request)
        return NULL;
    request->session = sip;
    request->is_outgoing = true;
    if (!exchange_open(request))
        return abandon(request);
    sip_session_hold(sip);
    request->state = REQUEST_ARRIVED;
    request->depth = sip->depth;
    request->keeps_redirects = true;
    request_schedule(request);
    return request;
}

struct sip_request *request_create_own(struct container *container, struct sip_message *message,
                                       const struct request_entry *entry)
{
    struct sip_request *request =
        sip_message_own(message) < 0 ? NULL : create(container, message, entry);

    if (request)
        counter_add(&container->unanswered, 1);
    return request;
}

struct sip_request *request_create_next(struct branch *parent)
{
    struct sip_request *request = create(parent->request->container, parent->message, NULL);

    if (request) {
        request->parent = parent;
        request->is_initial = parent->request->is_initial;
        request->depth = parent->request->depth;
        request->trunk = parent->request->trunk;
    }
    return request;
}

struct sip_request *request_first(const struct sip_request *request)
{
    while (!request->is_first)
        request = request->parent->request;
    return (struct sip_request *)request;
}

const struct edition *request_edition(const struct sip_request *request)
{
    while (!request->session && !request->is_first)
        request = request->parent->request;
    const unsigned id = request->session ? request->session->edition : request->entry->edition;

    return id ? container_edition_at(request->container, id) : request->container->edition;
}

struct sip_session *request_path_end(const struct sip_request *request)
{
    while (!request->session && !request->is_first)
        request = request->parent->request;
    struct sip_session *sip = request->is_outgoing ? NULL : request->session;

    return !sip || sip->record_route || sip->adds_path ? sip : sip->previous;
}

void request_queue_response(struct sip_request *request, struct sip_message *response)
{
    struct sip_message **last = &request->own_responses;

    while (*last)
        last = &(*last)->next;
    *last = response;
    if (!response || sip_status_is_final(response->status)) {
        request->has_verdict = true;
        request->is_closed = true;
        request->state = REQUEST_OPEN;
    }
    request_schedule(request);
}

struct sip_message *request_refuse(struct sip_request *request, enum sip_reason reason)
{
    if (request_is_decided(request))
        return NULL;
    struct sip_message *response = proxy_build_refusal(request, reason);

    if (response)
        ua_server_keep_tag(request, response);
    request_queue_response(request, response);
    return response;
}

void request_cancel(struct sip_request *request, struct slice reason)
{
    /* A 2xx that still waits for a PRACK has not been sent, and gives way to 487. */
    if (request->is_initial && request->exchange && request->exchange->verdict_is_held)
        reliable_forget(request);
    if (request->is_cancelled || request_is_decided(request))
        return;
    bool was_shown = request->state == REQUEST_OPEN;

    request->is_cancelled = true;
    request->is_closed = true;
    proxy_cancel_branches(request, reason);
    if (!request->branches)
        request_refuse(request, SIP_REASON_CANCELLED);
    if (was_shown)
        dispatch_cancel(request, reason);
    request_schedule(request);
}

/* Takes the request out of the sessions whose initial request it was. */
static void leave_sessions(struct sip_request *request, bool succeeded)
{
    struct sip_session *sip =
        request->has_derived_sessions ? request->session->app->sip_sessions : request->session;
    bool makes_dialog =
        sip_usage_creates_dialog(container_settings(request->container), request->message);

    for (; sip; sip = request->has_derived_sessions ? sip->sibling : NULL) {
        if (sip->request != request)
            continue;
        sip->request = NULL;
        if (request->is_outgoing && !succeeded && sip->state == SIP_SESSION_EARLY &&
            !sip->is_derived)
            sip->state = SIP_SESSION_INITIAL;
        else if (!request->is_outgoing && !succeeded && makes_dialog)
            sip_session_terminate(sip);
        if (sip->details && !request->is_outgoing)
            ua_server_end_early(sip);
    }
}

/* Whatever the later steps need of the message, they have taken by now. */
static void set_answered(struct sip_request *request, const struct sip_response *response)
{
    if (request->state == REQUEST_ANSWERED)
        return;
    bool succeeded = response && sip_status_is_success(response->message->status);

    request->state = REQUEST_ANSWERED;
    request->is_closed = true;
    if (request->holds_trunk)
        trunk_inbound_settle(request, succeeded ? response->dialog : NULL);
    if (request->exchange)
        exchange_close(request);
    if (request->dialog)
        tracking_outcome(request, response);
    else if (request->session)
        leave_sessions(request, succeeded);
    if (request->container->recorder && request->dialog && request->method == SIP_METHOD_BYE)
        record_bye_outcome(request);
    else if (request->container->recorder && request->is_first)
        record_answered(request);
    proxy_shed(request, succeeded);
    sip_message_release(request->message);
    request->message = NULL;
    if (request->is_first && !request->is_outgoing)
        counter_add(&request->container->unanswered, -1);
    request_schedule(request);
}

static void send_to_network(struct sip_request *request, const struct sip_response *response)
{
    struct sip_stack *stack = &request->container->stack;
    struct sip_message *message = response->message;
    struct sip_message *substitute = NULL;

    /* §16.7, step 6: a 503 passed on would say that this node is unavailable. */
    if (message->status == SIP_SERVICE_UNAVAILABLE && response->origin != RESPONSE_FROM_NODE) {
        message = substitute =
            sip_reply_build_refusal(stack, request->message, SIP_REASON_UNAVAILABLE);
        if (!substitute)
            return;
    }
    message->marks |= MARK_ON_THE_WIRE;
    privacy_send(stack->node->network, message, &request->entry->source);
    if (sip_server_respond(stack, request->server, message) == -EPERM)
        sip_stack_note(stack, SIP_REASON_UNFORWARDED, message);
    if (request->entry->is_timed)
        setup_delays_add(&request->container->setup_delays,
                         (uint32_t)runtime_now(stack->runtime) - request->entry->came_at);
    request->entry->is_timed = false;
    if (request->is_initial && request->method == SIP_METHOD_INVITE &&
        !request->entry->resumption && request->state != REQUEST_ANSWERED &&
        sip_status_is_success(message->status))
        sip_stack_count(stack, SIP_COUNT_CALLS_ANSWERED);
    sip_message_release(substitute);
}

void request_pass_response(struct sip_request *request, struct sip_response response)
{
    struct sip_dialog *dialog = request->dialog ? request->dialog : response.dialog;

    response.request = request;
    if (!request->is_first) {
        branch_receive(request->parent, response);
    } else {
        if (dialog && sip_status_is_success(response.message->status) &&
            sip_usage_refreshes_session(request->method) && request->state != REQUEST_ANSWERED)
            sip_usage_observe_timer(&request->container->stack, dialog, response.message);
        if (request->container->recorder)
            record_response(request, &response);
        if (request->is_outgoing)
            ua_client_receive(request, &response);
        else if (request->server)
            send_to_network(request, &response);
    }
    if (sip_status_is_final(response.message->status))
        set_answered(request, &response);
}

void request_forward_response(struct sip_request *request, struct sip_response response)
{
    response.request = request;
    if (dispatch_response(&response))
        request_pass_response(request, response);
}

static void send_own_response(struct sip_request *request, struct sip_message *message)
{
    const struct sip_response response = {.message = message};

    /* An application is not shown its own response, but the proxies before it in a dialog are. */
    if (request->state == REQUEST_ANSWERED)
        return;
    if (message->context)
        reliable_send(request, message);
    else if (request->dialog)
        request_forward_response(request, response);
    else
        request_pass_response(request, response);
}

static void send_own_responses(struct sip_request *request)
{
    while (request->own_responses) {
        struct sip_message *message = request->own_responses;

        request->own_responses = message->next;
        message->next = NULL;
        send_own_response(request, message);
        sip_message_release(message);
    }
    if (request->has_verdict && !request->verdict_waits &&
        !(request->exchange && request->exchange->verdict_is_held))
        set_answered(request, NULL);
}

static void destroy(struct sip_request *request)
{
    struct container *container = request->container;

    if (container->recorder && request->is_first)
        record_freeing(request);
    proxy_free_branches(request);
    if (!request->is_first)
        branch_detach(request->parent, SIP_REASON_OVERLOAD);
    else if (request->server)
        sip_server_release(&container->stack, request->server);
    if (request->is_first)
        pool_free(container_pool(container), request->entry->resumption);
    if (request->is_first && request->entry->edition)
        container_release(container, container_edition_at(container, request->entry->edition));
    pool_free(container_pool(container), request->exchange);
    sip_session_release(request->session);
    if (request->dialog)
        sip_dialog_release(&container->stack, request->dialog);
    pool_free(container_pool(container), request);
}

static void step(struct sip_request *request)
{
    if (request->state == REQUEST_ARRIVED)
        dispatch_request(request);
    send_own_responses(request);
    if (request->state == REQUEST_OPEN && request->branches)
        proxy_advance(request);
    if (request->state == REQUEST_ANSWERED && !request->own_responses && request->tickets == 0 &&
        !request->is_ready && !proxy_is_attached(request))
        destroy(request);
}

void request_schedule(struct sip_request *request)
{
    if (request->is_ready)
        return;
    request->is_ready = true;
    STAILQ_INSERT_TAIL(&request->container->ready_requests, request, ready_link);
}

bool request_run_next(struct container *container)
{
    struct sip_request *request = STAILQ_FIRST(&container->ready_requests);

    if (!request)
        return false;
    STAILQ_REMOVE_HEAD(&container->ready_requests, ready_link);
    request->is_ready = false;
    step(request);
    return true;
}
