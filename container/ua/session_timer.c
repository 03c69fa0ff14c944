#include "container/ua/session_timer.h"

#include <rte_common.h>

#include "container/records/ending.h"
#include "container/ua/exchange.h"
#include "container/ua/requests.h"
#include "container/ua/sdp.h"
#include "sipstack/dialog/usage.h"
#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"

enum {
    USUAL_MINIMUM_S = 90,
    LONGEST_MARGIN_MS = 32000, /* §10: BYE goes this long before the session expires */
    RETRY_MS = 3000,           /* a refresh that met another request is tried again */
};

enum refresher {
    REFRESHER_UNSTATED,
    REFRESHER_UAC,
    REFRESHER_UAS,
};

static uint32_t interval_of(const struct sip_message *message, enum refresher *refresher)
{
    struct slice parameters;
    struct slice value = SLICE_NONE;
    uint32_t seconds = sip_usage_interval(message, SIP_HEADER_SESSION_EXPIRES, &parameters);

    sip_find_parameter(parameters, SLICE("refresher"), &value);
    *refresher = slice_equal_nocase(value, SLICE("uac"))   ? REFRESHER_UAC
                 : slice_equal_nocase(value, SLICE("uas")) ? REFRESHER_UAS
                                                           : REFRESHER_UNSTATED;
    return seconds;
}

static int set_interval(struct sip_message *message, uint32_t seconds, enum refresher refresher)
{
    char text[32];
    struct writer value = writer_on(text, sizeof(text));

    writer_put_number(&value, seconds);
    if (refresher)
        writer_put(&value,
                   refresher == REFRESHER_UAC ? SLICE(";refresher=uac") : SLICE(";refresher=uas"));
    sip_message_remove_all(message, SIP_HEADER_SESSION_EXPIRES);
    return sip_message_append(message, sip_header_name(SIP_HEADER_SESSION_EXPIRES),
                              writer_text(&value));
}

static bool supports_timer(const struct sip_message *request)
{
    return sip_message_lists(request, SIP_HEADER_SUPPORTED, SLICE("timer")) ||
           sip_message_lists(request, SIP_HEADER_REQUIRE, SLICE("timer"));
}

static bool has_timer(const struct sip_session *sip)
{
    return sip->details && sip->details->timer_interval_s;
}

int sip_session_set_timer(struct sip_session *sip, uint32_t interval_s, uint32_t minimum_s)
{
    if (minimum_s == 0 || interval_s < minimum_s || interval_s > INT32_MAX / 1000)
        return -EINVAL;
    if (!sip_session_details(sip))
        return -ENOMEM;
    sip->details->timer_interval_s = interval_s;
    sip->details->timer_minimum_s = minimum_s;

    struct sip_request *invite = sip->request;
    return invite && !invite->is_outgoing && invite->method == SIP_METHOD_INVITE
               ? session_timer_check(sip, invite)
               : 0;
}

static void start(struct leg *leg, uint32_t interval_s, bool is_refresher)
{
    struct container *container = leg_container(leg);
    uint64_t interval_ms = interval_s * UINT64_C(1000);
    uint64_t limit_ms = interval_ms - RTE_MIN(interval_ms / 3, (uint64_t)LONGEST_MARGIN_MS);

    if (leg->call_has_ended || leg->dialog->state == SIP_DIALOG_ENDED)
        return;
    leg->interval_s = interval_s;
    leg->is_refresher = is_refresher;
    leg->session_deadline = runtime_now(container->stack.runtime) + limit_ms;
    container_start_timer(container, &leg->refresh_timer, TIMER_REFRESH,
                          is_refresher ? interval_ms / 2 : limit_ms);
}

