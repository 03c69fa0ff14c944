#include "container/dispatch.h"

#include "container/proxy.h"
#include "container/session.h"

static const struct app_type *type_of(const struct app_session *session)
{
    return session->application->type;
}

static void refuse_for_failure(struct sip_request *request, int error)
{
    enum sip_reason fallback =
        error == -ENOMEM ? SIP_REASON_OVERLOAD : SIP_REASON_APPLICATION_FAILED;

    request_refuse(request, request->refusal ? request->refusal : fallback);
}

/* The sessions of the request's dialog, in the order in which the request meets them. */
static size_t path_of(const struct sip_request *request,
                      struct app_session *path[SESSION_MAX_CHAIN])
{
    size_t count = session_path(request->dialog->owner, path);

    for (size_t i = 0; request->entry->sender == SIP_CALLER && i < count / 2; i++) {
        struct app_session *first = path[count - 1 - i];

        path[count - 1 - i] = path[i];
        path[i] = first;
    }
    return count;
}

static int dispatch_subsequent(struct sip_request *request)
{
    struct app_session *path[SESSION_MAX_CHAIN];
    size_t count = path_of(request, path);

    for (size_t i = 0; i < count; i++) {
        const struct app_type *type = type_of(path[i]);
        int error = type->on_subsequent_request ? type->on_subsequent_request(path[i], request) : 0;

        if (error || request->has_verdict)
            return error;
        request->visited++;
    }
    return 0;
}

static int dispatch_initial(struct sip_request *request)
{
    const struct app_type *type = type_of(request->session);

    if (type->on_request)
        return type->on_request(request->session, request);
    return sip_request_respond(request, SIP_NOT_IMPLEMENTED, NULL, NULL);
}

void dispatch_request(struct sip_request *request)
{
    int error = 0;

    if (request->session)
        error = dispatch_initial(request);
    else if (request->dialog)
        error = dispatch_subsequent(request);
    if (!error && !request->session && !request->has_verdict)
        error = proxy_add_branch(request, NULL, NULL, NULL);
    if (error || !request->branches)
        refuse_for_failure(request, error);
}

void dispatch_cancel(struct sip_request *request)
{
    if (request->session && type_of(request->session)->on_cancel)
        type_of(request->session)->on_cancel(request->session, request);
}

void dispatch_branch_response(struct sip_response *response)
{
    struct app_session *session = response->request->session;

    if (session && type_of(session)->on_branch_response)
        type_of(session)->on_branch_response(session, response);
}

void dispatch_best_response(struct sip_response *response)
{
    struct app_session *session = response->request->session;

    if (session && type_of(session)->on_best_response)
        type_of(session)->on_best_response(session, response);
}

static void show_response(struct app_session *session, struct sip_response *response)
{
    if (type_of(session)->on_response)
        type_of(session)->on_response(session, response);
}

void dispatch_response(struct sip_response *response)
{
    const struct sip_request *request = response->request;
    struct app_session *path[SESSION_MAX_CHAIN];

    if (request->session) {
        show_response(request->session, response);
    } else if (request->dialog) {
        size_t count = path_of(request, path);

        for (size_t i = count < request->visited ? count : request->visited; i-- > 0;)
            show_response(path[i], response);
    }
}
