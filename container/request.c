#include "container/request.h"

#include "container/dispatch.h"
#include "container/proxy.h"
#include "container/session.h"
#include "container/tracking.h"
#include "sipstack/dialog/usage.h"
#include "sipstack/reply.h"
#include "sipstack/transaction/server.h"

static struct sip_request *create(struct container *container, struct sip_message *message,
                                  size_t entry_size)
{
    struct sip_request *request =
        pool_allocate(container_pool(container), sizeof(*request) + entry_size);

    if (request)
        *request = (struct sip_request){
            .container = container,
            .message = sip_message_hold(message),
            .method = message->method,
            .is_initial = !message->to_tag.data,
        };
    return request;
}

struct sip_request *request_create_first(struct container *container,
                                         const struct sip_arrival *arrival,
                                         const struct request_entry *entry)
{
    struct sip_request *request = create(container, arrival->request, sizeof(*entry));
    if (!request)
        return NULL;

    int error = request->method == SIP_METHOD_ACK
                    ? sip_message_own(request->message)
                    : sip_server_create(&container->stack, arrival, request, &request->server);
    if (error) {
        sip_message_release(request->message);
        pool_free(container_pool(container), request);
        return NULL;
    }
    request->is_first = true;
    *request->entry = *entry;
    counter_add(&container->unanswered, 1);
    return request;
}

struct sip_request *request_create_next(struct branch *parent)
{
    struct sip_request *request = create(parent->request->container, parent->message, 0);

    if (request)
        request->parent = parent;
    return request;
}

const struct sip_request *request_first(const struct sip_request *request)
{
    while (!request->is_first)
        request = request->parent->request;
    return request;
}

static enum sip_reason open_session(struct sip_request *request,
                                    const struct router_decision *decision)
{
    struct container *container = request->container;
    struct app_session *previous = request->is_first ? NULL : request->parent->request->session;
    const struct application *application =
        decision->application == ROUTER_NO_APPLICATION
            ? NULL
            : &container->deployment->applications[decision->application];

    if (!sip_request_is_trusted(request) &&
        !(application && application->access == APPLICATION_PUBLIC))
        return SIP_REASON_UNTRUSTED;
    if (!application)
        return SIP_REASON_NONE;
    if (previous && previous->depth == SESSION_MAX_CHAIN)
        return SIP_REASON_LOOP;
    request->session = session_create(container, application, previous);
    if (!request->session)
        return SIP_REASON_OVERLOAD;
    request->session->request = request;
    request->router_state = decision->state;
    return SIP_REASON_NONE;
}

void request_routed(struct sip_request *request, const struct router_decision *decision)
{
    if (request->state != REQUEST_ROUTING)
        return;
    enum sip_reason refusal = open_session(request, decision);

    request->state = REQUEST_ARRIVED;
    if (refusal)
        request_refuse(request, refusal);
    request_schedule(request);
}

static void queue_response(struct sip_request *request, struct sip_message *response)
{
    struct sip_message **last = &request->own_responses;

    while (*last)
        last = &(*last)->next;
    *last = response;
}

/* Takes the response. Without one, for want of memory or because this is an ACK, none is sent. */
static void set_verdict(struct sip_request *request, struct sip_message *response)
{
    queue_response(request, response);
    request->has_verdict = true;
    request->is_closed = true;
    request->state = REQUEST_OPEN;
    request_schedule(request);
}

void request_refuse(struct sip_request *request, enum sip_reason reason)
{
    if (request->has_verdict || request->state == REQUEST_ANSWERED)
        return;
    set_verdict(request, proxy_build_refusal(request, reason));
}

void request_cancel(struct sip_request *request, struct slice reason)
{
    if (request->is_cancelled || request->has_verdict || request->state == REQUEST_ANSWERED)
        return;
    request->is_cancelled = true;
    request->is_closed = true;
    if (request->state != REQUEST_OPEN) {
        request_refuse(request, SIP_REASON_CANCELLED);
        return;
    }
    proxy_cancel_branches(request, reason);
    dispatch_cancel(request);
    request_schedule(request);
}

/* Whatever the later steps need of the message, they have taken by now. */
static void set_answered(struct sip_request *request, const struct sip_response *response)
{
    if (request->state == REQUEST_ANSWERED)
        return;
    if (request->dialog)
        tracking_outcome(request, response);
    request->state = REQUEST_ANSWERED;
    request->is_closed = true;
    proxy_shed(request, response && sip_status_is_success(response->message->status));
    sip_message_release(request->message);
    request->message = NULL;
    if (request->is_first)
        counter_add(&request->container->unanswered, -1);
    request_schedule(request);
}

