#include "container/ua/client.h"

#include <rte_common.h>

#include "container/contact.h"
#include "container/dispatch.h"
#include "container/egress.h"
#include "container/records/setup.h"
#include "container/tracking.h"
#include "container/ua/challenge.h"
#include "container/ua/compose.h"
#include "container/ua/exchange.h"
#include "container/ua/requests.h"
#include "container/ua/sdp.h"
#include "container/ua/session_timer.h"
#include "sipstack/dialog/usage.h"

int ua_client_send_in_dialog(struct leg *leg, struct sip_message *message,
                             struct sip_request **created)
{
    struct sip_request *request = message ? request_create_outgoing(leg->sip, message) : NULL;

    sip_message_release(message);
    if (!request)
        return -ENOMEM;
    request->entry->sender = leg->role;
    request->entry->source.listener = leg->dialog->sides[sip_other_role(leg->role)].flow.listener;
    tracking_join(request, leg->dialog);
    if (created)
        *created = request;
    return 0;
}

static void start_ack_timer(struct leg *leg)
{
    struct container *container = leg_container(leg);

    container_start_timer(container, &leg->ack_timer, TIMER_ACK,
                          sip_timeout_ms(container_settings(container)));
}

/* An ACK with nothing but the dialog's headers can be made again, and is not kept. */
static void remember_ack(struct leg *leg, struct sip_message *ack)
{
    const uint64_t plain = SIP_HEADER_BIT(FROM) | SIP_HEADER_BIT(TO) | SIP_HEADER_BIT(CALL_ID) |
                           SIP_HEADER_BIT(CSEQ) | SIP_HEADER_BIT(ROUTE) |
                           SIP_HEADER_BIT(MAX_FORWARDS) | SIP_HEADER_BIT(CONTENT_LENGTH);

    if (!(ack->headers & ~plain))
        return;
    leg_drop(&leg->ack);
    leg->ack = sip_message_clone(ack);
    start_ack_timer(leg);
}

static enum sip_reason prepare_in_dialog(struct sip_request *request)
{
    struct leg *leg = leg_at(request->dialog, request->entry->sender);

    if (!leg || (request->dialog->state == SIP_DIALOG_ENDED && request->method != SIP_METHOD_ACK))
        return SIP_REASON_NO_DIALOG;
    if (request->method == SIP_METHOD_UPDATE && sdp_is_present(request->message) &&
        (exchange_has_open_offer(leg->sip, UA_INCOMING) ||
         exchange_has_open_offer(leg->sip, UA_OUTGOING)))
        return SIP_REASON_GLARE;
    return tracking_choose_hop(request->container, request->dialog, request->message,
                               request->entry);
}

bool ua_client_prepare(struct sip_request *request)
{
    struct sip_session *sip = request->session;
    struct leg *leg = leg_alive(sip);
    enum sip_reason refusal = SIP_REASON_NONE;

    /* §15: the callee sends no BYE until its 2xx has been acknowledged, or given up. */
    if (request->method == SIP_METHOD_BYE && leg && leg->awaits_ack && !leg->parked_bye) {
        leg->parked_bye = request;
        request->tickets++;
        return false;
    }
    if (request->dialog)
        refusal = prepare_in_dialog(request);
    else if (request->container->recorder)
        refusal = record_begin(request);
    if (!refusal && (sdp_keep_before(request) < 0 || sdp_follow(sip, request->message) < 0 ||
                     session_timer_request(sip, request->message) < 0))
        refusal = SIP_REASON_OVERLOAD;
    if (!refusal && request->method == SIP_METHOD_ACK && leg && !request->exchange->is_hidden)
        remember_ack(leg, request->message);
    if (refusal)
        request_refuse(request, refusal);
    else if (sip_usage_refreshes_session(request->method))
        request->exchange->had_offer = request->exchange->has_open_offer =
            sdp_is_present(request->message);
    return !refusal;
}

void ua_client_acknowledge(struct leg *leg)
{
    struct sip_message *answer = leg->unacknowledged ? sip_message_hold(leg->unacknowledged) : NULL;
    struct sip_request *ack;

    if (answer && requests_create_ack(leg, NULL, &ack) == 0 && leg->answer_has_offer)
        sdp_refuse(leg_container(leg), ack->message, answer);
    sip_message_release(answer);
}

