#include "container/dispatch.h"

#include "container/hold.h"
#include "container/path.h"
#include "container/proxy.h"
#include "container/translation.h"
#include "container/ua/client.h"
#include "container/ua/exchange.h"
#include "container/ua/server.h"
#include "container/ua/session_timer.h"
#include "sipstack/dialog/usage.h"

/* Not an errno: the application has no callback for the request. */
enum {
    UNHANDLED = 1
};

static void refuse_for_failure(struct sip_request *request, int error)
{
    enum sip_reason fallback =
        error == -ENOMEM ? SIP_REASON_OVERLOAD : SIP_REASON_APPLICATION_FAILED;

    request_refuse(request, request->refusal ? request->refusal : fallback);
}

static int show_request(struct sip_session *sip, struct sip_request *request, bool is_new)
{
    const struct app_handlers *handlers = sip_session_handlers(sip);
    int (*callback)(struct app_session *, struct sip_request *) = handlers->on[request->method];

    if (!callback)
        callback = is_new ? handlers->on_request : handlers->on_subsequent_request;
    if (!callback)
        return UNHANDLED;
    int error = callback(sip->app, request);
    return error < 0 ? error : 0;
}

/* `has_waited` says that the request comes from the line at the next proxy's session. */
static int show_to_path(struct sip_request *request, bool has_waited)
{
    struct sip_session *path[SESSION_MAX_CHAIN];
    size_t count = path_list(request->dialog, request->entry->sender, path);
    int result = 0;

    for (; request->visited < count; request->visited++, has_waited = false) {
        struct sip_session *sip = path[request->visited];
        struct hold *hold = hold_of(request->container, sip);

        if (hold && !has_waited) {
            hold_queue_request(hold, request);
            break;
        }
        request->container->on_path = sip;
        result = show_request(sip, request, false);
        if (result < 0 || request->has_verdict || request->tickets > 0) {
            /* A proxy that holds it may have acted on it, and so is shown its response. */
            request->visited += hold_has_request(hold_of(request->container, sip), request);
            break;
        }
    }
    request->container->on_path = NULL;
    return result < 0 ? result : 0;
}

static void forward(struct sip_request *request, bool has_waited)
{
    int error = request->dialog ? show_to_path(request, has_waited) : 0;

    if (!error && !request->has_verdict && request->tickets == 0)
        error = proxy_add_branch(request, NULL, NULL, NULL, NULL);
    if (error)
        refuse_for_failure(request, error);
}

static void answer_by_default(struct sip_request *request, bool is_new)
{
    bool is_routine =
        !is_new && (request->method == SIP_METHOD_BYE || request->method == SIP_METHOD_PRACK);

    if (sip_request_respond(request, is_routine ? SIP_OK : SIP_NOT_IMPLEMENTED, NULL, NULL) ==
        -ENOMEM)
        request_refuse(request, SIP_REASON_OVERLOAD);
}

/* What an application has left unanswered, and asked nothing for, is its own to answer in time. */
static void hold_if_idle(struct sip_request *request)
{
    if (request_is_decided(request) || request->branches || request->tickets > 0)
        return;
    if (request->method == SIP_METHOD_ACK)
        request_queue_response(request, NULL);
    else if (!exchange_hold(request))
        request_refuse(request, SIP_REASON_OVERLOAD);
}

static void show_to_application(struct sip_request *request)
{
    const bool is_new = request->session->request == request;

    if (!is_new && !ua_server_admit(request))
        return;
    int result = show_request(request->session, request, is_new);

    if (result == UNHANDLED)
        answer_by_default(request, is_new);
    else if (result < 0)
        refuse_for_failure(request, result);
    hold_if_idle(request);
    if (request->exchange || !is_new)
        ua_server_admitted(request);
}

void dispatch_request(struct sip_request *request)
{
    if (request->tickets > 0)
        return;
    if (request->is_outgoing ? !ua_client_prepare(request) : !translation_prepare(request))
        return;
    request->state = REQUEST_OPEN;
    if (request->session && !request->is_outgoing)
        show_to_application(request);
    else
        forward(request, false);
}

void dispatch_held_request(struct sip_request *request)
{
    if (request->dialog)
        forward(request, true);
    else
        show_to_application(request);
}

void dispatch_bindings(struct sip_request *request, const struct aor *aor, int error)
{
    request_schedule(request);
    if (request_is_decided(request))
        return;
    const struct app_handlers *handlers = sip_session_handlers(request->session);

    if (handlers->on_bindings)
        error = handlers->on_bindings(request->session->app, request, aor, error);
    if (error < 0)
        refuse_for_failure(request, error);
    hold_if_idle(request);
}

