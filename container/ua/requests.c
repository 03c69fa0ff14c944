#include "container/ua/requests.h"

#include "container/records/setup.h"
#include "container/trace/tracer.h"
#include "container/ua/client.h"
#include "container/ua/exchange.h"
#include "container/ua/server.h"
#include "sipstack/dialog/usage.h"
#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"
#include "sipstack/transport/steering.h"

enum {
    WORD_DIGITS = 16
};

/* Tries until the Call-ID falls in a shard of this worker's, so that both legs stay together. */
static struct slice write_call_id(const struct sip_stack *stack, uint64_t seed,
                                  char text[2 * WORD_DIGITS])
{
    for (uint64_t word = sip_stack_hash(stack, seed, SLICE("call"));; word++) {
        struct writer writer = writer_on(text, 2 * WORD_DIGITS);

        writer_put_hex(&writer, seed, WORD_DIGITS);
        writer_put_hex(&writer, word, WORD_DIGITS);
        if (stack->node->stack_count == 1 ||
            sip_steering_owner(stack->node, sip_stack_hash(stack, 0, writer_text(&writer))) ==
                stack->runtime->index)
            return writer_text(&writer);
    }
}

/* Takes the message, which may be NULL. */
static int send_initial(struct sip_session *sip, struct sip_message *message,
                        struct sip_request **created)
{
    struct sip_request *request = message ? request_create_outgoing(sip, message) : NULL;

    if (request) {
        request->entry->source.listener = message->contact_listener;
        sip->request = request;
        if (sip_usage_subscribes(message->method))
            sip->details->first_cseq = message->cseq;
        *created = request;
    }
    sip_message_release(message);
    return request ? 0 : -ENOMEM;
}

int requests_create_initial(struct app_session *session, struct composition composition,
                            uint64_t seed, struct sip_message *source, struct sip_request **created)
{
    struct container *container = session->container;
    char call_id[2 * WORD_DIGITS];
    char tag[WORD_DIGITS];
    struct writer tag_writer = writer_on(tag, sizeof(tag));

    if (session->is_invalid)
        return -ESTALE;
    struct sip_session *sip = sip_session_create(session, session->application->edition);
    if (!sip)
        return -ENOMEM;
    writer_put_hex(&tag_writer, sip_stack_hash(&container->stack, seed, SLICE("tag")), WORD_DIGITS);
    composition.call_id = write_call_id(&container->stack, seed, call_id);
    composition.from[2] = SLICE(";tag=");
    composition.from[3] = composition.from_tag = writer_text(&tag_writer);
    const struct sip_message kind = {.method = sip_method_from_name(composition.method),
                                     .method_name = composition.method};
    composition.has_contact = kind.method == SIP_METHOD_NOTIFY ||
                              sip_usage_creates_dialog(container_settings(container), &kind);

    int error = send_initial(sip, compose_request(container, &composition, source), created);
    if (error)
        sip->is_invalid = sip->has_ended = true;
    sip_session_release(sip);
    return error;
}

static bool is_reserved(enum sip_method method)
{
    return method == SIP_METHOD_ACK || method == SIP_METHOD_CANCEL || method == SIP_METHOD_PRACK;
}

static int check_address(struct slice text, struct slice *uri)
{
    struct sip_address address;
    struct sip_uri parsed;

    if (slice_find(text, '\r') || slice_find(text, '\n') || sip_address_parse(text, &address) < 0 ||
        address.tag.data || sip_uri_parse(address.uri, &parsed) < 0)
        return -EINVAL;
    *uri = address.uri;
    return 0;
}

int ua_create_in_series(struct app_session *session, const char *method, struct slice from,
                        struct slice to, uint64_t series, uint32_t cseq,
                        struct sip_request **created)
{
    struct composition composition = {
        .method = slice_of(method), .from = {from}, .to = to, .cseq = cseq};
    struct slice unused;

    if (!sip_is_token(composition.method) ||
        is_reserved(sip_method_from_name(composition.method)) || check_address(from, &unused) < 0 ||
        check_address(to, &composition.target) < 0)
        return -EINVAL;
    return requests_create_initial(
        session, composition,
        sip_stack_hash(&session->container->stack, series, slice_of(app_name(session))), NULL,
        created);
}

/* A third party's two calls are one to whoever traces them. */
static void trace_with_first_call(const struct app_session *session, const struct sip_message *made)
{
    for (const struct sip_session *sip = session->sip_sessions; sip; sip = sip->sibling) {
        const struct leg *leg = leg_of(sip);

        if (leg && leg->dialog && made->method == SIP_METHOD_INVITE) {
            tracer_link(tracer_of(session->container), sip_dialog_call_id(leg->dialog), made);
            return;
        }
    }
}

int ua_create_initial(struct app_session *session, const char *method, struct slice from,
                      struct slice to, struct sip_request **created)
{
    const int error =
        ua_create_in_series(session, method, from, to, app_random(session), 1, created);

    if (!error && tracer_of(session->container))
        trace_with_first_call(session, (*created)->message);
    return error;
}

static int check_in_dialog(const struct leg *leg, enum sip_method method)
{
    const struct sip_session *sip = leg->sip;

    if (leg->call_has_ended && method != SIP_METHOD_NOTIFY && method != SIP_METHOD_SUBSCRIBE &&
        !(method == SIP_METHOD_BYE && leg->bye_was_challenged))
        return -ENOTCONN;
    if (method == SIP_METHOD_BYE && leg->role == SIP_CALLEE && sip->state < SIP_SESSION_CONFIRMED)
        return -EPERM; /* §15 */
    if (method == SIP_METHOD_INVITE &&
        (exchange_find(sip, UA_OUTGOING, method) || exchange_find(sip, UA_INCOMING, method) ||
         leg->unacknowledged || leg->awaits_ack || exchange_has_open_offer(sip, UA_OUTGOING) ||
         exchange_has_open_offer(sip, UA_INCOMING)))
        return -EBUSY;
    return 0;
}