static void repeat_ack(struct leg *leg, uint32_t cseq)
{
    struct sip_message *ack = leg->ack && leg->ack->cseq == cseq
                                  ? sip_message_clone(leg->ack)
                                  : leg_build_request(leg, SLICE("ACK"), cseq, NULL);
    struct sip_request *request;

    if (ua_client_send_in_dialog(leg, ack, &request) == 0)
        request->exchange->is_hidden = true;
}

/* The dialog is gone, but the callee has not had the ACK. Its 2xx says all that one needs. */
static void acknowledge_without_dialog(struct container *container,
                                       const struct sip_response *response)
{
    const struct sip_message *answer = response->message;
    struct writer routes = container_scratch(container);
    struct sip_address contact;

    sip_address_parse(sip_message_first_item(answer, SIP_HEADER_CONTACT), &contact);
    const struct composition composition = {
        .method = SLICE("ACK"),
        .target = contact.uri,
        .routes = compose_route_set(&routes, answer),
        .from = {sip_message_value(answer, SIP_HEADER_FROM)},
        .to = sip_message_value(answer, SIP_HEADER_TO),
        .call_id = answer->call_id,
        .cseq = answer->cseq,
        .to_tag = answer->to_tag,
    };
    struct sip_message *ack =
        response->source ? compose_request(container, &composition, NULL) : NULL;
    if (ack && egress_count_hop(ack) == 0)
        egress_send_ack(&container->stack, ack, response->source,
                        &(struct flow_order){.purpose = FLOW_REQUEST}, 0);
    sip_message_release(ack);
}

/* Returns true if the 2xx is news. */
static bool take_answer(struct sip_request *invite, struct leg *leg, struct sip_message *answer)
{
    if (leg->has_been_answered && answer->cseq <= leg->answered_cseq) {
        if (!leg->unacknowledged || leg->unacknowledged->cseq != answer->cseq)
            repeat_ack(leg, answer->cseq);
        return false;
    }
    if (sip_message_own(answer) < 0)
        return false;
    leg->has_been_answered = true;
    leg->answered_cseq = answer->cseq;
    leg->answer_has_offer =
        !invite->exchange->had_offer && !leg->early_answer && sdp_is_present(answer);
    leg_drop(&leg->unacknowledged);
    leg->unacknowledged = sip_message_hold(answer);
    start_ack_timer(leg);
    return true;
}

bool ua_is_reliable(const struct sip_response *response)
{
    const struct sip_message *message = response->message;

    return !sip_status_is_final(message->status) &&
           sip_usage_interval(message, SIP_HEADER_RSEQ, NULL) > 0 &&
           sip_message_lists(message, SIP_HEADER_REQUIRE, SLICE("100rel"));
}

/* RFC 3262 §4: copies, and responses that are out of order, are passed over. */
static bool take_reliable(struct leg *leg, struct sip_message *response)
{
    uint32_t rseq = sip_usage_interval(response, SIP_HEADER_RSEQ, NULL);
    bool is_first = leg->remote_rseq == 0 || leg->remote_rseq_cseq != response->cseq;

    if ((!is_first && (rseq != leg->remote_rseq + 1 || leg->unconfirmed)) ||
        sip_message_own(response) < 0)
        return false;
    leg->remote_rseq = rseq;
    leg->remote_rseq_cseq = response->cseq;
    leg_drop(&leg->unconfirmed);
    leg->unconfirmed = sip_message_hold(response);
    if (sdp_is_present(response) && !leg->early_answer)
        leg->early_answer = sip_message_hold(response);
    return true;
}