int session_timer_request(struct sip_session *sip, struct sip_message *request)
{
    if (!has_timer(sip) || !sip_usage_refreshes_session(request->method))
        return 0;
    const struct sip_details *details = sip->details;
    const struct leg *leg = request->to_tag.data ? leg_of(sip) : NULL;
    bool is_running = leg && leg->interval_s;
    uint32_t interval_s =
        RTE_MAX(is_running ? leg->interval_s : details->timer_interval_s, details->timer_minimum_s);
    enum refresher refresher = leg && leg->is_refresher ? REFRESHER_UAC : REFRESHER_UAS;

    int error = sip_message_unlist(request, sip_header_name(SIP_HEADER_REQUIRE), SLICE("timer"));
    if (!error)
        error = sip_message_enlist(request, SIP_HEADER_SUPPORTED, SLICE("timer"));
    if (!error)
        error = set_interval(request, interval_s, is_running ? refresher : REFRESHER_UNSTATED);
    sip_message_remove_all(request, SIP_HEADER_MIN_SE);
    if (!error && details->timer_minimum_s > USUAL_MINIMUM_S)
        error = sip_message_set_number(request, SIP_HEADER_MIN_SE, details->timer_minimum_s);
    return error;
}

/* §7.2. `refresher` is relative to this transaction, whichever side began the dialog. */
void session_timer_answered(struct leg *leg, const struct sip_message *response)
{
    const struct sip_details *details = leg->sip->details;
    enum refresher refresher;
    uint32_t interval_s = interval_of(response, &refresher);

    if (has_timer(leg->sip) && leg->sip->state == SIP_SESSION_CONFIRMED)
        start(
            leg,
            RTE_MAX(interval_s ? interval_s : details->timer_interval_s, details->timer_minimum_s),
            refresher != REFRESHER_UAS);
}

bool session_timer_retry(struct sip_request *request, struct sip_response *response)
{
    struct sip_details *details = request->session->details;
    uint32_t minimum_s = sip_usage_interval(response->message, SIP_HEADER_MIN_SE, NULL);
    enum refresher refresher;
    struct sip_request *retry;

    if (!has_timer(request->session) || minimum_s <= interval_of(request->message, &refresher) ||
        minimum_s > INT32_MAX / 1000)
        return false;
    details->timer_minimum_s = minimum_s;
    return ua_retry(response, &retry) == 0;
}

int session_timer_check(struct sip_session *sip, struct sip_request *request)
{
    enum refresher refresher;
    uint32_t interval_s = interval_of(request->message, &refresher);

    /* §9: a sender that knows no timers would not understand the 422. */
    if (!has_timer(sip) || interval_s == 0 || interval_s >= sip->details->timer_minimum_s ||
        !supports_timer(request->message))
        return 0;
    struct sip_message *response = request_refuse(request, SIP_REASON_INTERVAL_TOO_SMALL);
    if (response)
        sip_message_set_number(response, SIP_HEADER_MIN_SE, sip->details->timer_minimum_s);
    return -ERANGE;
}

/* It may be lowered to the node's own, but not below the request's Min-SE, nor ever raised. */
static uint32_t agree_interval(const struct sip_details *details, const struct sip_message *request,
                               enum refresher *refresher)
{
    uint32_t asked_s = interval_of(request, refresher);
    uint32_t own_s =
        RTE_MAX(details->timer_interval_s, sip_usage_interval(request, SIP_HEADER_MIN_SE, NULL));

    return RTE_MAX(asked_s ? RTE_MIN(asked_s, own_s) : own_s, details->timer_minimum_s);
}

int session_timer_answer(struct leg *leg, const struct sip_message *request,
                         struct sip_message *response)
{
    enum refresher refresher;

    if (!has_timer(leg->sip) || leg->sip->state != SIP_SESSION_CONFIRMED)
        return 0;
    uint32_t interval_s = agree_interval(leg->sip->details, request, &refresher);
    bool is_supported = supports_timer(request);

