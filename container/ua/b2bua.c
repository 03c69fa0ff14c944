/* The B2BUA helper of container/api/b2bua.h. */
#include "container/proxy.h"
#include "container/translation.h"
#include "container/ua/credentials.h"
#include "container/ua/exchange.h"
#include "container/ua/referral.h"
#include "container/ua/requests.h"
#include "container/ua/sdp.h"
#include "container/ua/server.h"
#include "sipstack/message/edit.h"
#include "sipstack/transport/locate.h"

struct sip_request *b2bua_linked_request(const struct sip_request *request)
{
    return request->exchange ? request->exchange->linked : NULL;
}

struct sip_session *b2bua_linked_session(const struct sip_session *sip)
{
    return sip->details ? sip->details->linked : NULL;
}

int b2bua_link(struct sip_session *a, struct sip_session *b)
{
    if (a == b || a->app != b->app || a->is_invalid || b->is_invalid || b2bua_linked_session(a) ||
        b2bua_linked_session(b) || a->state == SIP_SESSION_TERMINATED ||
        b->state == SIP_SESSION_TERMINATED)
        return -EINVAL;
    if (!sip_session_details(a) || !sip_session_details(b))
        return -ENOMEM;
    a->details->linked = b;
    b->details->linked = a;
    return 0;
}

int b2bua_unlink(struct sip_session *sip)
{
    struct sip_session *other = b2bua_linked_session(sip);

    if (!other)
        return -EINVAL;
    sip->details->linked = other->details->linked = NULL;
    return 0;
}

static int replace_value(struct sip_message *message, enum sip_header header, struct slice value)
{
    return sip_message_replace(message, sip_message_field(message, header), &value, 1);
}

/* A request for this node's own Contact is meant for the party whose dialog it names. */
static int translate_name(struct sip_request *outgoing, enum sip_header header)
{
    struct container *container = outgoing->container;
    struct sip_message *message = outgoing->message;
    struct writer name = container_scratch(container);
    struct slice value = sip_message_value(message, header);
    const struct leg *far = value.data ? translation_write(container, value, &name) : NULL;
    struct sip_uri uri;

    if (!far)
        return 0;
    int error = replace_value(message, header, writer_text(&name));
    if (error || sip_uri_parse(message->uri, &uri) < 0 ||
        !sip_is_local_uri(container->stack.node, &uri))
        return error;
    message->hop = NULL;
    const struct sip_hop hop = sip_hop_of_flow(container->stack.node->network,
                                               &far->dialog->sides[sip_other_role(far->role)].flow);
    error = sip_hop_attach(message, &hop);
    if (!error)
        error = sip_message_set_uri(message, &(struct sip_uri){.text = text_slice(far->target)});
    return error == -EINVAL ? 0 : error;
}

/*
 * RFC 3262 is negotiated for each leg. It is offered downstream unless that could bring an offer
 * in a response that the caller cannot answer.
 */
static int negotiate_reliability(struct sip_message *invite, const struct sip_message *source)
{
    const struct slice token = SLICE("100rel");

    if (!sdp_is_present(source) && !sip_message_lists(source, SIP_HEADER_REQUIRE, token))
        return 0;
    int error = sip_message_unlist(invite, sip_header_name(SIP_HEADER_REQUIRE), token);
    return error ? error : sip_message_enlist(invite, SIP_HEADER_SUPPORTED, token);
}

static int adapt(struct sip_request *incoming, struct sip_request *outgoing)
{
    int error = credentials_sort(incoming, outgoing->message, outgoing->exchange->attempts);

    if (!error && outgoing->method == SIP_METHOD_INVITE)
        error = negotiate_reliability(outgoing->message, incoming->message);
    if (!error && outgoing->is_initial)
        error = translate_name(outgoing, SIP_HEADER_REPLACES);
    if (!error && outgoing->is_initial)
        error = translate_name(outgoing, SIP_HEADER_JOIN);
    if (!error && incoming->exchange->refer_to)
        error = replace_value(outgoing->message, SIP_HEADER_REFER_TO,
                              text_slice(incoming->exchange->refer_to));
    return error ? error : referral_follow(incoming, outgoing);
}

/*
 * The same request, sent again after a challenge or to refresh a registration, gets the same
 * Call-ID and tag downstream, as servers expect. Each further attempt gets its own.
 */
static uint64_t seed_for(const struct sip_request *request)
{
    const struct sip_stack *stack = &request->container->stack;
    const struct sip_message *message = request->message;
    const struct endpoint hop = message->hop ? message->hop->peer : (struct endpoint){.port = 0};
    uint64_t place = (uint64_t)ip_address_v4(&hop.address) << 32 | (uint32_t)hop.port << 16 |
                     request->depth << 8 | request->exchange->attempts;

    return sip_stack_hash(
        stack, sip_stack_hash(stack, message->call_hash + place, message->from_tag), message->uri);
}