/* Returns true if the application is to see the response. */
static bool take_progress(struct sip_request *request, struct leg *leg,
                          const struct sip_response *response)
{
    struct sip_message *message = response->message;
    const bool succeeded = sip_status_is_success(message->status);
    struct sip_session *sip = leg->sip;

    if (request->method == SIP_METHOD_INVITE &&
        !(succeeded ? take_answer(request, leg, message)
                    : !ua_is_reliable(response) || take_reliable(leg, message)))
        return false;
    if (request->is_initial && sip->state < SIP_SESSION_CONFIRMED) {
        /* §13.2.2.4: the 2xx sets the route set anew. */
        if (succeeded && request->method == SIP_METHOD_INVITE)
            leg_learn_routes(leg, message);
        sip->state = succeeded ? SIP_SESSION_CONFIRMED : SIP_SESSION_EARLY;
    }
    if (sip_usage_refreshes_target(request->method) && (succeeded || request->is_initial))
        leg_learn_target(leg, message);
    if (sdp_is_present(message))
        request->exchange->has_open_offer = false;
    if (succeeded && sip_usage_refreshes_session(request->method))
        session_timer_answered(leg, message);
    return true;
}

/* What a failure in a dialog changes, before anyone can send the request again. */
static void take_failure(struct sip_request *request, struct leg *leg,
                         const struct sip_message *response)
{
    sdp_withdraw(request);
    if (!sip_status_is_challenge(response->status))
        return;
    if (request->method == SIP_METHOD_BYE)
        leg->bye_was_challenged = true;
    /* The container has no credentials for its refresh, but the peer has shown itself alive. */
    if (request->exchange->is_hidden && sip_usage_refreshes_session(request->method))
        session_timer_answered(leg, response);
}

static void finish_unseen(struct sip_request *request, struct leg *leg, bool succeeded)
{
    if (!leg)
        return;
    if (leg->unconfirmed)
        requests_create_prack(leg, NULL, NULL);
    if (request->method == SIP_METHOD_INVITE && succeeded)
        ua_client_acknowledge(leg);
    if (request->is_initial && succeeded)
        ua_hang_up(leg->sip);
}

static void finish_failure(struct sip_request *request, struct leg *leg, unsigned status)
{
    if (request->is_initial)
        request->exchange->is_unwanted = true;
    if (!leg || request->is_initial)
        return;
    /* §12.2.1.2. */
    if (request->method == SIP_METHOD_BYE)
        leg_end_soon(leg);
    else if (status == SIP_REQUEST_TIMEOUT && sip_usage_refreshes_session(request->method))
        ua_hang_up(leg->sip);
}

void ua_client_receive(struct sip_request *request, struct sip_response *response)
{
    const struct sip_dialog *dialog = request->dialog ? request->dialog : response->dialog;
    struct leg *leg =
        dialog ? leg_at(dialog, request->dialog ? request->entry->sender : SIP_CALLER) : NULL;
    struct sip_session *sip = leg ? leg->sip : request->session;
    const unsigned status = response->message->status;
    const bool succeeded = sip_status_is_success(status);

    if (!leg && succeeded && request->method == SIP_METHOD_INVITE) {
        acknowledge_without_dialog(request->container, response);
        return;
    }
    if (leg && !sip_status_is_failure(status) && !take_progress(request, leg, response))
        return;
    if (leg && sip_status_is_failure(status) && !request->is_initial)
        take_failure(request, leg, response->message);
    if (status == SIP_SESSION_INTERVAL_TOO_SMALL && session_timer_retry(request, response))
        return;
    if (sip_status_is_challenge(status) && challenge_answer(request, response))
        return;

    /* The application seeks its Contact in the 2xx, and so must see it as it was sent. */
    if (request->method == SIP_METHOD_REGISTER && request->message && response->source)
        contact_settle(&request->container->stack, request->message, response->source->listener);

    bool is_over = leg && leg->call_has_ended && request->method == SIP_METHOD_INVITE;
    bool is_unwanted = (request->exchange->is_unwanted || (leg && leg->is_unwanted)) &&
                       !sip_status_is_failure(status);
    if (request->exchange->is_hidden || sip->is_invalid || is_unwanted || (is_over && succeeded))
        finish_unseen(request, leg, succeeded);
    else
        dispatch_response_to(sip, response);
    if (leg && sip_status_is_final(status) && request->method == SIP_METHOD_INVITE)
        leg_drop(&leg->early_answer);
    if (sip_status_is_failure(status))
        finish_failure(request, leg, status);
}

void ua_client_expire(struct timer *timer)
{
    struct leg *leg = container_of(timer, struct leg, ack_timer);

    leg_drop(&leg->ack);
    if (leg->unacknowledged)
        ua_hang_up(leg->sip);
}