    if (!is_supported)
        refresher = REFRESHER_UAS;
    else if (!refresher)
        refresher = leg->interval_s && leg->is_refresher ? REFRESHER_UAS : REFRESHER_UAC;
    int error = set_interval(response, interval_s, refresher);
    if (!error)
        error = is_supported ? sip_message_enlist(response, SIP_HEADER_REQUIRE, SLICE("timer"))
                             : sip_message_unlist(response, sip_header_name(SIP_HEADER_REQUIRE),
                                                  SLICE("timer"));
    if (!error)
        start(leg, interval_s, refresher == REFRESHER_UAS);
    return error;
}

int session_timer_proxy_request(const struct sip_session *sip, struct sip_message *request)
{
    enum refresher refresher;

    if (!has_timer(sip) || request->method != SIP_METHOD_INVITE)
        return 0;
    uint32_t minimum_s = sip->details->timer_minimum_s;
    uint32_t interval_s = agree_interval(sip->details, request, &refresher);
    int error = set_interval(request, interval_s, refresher);

    if (!error && minimum_s > RTE_MAX(sip_usage_interval(request, SIP_HEADER_MIN_SE, NULL),
                                      (uint32_t)USUAL_MINIMUM_S))
        error = sip_message_set_number(request, SIP_HEADER_MIN_SE, minimum_s);
    return error;
}

/* What the request went on with, or 0 if its sender cannot refresh. A refresh goes on unchanged. */
static uint32_t proxied_interval(const struct sip_details *details,
                                 const struct sip_request *request)
{
    enum refresher refresher;

    if (!supports_timer(request->message))
        return 0;
    return request->is_initial ? agree_interval(details, request->message, &refresher)
                               : interval_of(request->message, &refresher);
}

void session_timer_proxy_response(const struct sip_session *sip, const struct sip_request *request,
                                  struct sip_message *response)
{
    struct sip_details *details = sip->details;

    if (!has_timer(sip) || !sip_usage_refreshes_session(request->method) ||
        !sip_status_is_success(response->status))
        return;
    /* The request is gone by the time that its 2xx is repeated. */
    if (request->message)
        details->timer_agreed_s = proxied_interval(details, request);
    if (details->timer_agreed_s && !sip_message_field(response, SIP_HEADER_SESSION_EXPIRES) &&
        set_interval(response, details->timer_agreed_s, REFRESHER_UAC) == 0)
        sip_message_enlist(response, SIP_HEADER_REQUIRE, SLICE("timer"));
}

/* §7.4: by UPDATE if the peer allows it, or else by a re-INVITE that offers the same session. */
static void refresh(struct leg *leg)
{
    struct slice sdp = text_slice(leg->sip->details->sdp);
    bool uses_update = leg->peer_allows_update || !sdp.data;
    struct sip_request *request;

    if (exchange_find(leg->sip, UA_OUTGOING, SIP_METHOD_UPDATE) ||
        requests_create_in_dialog(leg->sip, uses_update ? SLICE("UPDATE") : SLICE("INVITE"), NULL,
                                  &request) < 0)
        return;
    request->exchange->is_hidden = true;
    if (!uses_update && sdp_set(request->message, sdp) < 0)
        ua_cancel(request, NULL);
}

void session_timer_expire(struct timer *timer)
{
    struct leg *leg = container_of(timer, struct leg, refresh_timer);
    struct container *container = leg_container(leg);
    uint64_t now = runtime_now(container->stack.runtime);

    if (now < leg->session_deadline) {
        refresh(leg);
        /* Later attempts come further apart, so a peer that refuses is not pestered. */
        uint64_t left_ms = leg->session_deadline - now;
        container_start_timer(container, timer, TIMER_REFRESH,
                              RTE_MIN(left_ms, RTE_MAX(left_ms / 2, (uint64_t)RETRY_MS)));
        return;
    }
    sip_stack_count(&container->stack, SIP_COUNT_DIALOGS_EXPIRED);
    if (container->recorder)
        record_dialog_expired(container, leg->dialog);
    sip_session_notify(leg->sip, session_listeners(leg->sip->app)->on_dialog_expired);
    ua_hang_up(leg->sip);
}