static int forward_initial(struct sip_request *request, struct sip_request **created)
{
    struct sip_message *source = request->message;
    struct sip_session *sip = request->session;
    const struct proxy_choices before = proxy_choices_before(request);
    struct writer routes = container_scratch(request->container);
    struct sip_items items = sip_message_items(source, SIP_HEADER_ROUTE);
    struct composition composition = {
        .method = source->method_name,
        .target = source->uri,
        .to = sip_message_value(source, SIP_HEADER_TO),
        .cseq = source->cseq,
        .listener = request_first(request)->entry->source.listener,
    };

    for (struct slice route; sip_items_next(&items, &route);
         composition.routes = writer_text(&routes)) {
        writer_put(&routes, composition.routes.length ? SLICE(", ") : SLICE(""));
        writer_put(&routes, route);
    }
    compose_without_tag(sip_message_value(source, SIP_HEADER_FROM), composition.from);
    int error = requests_create_initial(sip->app, composition, seed_for(request), source, created);
    if (error)
        return error;

    struct sip_request *outgoing = *created;
    outgoing->exchange->attempts = request->exchange->attempts++;
    ua_set_directive(outgoing, ROUTER_CONTINUE, sip);
    request_inherit_rights(outgoing, request);
    outgoing->message->hop = source->hop; /* they share their storage */
    outgoing->exchange->is_retargeted = before.is_retargeted || request->has_own_route;
    /* An early dialog that an earlier attempt made upstream stays with that attempt. */
    if (!leg_of(sip)) {
        b2bua_unlink(sip);
        b2bua_link(sip, outgoing->session);
    }
    return 0;
}

/* An offer in a PRACK that only this side needed goes on in an UPDATE. */
static int forward_prack(struct sip_request *prack, struct sip_session *other,
                         struct sip_request **created)
{
    if (leg_of(prack->session)->prack_is_relayed)
        return requests_create_prack(leg_alive(other), prack->message, created);
    if (!sdp_is_present(prack->message))
        return -ENOENT;
    return requests_create_in_dialog(other, SLICE("UPDATE"), prack->message, created);
}

static int forward_subsequent(struct sip_request *request, struct sip_request **created)
{
    struct sip_session *other = b2bua_linked_session(request->session);
    int error = -ENOTCONN;

    if (other && request->method == SIP_METHOD_ACK)
        error = requests_create_ack(leg_of(other), request->message, created);
    else if (other && request->method == SIP_METHOD_PRACK)
        error = forward_prack(request, other, created);
    else if (other)
        error = requests_create_in_dialog(other, request->message->method_name, request->message,
                                          created);
    if (error == -ENOTCONN || error == -EBUSY)
        request->refusal = error == -EBUSY ? SIP_REASON_GLARE : SIP_REASON_NO_DIALOG;
    return error;
}

/* Each dialog downstream has one of its own upstream. */
static int pair_with_upstream(struct sip_session *downstream, struct sip_request *incoming)
{
    struct sip_session *first = incoming->session;

    if (b2bua_linked_session(downstream))
        return 0;
    bool is_free = !leg_of(first) && !b2bua_linked_session(first);
    struct sip_session *upstream = is_free ? sip_session_hold(first) : sip_session_derive(first);
    int error = upstream ? b2bua_link(upstream, downstream) : -ENOMEM;

    sip_session_release(upstream);
    return error;
}

/* The leg upstream of another notifier that the same subscription has reached, or NULL. */
static const struct leg *find_fellow_notifier(const struct leg *leg)
{
    for (const struct sip_session *sip = leg->sip->app->sip_sessions; sip; sip = sip->sibling) {
        const struct leg *fellow = leg_alive(sip);
        const struct leg *upstream = fellow ? leg_alive(b2bua_linked_session(sip)) : NULL;

        if (upstream && upstream->role == SIP_CALLEE && !upstream->dialog->has_invite_usage &&
            slice_equal(sip_dialog_call_id(fellow->dialog), sip_dialog_call_id(leg->dialog)))
            return upstream;
    }
    return NULL;
}

/* A notifier may first be heard of before the subscription's 2xx has gone upstream, or after. */
static void pair_notifier(struct sip_session *sip)
{
    const struct leg *leg = leg_alive(sip);

    if (sip->request && sip->request->is_outgoing && b2bua_linked_request(sip->request)) {
        pair_with_upstream(sip, b2bua_linked_request(sip->request));
    } else if (leg && leg->role == SIP_CALLER && !leg->dialog->has_invite_usage &&
               !b2bua_linked_session(sip)) {
        const struct leg *fellow = find_fellow_notifier(leg);
        struct sip_session *upstream = fellow ? leg_fork_subscription(fellow) : NULL;

        if (upstream)
            b2bua_link(upstream, sip);
    }
}

