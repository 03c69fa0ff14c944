/* What applications may do with requests and responses. */
#include "container/diversion.h"
#include "container/proxy.h"
#include "container/route.h"
#include "container/targeting.h"
#include "container/ua/server.h"
#include "sipstack/reply.h"

enum sip_method sip_request_method(const struct sip_request *request)
{
    return request->method;
}

bool sip_request_is_initial(const struct sip_request *request)
{
    return request->is_initial;
}

bool sip_request_is_from_caller(const struct sip_request *request)
{
    return !request->dialog || request->entry->sender == SIP_CALLER;
}

const struct sip_uri *sip_request_uri(const struct sip_request *request)
{
    struct sip_uri *uri = &request->container->request_uri;

    sip_uri_parse(request->message ? request->message->uri : SLICE_NONE, uri);
    return uri;
}

struct sip_message *sip_request_message(const struct sip_request *request)
{
    return request->message;
}

struct sip_session *sip_request_session(const struct sip_request *request)
{
    return request->dialog && request->container->on_path ? request->container->on_path
                                                          : request->session;
}

bool sip_request_is_trusted(const struct sip_request *request)
{
    return request_first(request)->entry->is_trusted;
}

int sip_request_source(const struct sip_request *request, struct endpoint *peer,
                       const char **interface)
{
    const struct sip_request *first = request_first(request);
    const struct resumption *relocation = diversion_relocation(first);

    if (first->is_outgoing || (relocation && !relocation->source.port))
        return -ENOENT;
    *peer = relocation ? relocation->source : first->entry->source.peer;
    *interface =
        network_interface_of(request->container->stack.node->network, &first->entry->source)->name;
    return 0;
}

int sip_request_transport(const struct sip_request *request)
{
    struct endpoint peer;
    const char *interface;
    int error = sip_request_source(request, &peer, &interface);

    return error ? error
                 : (int)network_transport_of(request->container->stack.node->network,
                                             &request_first(request)->entry->source);
}

int request_read_certificate(const struct sip_message *request, struct sip_certificate *certificate)
{
    const char *kept = request->certificate;
    uint16_t length;

    if (!kept)
        return -ENOENT;
    memcpy(&length, kept, sizeof(length));
    const struct slice bytes = {kept + sizeof(length), length};

    certificate->subject = slice_of(bytes.data);
    certificate->identities = slice_of(slice_end(certificate->subject) + 1);
    certificate->der = slice_between(slice_end(certificate->identities) + 1, slice_end(bytes));
    return 0;
}

int sip_request_certificate(const struct sip_request *request, struct sip_certificate *certificate)
{
    return request->is_first && request->message
               ? request_read_certificate(request->message, certificate)
               : -ENOENT;
}

struct slice sip_request_popped_route(const struct sip_request *request)
{
    const struct resumption *relocation = diversion_relocation(request);

    if (!request->message || (relocation && relocation->hides_popped_route))
        return SLICE_NONE;
    return request->message->popped_route;
}

struct slice sip_request_initial_popped_route(const struct sip_request *request)
{
    const struct sip_message *message = request_first(request)->message;

    return message ? message->popped_route : SLICE_NONE;
}

struct sip_session *sip_request_target(const struct sip_request *request)
{
    if (!request->message || !request->session)
        return NULL;
    struct named_leg leg = targeting_named_leg(request->container, request->message);

    return leg.sip && !leg.is_remote && !leg.sip->is_invalid &&
                   leg.sip->app == request->session->app
               ? leg.sip
               : NULL;
}

int sip_request_push_route(struct sip_request *request, const struct sip_uri *route)
{
    if (!request->is_initial)
        return -EPERM;
    if (request->is_closed || (request->is_outgoing && request->state != REQUEST_ARRIVED))
        return -EALREADY;
    int error = route_push(request->message, route, false);
    if (!error)
        request->has_own_route = true;
    return error;
}

static int check_response(const struct sip_request *request, unsigned status, const char *phrase)
{
    const bool is_on_path = request->dialog && request->container->on_path;

    if (request_is_decided(request))
        return -EALREADY;
    if (request->method == SIP_METHOD_ACK || status <= SIP_TRYING || status > 699 ||
        (phrase && strpbrk(phrase, "\r\n")))
        return -EINVAL;
    /* A proxy cannot accept a re-INVITE, whose ACK is not its to take. */
    if (is_on_path ? request->method == SIP_METHOD_INVITE && !sip_status_is_failure(status)
                   : request->is_outgoing || !request->session)
        return -EPERM;
    return 0;
}

int sip_request_respond(struct sip_request *request, unsigned status, const char *phrase,
                        struct sip_message **response)
{
    struct sip_message *message;
    int error = check_response(request, status, phrase);

    if (error)
        return error;
    if (request->dialog || (sip_status_is_failure(status) && proxy_is_pending(request))) {
        message =
            sip_reply_build(&request->container->stack, request->message, status, slice_of(phrase));
        if (!message)
            return -ENOMEM;
        if (request->dialog)
            request_queue_response(request, message);
        else
            error = proxy_add_virtual_branch(request, message);
    } else {
        error =
            ua_server_respond(request, request->session, status, slice_of(phrase), NULL, &message);
    }
    if (!error && response)
        *response = message;
    return error;
}

bool sip_request_was_refused(const struct sip_request *request)
{
    return request->refusal;
}

unsigned sip_response_status(const struct sip_response *response)
{
    return response->message->status;
}

struct sip_message *sip_response_message(const struct sip_response *response)
{
    return response->message;
}

struct sip_request *sip_response_request(const struct sip_response *response)
{
    return response->request;
}

struct sip_session *sip_response_session(const struct sip_response *response)
{
    return response->session;
}

bool sip_response_is_local(const struct sip_response *response)
{
    return response->message->marks & MARK_REFUSAL;
}