int requests_create_in_dialog(struct sip_session *sip, struct slice name,
                              struct sip_message *source, struct sip_request **created)
{
    const enum sip_method method = sip_method_from_name(name);
    int error = !leg_of(sip) && method == SIP_METHOD_NOTIFY ? ua_server_open_dialog(sip) : 0;
    struct leg *leg = leg_alive(sip);

    if (!error)
        error = leg ? check_in_dialog(leg, method) : -ENOTCONN;
    if (error)
        return error;
    if (method == SIP_METHOD_BYE)
        ua_client_acknowledge(leg);
    error = ua_client_send_in_dialog(leg, leg_build_request(leg, name, leg->local_cseq + 1, source),
                                     created);
    if (error)
        return error;
    leg->local_cseq++;
    if (method == SIP_METHOD_BYE) {
        leg->bye_was_challenged = false;
        leg_end_call(leg);
    }
    return 0;
}

int ua_create_request(struct sip_session *sip, const char *method, struct sip_request **created)
{
    if (!sip_is_token(slice_of(method)) || is_reserved(sip_method_from_name(slice_of(method))))
        return -EINVAL;
    return sip->is_invalid ? -ESTALE
                           : requests_create_in_dialog(sip, slice_of(method), NULL, created);
}

int requests_create_ack(struct leg *leg, struct sip_message *source, struct sip_request **created)
{
    if (!leg || !leg->unacknowledged)
        return -ENOENT;
    int error = ua_client_send_in_dialog(
        leg, leg_build_request(leg, SLICE("ACK"), leg->unacknowledged->cseq, source), created);

    if (!error)
        leg_drop(&leg->unacknowledged);
    if (!error && !leg->ack)
        timer_stop(&leg->ack_timer);
    return error;
}

int ua_create_ack(struct sip_session *sip, struct sip_request **created)
{
    return requests_create_ack(leg_of(sip), NULL, created);
}

int requests_create_prack(struct leg *leg, struct sip_message *source, struct sip_request **created)
{
    char text[48];
    struct writer rack = writer_on(text, sizeof(text));

    if (!leg || !leg->unconfirmed)
        return -ENOENT;
    writer_put_number(&rack, leg->remote_rseq);
    writer_put_char(&rack, ' ');
    writer_put_number(&rack, leg->unconfirmed->cseq);
    writer_put(&rack, SLICE(" INVITE"));

    struct sip_message *prack = leg_build_request(leg, SLICE("PRACK"), leg->local_cseq + 1, source);
    if (prack &&
        sip_message_append(prack, sip_header_name(SIP_HEADER_RACK), writer_text(&rack)) < 0)
        leg_drop(&prack);
    int error = ua_client_send_in_dialog(leg, prack, created);
    if (!error) {
        leg->local_cseq++;
        leg_drop(&leg->unconfirmed);
    }
    return error;
}

int ua_create_prack(struct sip_session *sip, struct sip_request **created)
{
    return requests_create_prack(leg_alive(sip), NULL, created);
}

struct sip_message *ua_pending_response(const struct sip_session *sip)
{
    const struct leg *leg = leg_of(sip);

    if (!leg)
        return NULL;
    return leg->unacknowledged ? leg->unacknowledged : leg->unconfirmed;
}

static struct sip_message *with_cseq(struct sip_message *request, uint32_t cseq)
{
    struct sip_message *copy = sip_message_clone(request);
    char digits[12];
    struct writer number = writer_on(digits, sizeof(digits));

    if (!copy)
        return NULL;
    copy->cseq = cseq;
    copy->marks &= ~MARK_OWN_BODY; /* it has been numbered */
    writer_put_number(&number, cseq);
    writer_put_char(&number, ' ');
    if (sip_message_replace(copy, sip_message_field(copy, SIP_HEADER_CSEQ),
                            (struct slice[]){writer_text(&number), copy->method_name}, 2) < 0)
        leg_drop(&copy);
    return copy;
}

int ua_retry(struct sip_response *response, struct sip_request **created)
{
    struct sip_request *failed = response->request;
    struct sip_session *sip = failed->session;
    struct leg *leg = leg_alive(sip);
    int error;

    if (!failed->is_outgoing || !sip_status_is_failure(response->message->status) ||
        failed->is_cancelled || failed->has_been_retried)
        return -EINVAL;
    if (failed->is_initial)
        error = send_initial(sip, with_cseq(failed->message, failed->message->cseq + 1), created);
    else
        error = leg ? ua_client_send_in_dialog(leg, with_cseq(failed->message, ++leg->local_cseq),
                                               created)
                    : -ENOTCONN;
    if (error)
        return error;

    struct sip_request *request = *created;
    const struct exchange *before = failed->exchange;
    failed->has_been_retried = true;
    request->depth = failed->depth;
    request->timeout_ms = failed->timeout_ms;
    request->interface = failed->interface;
    request->has_own_route = failed->has_own_route;
    request_inherit_rights(request, failed);
    request->exchange->directive = before->directive;
    request->exchange->attempts = before->attempts;
    request->exchange->is_retargeted = before->is_retargeted;
    request->exchange->is_hidden = before->is_hidden;
    request->exchange->skips_router = before->skips_router;
    request->exchange->challenges = before->challenges;
    if (request->container->recorder)
        record_retry(request, failed);
    if (before->linked)
        exchange_link(before->linked, request);
    return 0;
}