int b2bua_forward_request(struct sip_request *request, struct sip_request **created)
{
    struct sip_session *sip = request->session;
    uint32_t zero;

    if (request->is_outgoing || !sip || request->branches)
        return -EPERM;
    if (request_is_decided(request))
        return -EALREADY;
    /* RFC 7332: Max-Forwards is carried over, so a loop through B2BUAs ends too. */
    bool is_spent =
        slice_to_number(sip_message_value(request->message, SIP_HEADER_MAX_FORWARDS), 0, &zero);
    if (is_spent && request->method != SIP_METHOD_ACK && request->method != SIP_METHOD_BYE) {
        request->refusal = SIP_REASON_TOO_MANY_HOPS;
        return -EPROTO;
    }
    if (!exchange_hold(request))
        return -ENOMEM;
    if (request->method == SIP_METHOD_NOTIFY)
        pair_notifier(sip);

    int error = request->is_initial ? forward_initial(request, created)
                                    : forward_subsequent(request, created);
    if (error)
        return error;
    if (is_spent)
        sip_message_remove_all((*created)->message, SIP_HEADER_MAX_FORWARDS);
    error = adapt(request, *created);
    if (error)
        ua_cancel(*created, NULL);
    else
        exchange_link(request, *created);
    return error;
}

static struct slice phrase_of(const struct sip_message *response)
{
    struct slice line =
        slice_head(response->start_line, response->start_line.length - strlen("\r\n"));

    return line.length > strlen("SIP/2.0 100 ") ? slice_after(line, strlen("SIP/2.0 100 "))
                                                : SLICE("");
}

static int pass_reliability(struct sip_request *invite, const struct sip_response *response,
                            struct sip_message *made)
{
    int error = sip_message_unlist(made, sip_header_name(SIP_HEADER_REQUIRE), SLICE("100rel"));

    if (error || !ua_is_reliable(response))
        return error;
    if (ua_make_reliable(invite, made) < 0) {
        struct sip_request *prack;

        error = requests_create_prack(leg_alive(response->session), NULL, &prack);
        if (!error)
            prack->exchange->is_hidden = true;
        return error;
    }
    made->marks |= MARK_RELAYS_PRACK;
    return 0;
}

/* The callee gave its answer reliably and need not repeat it, but this caller has no PRACK. */
static int repeat_early_answer(const struct sip_request *invite, const struct leg *leg,
                               struct sip_message *made)
{
    const struct sip_message *early = leg ? leg->early_answer : NULL;
    const struct sip_message *request = invite->message;

    if (!early || sip_message_body(made).length > 0 ||
        sip_message_lists(request, SIP_HEADER_SUPPORTED, SLICE("100rel")) ||
        sip_message_lists(request, SIP_HEADER_REQUIRE, SLICE("100rel")))
        return 0;
    int error =
        sip_header_set(made, "Content-Type", sip_message_value(early, SIP_HEADER_CONTENT_TYPE));
    return error ? error : sip_message_set_body(made, sip_message_body(early));
}

int b2bua_forward_response(struct sip_response *response, struct sip_message **created)
{
    struct sip_request *incoming =
        response->request->is_outgoing ? b2bua_linked_request(response->request) : NULL;
    struct sip_message *source = response->message;
    struct sip_message *made;

    if (!incoming || request_is_decided(incoming))
        return -EALREADY;
    struct sip_session *upstream = incoming->session;
    if (response->dialog && incoming->is_initial) {
        int error = pair_with_upstream(response->session, incoming);
        if (error)
            return error;
        upstream = b2bua_linked_session(response->session);
    } else if (!sip_status_is_final(source->status) && incoming->is_initial) {
        /* Without a To tag it is in no dialog: it goes on in the one that the first fork will have.
         */
        upstream = b2bua_linked_session(response->session) ? b2bua_linked_session(response->session)
                                                           : upstream;
    }

    int error =
        ua_server_respond(incoming, upstream, source->status, phrase_of(source), source, &made);
    if (error)
        return error;
    /* What follows can only fall short for want of memory. The response stands without it. */
    if (incoming->method == SIP_METHOD_INVITE && !sip_status_is_final(source->status))
        pass_reliability(incoming, response, made);
    else if (incoming->method == SIP_METHOD_INVITE && sip_status_is_success(source->status))
        repeat_early_answer(incoming, leg_of(response->session), made);
    else if (sip_status_is_failure(source->status))
        credentials_mark(incoming, made, response->request->exchange->attempts);
    if (created)
        *created = made;
    return 0;
}
