/* What an application may change of its own requests before they go, and how it ends them. */
#include "container/contact.h"
#include "container/proxy.h"
#include "container/records/setup.h"
#include "container/trace/tracer.h"
#include "container/trunks/trunks.h"
#include "container/ua/client.h"
#include "container/ua/exchange.h"
#include "container/ua/requests.h"
#include "sipstack/message/edit.h"
#include "sipstack/transport/locate.h"

int ua_set_uri(struct sip_request *request, const struct sip_uri *uri)
{
    int error = requests_check_unsent(request);

    if (!error)
        error = sip_message_set_uri(request->message, uri);
    if (!error)
        request->exchange->is_retargeted = true;
    return error;
}

static int set_party(struct sip_request *request, enum sip_header header, struct slice text)
{
    struct sip_address address;
    struct sip_uri uri;
    int error = requests_check_unsent(request);

    if (error)
        return error;
    if (sip_address_parse(text, &address) < 0 || address.tag.data ||
        sip_uri_parse(address.uri, &uri) < 0)
        return -EINVAL;
    const struct slice pieces[] = {text, SLICE(";tag="), request->message->from_tag};
    return sip_message_replace(request->message, sip_message_field(request->message, header),
                               pieces, header == SIP_HEADER_FROM ? 3 : 1);
}

int ua_set_from(struct sip_request *request, struct slice address)
{
    return set_party(request, SIP_HEADER_FROM, address);
}

int ua_set_to(struct sip_request *request, struct slice address)
{
    return set_party(request, SIP_HEADER_TO, address);
}

int ua_set_contact(struct sip_request *request, struct slice user, struct slice parameters)
{
    int error = requests_check_unsent(request);

    return error ? error
                 : contact_add_user(&request->container->stack, request->message,
                                    request->entry->source.listener, user, parameters);
}

int ua_skip_router(struct sip_request *request)
{
    int error = requests_check_unsent(request);

    if (!error)
        request->exchange->skips_router = true;
    return error;
}

int ua_set_hop(struct sip_request *request, const struct sip_uri *hop)
{
    struct sip_hop located;
    int error = requests_check_unsent(request);

    if (!error && sip_locate(hop, &located))
        error = -EHOSTUNREACH;
    return error ? error : sip_hop_attach(request->message, &located);
}

int ua_set_interface(struct sip_request *request, const char *name)
{
    int error = requests_check_unsent(request);

    return error ? error : proxy_name_interface(request, name, &request->interface);
}

int ua_set_timeout(struct sip_request *request, uint32_t milliseconds)
{
    int error = milliseconds > INT32_MAX ? -EINVAL : requests_check_unsent(request);

    if (!error)
        request->timeout_ms = milliseconds;
    return error;
}

/* A router's state means something only to the edition that made it. */
static void change_edition(struct sip_request *request, const struct edition *edition)
{
    const struct edition *old = sip_session_edition(request->session);
    struct sip_hop *hop = (struct sip_hop *)request->message->hop;

    if (edition == old)
        return;
    if (hop)
        hop->trunk_peer =
            trunks_id_of_peer(edition->trunks, trunks_peer_at(old->trunks, hop->trunk_peer));
    request->trunk = 0;
    request->session->edition = container_hold(request->container, edition);
    container_release(request->container, old);
}

int ua_set_directive(struct sip_request *request, enum router_directive directive,
                     const struct sip_session *origin)
{
    int error = (directive == ROUTER_NEW) == !origin ? requests_check_unsent(request) : -EINVAL;

    if (error)
        return error;
    change_edition(request, origin ? sip_session_edition(origin)
                                   : request->session->app->application->edition);
    request->exchange->directive = directive;
    request->session->router_state = origin ? origin->router_state : (struct router_state){0};
    if (origin && origin->request)
        tracer_link(tracer_of(request->container),
                    origin->request->message ? origin->request->message->call_id : SLICE_NONE,
                    request->message);
    if (origin)
        request->depth = request->session->depth = origin->depth;
    if (request->container->recorder)
        record_continue(request, origin ? origin->request : NULL);
    return 0;
}

int ua_cancel(struct sip_request *request, const char *reason)
{
    if (!request->is_outgoing || (reason && strpbrk(reason, "\r\n")))
        return -EINVAL;
    if (request_is_decided(request) || request->is_cancelled)
        return -EALREADY;
    if (request->state == REQUEST_ARRIVED &&
        (request->tickets == 0 || request->method != SIP_METHOD_BYE)) {
        request_queue_response(request, NULL);
        return 0;
    }
    if (request->method != SIP_METHOD_INVITE)
        return -EINVAL;
    /* A proxy of this node holds it. */
    if (!request->branches) {
        request_cancel(request, SLICE_NONE);
        return 0;
    }

    /* While a CANCEL is being shown, its Reason goes on with this one. */
    int error = branch_order_cancel(request->branches,
                                    reason ? slice_of(reason) : request->container->cancel_reason);
    if (error)
        return error;
    request->is_cancelled = true;
    request->exchange->is_unwanted = request->is_initial;
    return 0;
}

bool ua_has_another_early_dialog(const struct sip_session *sip)
{
    for (const struct sip_session *other = sip->app->sip_sessions; other; other = other->sibling)
        if (other != sip && other->request == sip->request && other->state == SIP_SESSION_EARLY)
            return true;
    return false;
}

static int end_dialog(struct leg *leg)
{
    struct sip_stack *stack = &leg_container(leg)->stack;
    struct sip_request *bye;
    int error = leg->dialog->has_invite_usage
                    ? requests_create_in_dialog(leg->sip, SLICE("BYE"), NULL, &bye)
                    : -EPERM;

    if (!error) {
        bye->exchange->is_hidden = true;
        return 0;
    }
    /* There is no BYE to send, or no memory for it: the dialog is just forgotten. */
    leg_end_call(leg);
    leg->dialog->has_expired = true;
    sip_dialog_end_in(stack, leg->dialog, 0);
    return error == -EPERM ? 0 : error;
}

int ua_hang_up(struct sip_session *sip)
{
    struct sip_request *initial = sip->state < SIP_SESSION_CONFIRMED ? sip->request : NULL;
    struct leg *leg = leg_alive(sip);

    if (initial && !initial->is_outgoing && proxy_is_pending(initial))
        return -EPERM;
    if (initial && !ua_has_another_early_dialog(sip)) {
        if (!initial->is_outgoing)
            request_refuse(initial, SIP_REASON_NO_BRANCH);
        else if (ua_cancel(initial, NULL) == -EINVAL)
            initial->exchange->is_unwanted = true;
        return 0;
    }
    if (!leg || leg->call_has_ended)
        return 0;
    /* Another fork has answered. This one is being cancelled, and is ended if it answers too. */
    if (!initial && sip->state < SIP_SESSION_CONFIRMED) {
        leg->is_unwanted = true;
        return 0;
    }
    return end_dialog(leg);
}