void dispatch_resume(struct sip_request *request, int error)
{
    request_schedule(request);
    if (error < 0)
        refuse_for_failure(request, error);
    if (request_is_decided(request) || request->tickets > 0 || request->is_outgoing)
        return;
    if (request->session) {
        hold_if_idle(request);
    } else {
        request->visited++;
        forward(request, false);
    }
}

/* The session of a proxy that wants to see the request's responses, or NULL. */
static struct sip_session *supervisor_of(const struct sip_request *request)
{
    return request->is_outgoing || request->is_unsupervised ? NULL : request->session;
}

void dispatch_cancel(struct sip_request *request, struct slice reason)
{
    struct sip_session *sip = request->is_outgoing ? NULL : request->session;

    if (!sip || !sip_session_handlers(sip)->on_cancel)
        return;
    request->container->cancel_reason = reason;
    sip->handlers->on_cancel(sip->app, request);
    request->container->cancel_reason = SLICE_NONE;
}

void dispatch_branch_response(struct sip_response *response)
{
    struct sip_session *sip = response->session = supervisor_of(response->request);

    if (sip && sip_session_handlers(sip)->on_branch_response)
        sip->handlers->on_branch_response(sip->app, response);
}

void dispatch_best_response(struct sip_response *response)
{
    struct sip_session *sip = response->session = supervisor_of(response->request);

    if (sip && sip_session_handlers(sip)->on_best_response)
        sip->handlers->on_best_response(sip->app, response);
}

void dispatch_response_to(struct sip_session *sip, struct sip_response *response)
{
    const struct app_handlers *handlers = sip_session_handlers(sip);
    int (*callback)(struct app_session *, struct sip_response *);

    switch (response->message->status / 100) {
    case 1:
        callback = handlers->on_provisional;
        break;
    case 2:
        callback = handlers->on_success;
        break;
    case 3:
        callback = handlers->on_redirect;
        break;
    default:
        callback = handlers->on_error;
    }
    if (!callback)
        callback = handlers->on_response;
    response->session = sip;
    if (callback)
        callback(sip->app, response);
}

static void follow_proxied_response(struct sip_session *sip, const struct sip_response *response)
{
    const struct sip_message *message = response->message;
    bool is_untracked = !sip->record_route && message->to_tag.data &&
                        response->request->is_initial &&
                        sip_usage_creates_dialog(container_settings(sip->app->container), message);

    if ((!response->dialog && !is_untracked) || sip_status_is_failure(message->status) ||
        sip->state > SIP_SESSION_EARLY)
        return;
    sip->state = sip_status_is_final(message->status) ? SIP_SESSION_CONFIRMED : SIP_SESSION_EARLY;
}

/* Returns true if it has joined the line at the session, in place of being shown. */
static bool must_wait(const struct sip_session *sip, const struct sip_response *response)
{
    struct hold *hold = hold_of(response->request->container, sip);

    if (hold)
        hold_queue_response(hold, response);
    return hold;
}

/* Returns false if the proxy holds it. */
static bool show_to_proxy(struct sip_session *sip, struct sip_response *response)
{
    response->may_be_held = true;
    dispatch_response_to(sip, response);
    response->may_be_held = false;
    const struct hold *hold = hold_of(response->request->container, sip);

    return !hold || !hold_has_response(hold, response);
}

static bool show_along_path(struct sip_response *response, size_t remaining, bool has_waited)
{
    const struct sip_request *request = response->request;
    struct sip_session *path[SESSION_MAX_CHAIN];
    size_t count = path_list(request->dialog, request->entry->sender, path);

    for (size_t i = count < remaining ? count : remaining; i-- > 0; has_waited = false) {
        response->place = i;
        if (!has_waited && must_wait(path[i], response))
            return false;
        if (path[i]->details)
            session_timer_proxy_response(path[i], request, response->message);
        if (!show_to_proxy(path[i], response))
            return false;
    }
    return true;
}

static bool show_at_stop(struct sip_response *response, bool has_waited)
{
    const struct sip_request *request = response->request;
    struct sip_session *sip = request->session;

    if (!sip || request->is_outgoing)
        return true;
    if (!has_waited && must_wait(sip, response))
        return false;
    /* A session that is derived after the answer knows no request to tell. */
    if (response->dialog && sip->record_route &&
        (request->has_derived_sessions || request->state == REQUEST_ANSWERED))
        sip = path_find(response->dialog, sip);
    follow_proxied_response(sip, response);
    if (sip->details)
        session_timer_proxy_response(request->session, request, response->message);
    return request->is_unsupervised || show_to_proxy(sip, response);
}

bool dispatch_response(struct sip_response *response)
{
    const struct sip_request *request = response->request;

    return request->dialog ? show_along_path(response, request->visited, false)
                           : show_at_stop(response, false);
}

bool dispatch_held_response(struct sip_response *response)
{
    return response->request->dialog ? show_along_path(response, response->place + 1, true)
                                     : show_at_stop(response, true);
}
