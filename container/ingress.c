#include "container/ingress.h"

#include "container/diversion.h"
#include "container/overload/emergency.h"
#include "container/overload/refusal.h"
#include "container/records/setup.h"
#include "container/recovery.h"
#include "container/route.h"
#include "container/security/access.h"
#include "container/security/authentication.h"
#include "container/security/privacy.h"
#include "container/stranger.h"
#include "container/tracking.h"
#include "container/trunks/inbound.h"
#include "sipstack/dialog/usage.h"
#include "sipstack/message/edit.h"
#include "sipstack/reply.h"
#include "sipstack/transaction/branch.h"
#include "sipstack/transaction/server.h"
#include "sipstack/transport/locate.h"
#include "sipstack/transport/send.h"

/* RFC 3261 §16.10. Nothing is forwarded without state, so an unmatched CANCEL ends here. */
static enum sip_reason receive_cancel(struct container *container,
                                      const struct sip_arrival *arrival)
{
    struct sip_stack *stack = &container->stack;
    struct sip_server *server;
    void *invite;

    if (sip_server_find_cancelled(stack, arrival, &invite) < 0)
        return SIP_REASON_NO_TRANSACTION;
    if (sip_server_create(stack, arrival, NULL, &server) < 0)
        return SIP_REASON_OVERLOAD;

    struct sip_message *response = sip_reply_build(stack, arrival->request, SIP_OK, SLICE_NONE);
    if (response)
        sip_server_respond(stack, server, response);
    sip_message_release(response);
    sip_server_release(stack, server);
    if (invite && container->recorder)
        record_cancel(invite, arrival->request);
    if (invite)
        request_cancel(invite, sip_message_value(arrival->request, SIP_HEADER_REASON));
    return SIP_REASON_NONE;
}

static bool is_draining(const struct container *container)
{
    return __atomic_load_n(&container->deployment->draining, __ATOMIC_RELAXED);
}

bool ingress_is_probe(const struct sip_node *node, const struct sip_message *request)
{
    struct sip_uri uri;

    return request->method == SIP_METHOD_OPTIONS && !sip_message_field(request, SIP_HEADER_ROUTE) &&
           sip_uri_parse(request->uri, &uri) == 0 && !uri.user.data && sip_is_local_uri(node, &uri);
}

/* §11.2: the answer is the one that an INVITE would get. A proxy lists no Allow. */
static enum sip_reason answer_probe(struct container *container, const struct sip_arrival *arrival)
{
    struct sip_stack *stack = &container->stack;
    const struct sip_message *request = arrival->request;

    if (is_draining(container))
        return SIP_REASON_DRAINING;
    struct sip_message *response =
        sip_message_value(request, SIP_HEADER_REQUIRE).length
            ? sip_reply_build_refusal(stack, request, SIP_REASON_BAD_EXTENSION)
            : sip_reply_build(stack, request, SIP_OK, SLICE_NONE);
    if (!response)
        return SIP_REASON_NONE;
    if (response->status == SIP_BAD_EXTENSION)
        sip_reply_add_unsupported(response, request, SIP_HEADER_REQUIRE);
    sip_send_response(stack, &arrival->reply, response);
    sip_message_release(response);
    return SIP_REASON_NONE;
}

/* False if the router is sure to refuse it. When that is not known, the request's stop decides. */
static bool may_be_public(struct container *container, const struct sip_message *request)
{
    if (!container->edition->has_public_application || sip_message_field(request, SIP_HEADER_ROUTE))
        return false;
    const struct router_context context = routing_new_context();
    const struct router_decision *decision =
        routing_recall(container, container->edition, request, &context);

    return !decision ||
           (decision->application != ROUTER_NO_APPLICATION &&
            container->edition->applications[decision->application].access == APPLICATION_PUBLIC);
}

static enum sip_reason start_routing(struct container *container, const struct sip_arrival *arrival,
                                     struct request_entry *entry, const struct resumption *resumed,
                                     uint16_t trunk)
{
    enum sip_reason refusal = SIP_REASON_NONE;

    if (resumed &&
        !(entry->resumption = pool_allocate(container_pool(container), sizeof(*resumed))))
        return SIP_REASON_OVERLOAD;
    struct sip_request *request = request_create_first(container, arrival, entry);
    if (!request) {
        pool_free(container_pool(container), entry->resumption);
        return SIP_REASON_OVERLOAD;
    }

    request->trunk = trunk;
    request->entry->edition =
        container_hold(container, resumed ? container_edition_at(container, resumed->edition)
                                          : container->edition);
    if (!entry->is_trusted && !entry->is_subscriber && !trunk && !resumed && request->server)
        sip_server_doubt(request->server);
    if (resumed) {
        *entry->resumption = *resumed;
        request->depth = resumed->depth;
    } else if (request->is_initial && request->method == SIP_METHOD_INVITE) {
        sip_stack_count(&container->stack, SIP_COUNT_CALLS_ATTEMPTED);
        request->entry->is_timed = true;
        request->entry->came_at = runtime_now(container->stack.runtime) - arrival->waited_ms;
    }
    if (container->recorder)
        refusal = record_begin(request);
    if (!refusal && trunk && !resumed)
        refusal = trunk_inbound_admit(request);
    if (!refusal &&
        routing_decide(request, NULL, resumed ? resumed->context : routing_new_context()) < 0)
        refusal = SIP_REASON_OVERLOAD;
    if (refusal)
        request_refuse(request, refusal);
    return SIP_REASON_NONE;
}