static void send_to_network(struct sip_request *request, const struct sip_response *response)
{
    struct sip_stack *stack = &request->container->stack;
    struct sip_message *message = response->message;
    struct sip_message *substitute = NULL;

    /* §16.7, step 6: a 503 passed on would say that this node is unavailable. */
    if (message->status == SIP_SERVICE_UNAVAILABLE && response->origin >= RESPONSE_FROM_TRUSTED) {
        message = substitute =
            sip_reply_build_refusal(stack, request->message, SIP_REASON_UNAVAILABLE);
        if (!substitute)
            return;
    }
    if (sip_server_respond(stack, request->server, message) == -EPERM)
        sip_stack_note(stack, SIP_REASON_UNFORWARDED, message);
    if (request->is_initial && request->method == SIP_METHOD_INVITE &&
        request->state != REQUEST_ANSWERED && sip_status_is_success(message->status))
        sip_stack_count(stack, SIP_COUNT_CALLS_ANSWERED);
    sip_message_release(substitute);
}

static void pass_upstream(struct sip_request *request, struct sip_response response)
{
    if (request->is_first)
        send_to_network(request, &response);
    else
        branch_receive(request->parent, response);
    if (sip_status_is_final(response.message->status))
        set_answered(request, &response);
}

void request_forward_response(struct sip_request *request, struct sip_response response)
{
    response.request = request;
    dispatch_response(&response);
    pass_upstream(request, response);
}

static void send_own_responses(struct sip_request *request)
{
    while (request->own_responses) {
        struct sip_message *message = request->own_responses;
        struct sip_response response = {message, RESPONSE_FROM_APPLICATION, request};

        request->own_responses = message->next;
        message->next = NULL;
        /* An application is not shown its own response, but those before it in a dialog are. */
        if (request->state != REQUEST_ANSWERED && request->dialog)
            request_forward_response(request, response);
        else if (request->state != REQUEST_ANSWERED)
            pass_upstream(request, response);
        sip_message_release(message);
    }
    if (request->has_verdict)
        set_answered(request, NULL);
}

static void destroy(struct sip_request *request)
{
    struct container *container = request->container;

    proxy_free_branches(request);
    if (!request->is_first)
        branch_detach(request->parent, SIP_REASON_OVERLOAD);
    else if (request->server)
        sip_server_release(&container->stack, request->server);
    if (request->session)
        request->session->request = NULL;
    session_release(container, request->session);
    if (request->dialog)
        sip_dialog_release(&container->stack, request->dialog);
    pool_free(container_pool(container), request);
}

static void step(struct sip_request *request)
{
    if (request->state == REQUEST_ARRIVED) {
        request->state = REQUEST_OPEN;
        dispatch_request(request);
    }
    send_own_responses(request);
    if (request->state == REQUEST_OPEN)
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
    STAILQ_INSERT_TAIL(&request->container->ready, request, ready_link);
}

void request_run_ready(struct container *container)
{
    struct sip_request *request;

    while ((request = STAILQ_FIRST(&container->ready))) {
        STAILQ_REMOVE_HEAD(&container->ready, ready_link);
        request->is_ready = false;
        step(request);
    }
}

int sip_request_respond(struct sip_request *request, unsigned status, const char *phrase,
                        struct sip_message **response)
{
    if (request->has_verdict || request->state == REQUEST_ANSWERED)
        return -EALREADY;
    if (request->method == SIP_METHOD_ACK || status <= SIP_TRYING || status > 699 ||
        (phrase && strpbrk(phrase, "\r\n")))
        return -EINVAL;
    if (sip_status_is_success(status) &&
        (request->method == SIP_METHOD_INVITE ||
         (request->is_initial && sip_usage_creates_dialog(request->method))))
        return -ENOTSUP;

    struct sip_message *message =
        sip_reply_build(&request->container->stack, request->message, status, slice_of(phrase));
    if (!message)
        return -ENOMEM;
    if (sip_status_is_failure(status) && proxy_is_pending(request)) {
        int error = proxy_add_virtual_branch(request, message);
        if (error)
            return error;
    } else if (sip_status_is_final(status)) {
        set_verdict(request, message);
    } else {
        queue_response(request, message);
        request_schedule(request);
    }
    if (response)
        *response = message;
    return 0;
}