/* A request that comes back has the trust that it left with, if its way back deserves that. */
static enum sip_reason resume(struct container *container, const struct sip_arrival *arrival,
                              struct request_entry *entry, const struct resumption *resumed,
                              const struct route_popped *popped)
{
    bool is_own = network_is_own(container->stack.node->network, &arrival->source.peer);

    if (resumed->is_relocated && !is_own)
        return SIP_REASON_FORGED_ROUTE;
    if (!resumed->is_relocated && !entry->is_trusted)
        return SIP_REASON_UNTRUSTED;
    entry->is_trusted = resumed->is_trusted;
    entry->is_subscriber = resumed->is_subscriber;
    entry->is_secure = resumed->is_secure;
    if (diversion_restore_hop(resumed, arrival->request) < 0)
        return SIP_REASON_OVERLOAD;
    if (resumed->is_relocated)
        arrival->request->popped_route = popped->last;
    return start_routing(container, arrival, entry, resumed, resumed->trunk);
}

static enum sip_reason receive_initial(struct container *container,
                                       const struct sip_arrival *arrival,
                                       struct request_entry *entry,
                                       const struct route_popped *popped)
{
    const struct sip_message *message = arrival->request;
    struct resumption resumed;
    int error =
        message->popped_route.data ? diversion_resume(container, message, &resumed) : -ENOENT;

    if (error == -EACCES)
        return SIP_REASON_FORGED_ROUTE;
    if (error && ingress_is_probe(container->stack.node, message))
        return answer_probe(container, arrival);
    uint16_t trunk = error ? trunk_inbound_of(container, arrival) : 0;

    if (error && !entry->is_trusted && !trunk && !access_screen(container, arrival, entry, &trunk))
        return SIP_REASON_NONE;
    entry->trunk = trunk;
    if (error && !entry->is_trusted && !trunk && !entry->is_subscriber && !entry->owes_proof &&
        !may_be_public(container, message))
        return SIP_REASON_UNTRUSTED;
    if (error && is_draining(container))
        return SIP_REASON_DRAINING;
    entry->is_emergency = emergency_recognise(container->edition->emergency, message, arrival->uri,
                                              error ? entry->is_trusted : resumed.is_trusted);
    if (!admission_has_room(container, entry->is_emergency ? ADMISSION_EMERGENCY : ADMISSION_NEW))
        return SIP_REASON_OVERLOAD;
    const enum sip_reason unrecorded = error && container->recorder
                                           ? record_admit(container, arrival, entry->is_emergency)
                                           : SIP_REASON_NONE;
    if (unrecorded)
        return unrecorded;
    if (error && entry->is_emergency)
        counter_add(&container->admission.emergencies, 1);
    if (sip_usage_creates_dialog(container_settings(container), message))
        entry->caller = sip_usage_requester(container->stack.node, message, &arrival->source);
    return error ? start_routing(container, arrival, entry, NULL, trunk)
                 : resume(container, arrival, entry, &resumed, popped);
}

/* Has the container forward the request, past the applications of its dialog if it has one. */
static enum sip_reason start_forwarding(struct container *container,
                                        const struct sip_arrival *arrival,
                                        const struct request_entry *entry,
                                        struct sip_dialog *dialog)
{
    struct sip_request *request = request_create_first(container, arrival, entry);

    if (!request)
        return SIP_REASON_OVERLOAD;
    request->state = REQUEST_ARRIVED;
    if (dialog)
        tracking_join(request, dialog);
    request_schedule(request);
    return SIP_REASON_NONE;
}

/*
 * A trusted source is served without a dialog too: the node may have restarted, or may not have
 * record-routed. If the request gives no address to go to, the applications are asked.
 */
static enum sip_reason receive_untracked(struct container *container,
                                         const struct sip_arrival *arrival,
                                         struct request_entry *entry,
                                         const struct route_popped *popped)
{
    const enum route_token token = popped->validity;
    const bool has_own_tag = sip_reply_made_tag(&container->stack, arrival->request);
    struct route_hop next;

    /* It is for a failure that was sent without a transaction, such as a challenge. */
    if (has_own_tag && arrival->request->method == SIP_METHOD_ACK)
        return SIP_REASON_NONE;
    if (token == ROUTE_TOKEN_VALID && !has_own_tag &&
        recovery_aim(container, arrival->request, entry, popped->token))
        return start_forwarding(container, arrival, entry, NULL);
    if (!entry->is_trusted)
        return token == ROUTE_TOKEN_VALID ? SIP_REASON_NO_DIALOG : SIP_REASON_UNTRUSTED;
    if (has_own_tag)
        return SIP_REASON_NO_DIALOG;
    if (token == ROUTE_TOKEN_NONE &&
        (route_next_hop(container->stack.node, arrival->request, &next) || !next.hop.is_numeric))
        return start_routing(container, arrival, entry, NULL, 0);
    return start_forwarding(container, arrival, entry, NULL);
}

static enum sip_reason receive_subsequent(struct container *container,
                                          const struct sip_arrival *arrival,
                                          struct request_entry *entry,
                                          const struct route_popped *popped)
{
    if (popped->validity == ROUTE_TOKEN_FORGED)
        return SIP_REASON_FORGED_ROUTE;

    const uint32_t *passage = popped->validity == ROUTE_TOKEN_VALID ? &popped->token.passage : NULL;
    struct sip_dialog *dialog = tracking_find(container, arrival->request, passage, entry);
    /* Some phones keep the route set of an early dialog for their next attempt. */
    if (!dialog && !arrival->request->to_tag.data && arrival->request->method != SIP_METHOD_ACK)
        return receive_initial(container, arrival, entry, popped);
    /* An ACK repeats the credentials of its INVITE, and some phones do so in every request. */
    if (sip_message_has_credentials(arrival->request) && access_knows_subscribers(container))
        authentication_forget(container->stack.node, arrival->request);
    if (!dialog)
        return receive_untracked(container, arrival, entry, popped);
    enum sip_reason refusal =
        entry->is_trusted ? SIP_REASON_NONE
                          : stranger_admit(container, dialog, arrival->request, entry, passage);
    if (!refusal)
        refusal = tracking_choose_hop(container, dialog, arrival->request, entry);
    return refusal ? refusal : start_forwarding(container, arrival, entry, dialog);
}

static enum sip_reason receive(struct container *container, const struct sip_arrival *arrival,
                               struct request_entry *entry)
{
    const struct sip_node *node = container->stack.node;
    struct sip_message *message = arrival->request;
    struct route_popped popped;

    if (message->method == SIP_METHOD_CANCEL)
        return receive_cancel(container, arrival);

    /* §16.3, steps 2 and 4. A sips request may begin its way only over TLS. */
    *entry = (struct request_entry){
        .loop_digest = sip_branch_loop_digest(&container->stack, message),
        .source = arrival->source,
        .is_trusted = network_trusts(node->network, &arrival->source),
        .is_secure = transport_is_secure(network_transport_of(node->network, &arrival->source)),
    };
    if (arrival->uri->scheme == SIP_SCHEME_OTHER ||
        (arrival->uri->scheme == SIP_SCHEME_SIPS && !message->to_tag.data && !entry->is_secure))
        return SIP_REASON_BAD_SCHEME;
    if (sip_branch_has_looped(message, entry->loop_digest))
        return SIP_REASON_LOOP;

    privacy_receive(node->network, message, &arrival->source);
    enum sip_reason refusal = route_preprocess(node, arrival, &popped);
    if (refusal)
        return refusal;
    /* A peer that follows RFC 2543 may have given no tag for its side of the dialog. */
    if (message->to_tag.data || message->method == SIP_METHOD_ACK ||
        popped.validity == ROUTE_TOKEN_VALID)
        return receive_subsequent(container, arrival, entry, &popped);
    return receive_initial(container, arrival, entry, &popped);
}

static bool is_new(const struct sip_message *request)
{
    return !request->to_tag.data && request->method != SIP_METHOD_ACK &&
           request->method != SIP_METHOD_CANCEL;
}

void ingress_receive(struct container *container, const struct sip_arrival *arrival)
{
    struct request_entry entry;
    enum sip_reason refusal = receive(container, arrival, &entry);
    unsigned status = sip_reasons[refusal].status;

    if (!refusal)
        return;
    /* An INVITE that was shed is refused alike when it is retransmitted. */
    if ((refusal == SIP_REASON_OVERLOAD || refusal == SIP_REASON_QUEUE_DELAY) &&
        is_new(arrival->request))
        status = refusal_send(container, arrival->request, &arrival->reply, refusal);
    else
        sip_reply_refuse(&container->stack, arrival->request, &arrival->reply, refusal);
    if (container->recorder)
        record_stateless_refusal(container, arrival, &entry, refusal, status);
}
