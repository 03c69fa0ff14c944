/* Ends each call and begins another, so that neither side learns the other's topology. */
#include "container/app.h"

struct b2bua_settings {
    SETTING_LIST(struct sip_uri) next_hops;
    uint32_t attempt_timeout_ms;
    uint32_t session_interval_s;
    uint32_t min_session_interval_s;
    uint32_t max_duration_s;
};

/* In each SIP session. */
struct attempt {
    uint32_t next_hop;    /* downstream; upstream it is 0 */
    bool has_credentials; /* upstream */
};

static const struct setting settings_table[] = {
    {SETTING(struct b2bua_settings, next_hops, SETTING_PARSED), .format = &app_hop_format,
     .list = true,
     .help = "Where initial requests are sent, with their Request-URI left alone. The next is "
             "tried after a 408, a 480 or a 5xx. Without it, Route and the Request-URI decide."},
    {SETTING(struct b2bua_settings, attempt_timeout_ms, SETTING_INTEGER), .fallback = "0",
     .maximum = 86400 * 1000,
     .help = "How long each hop has to give a final response. 0 leaves it to the `sip` timers."},
    {SETTING(struct b2bua_settings, session_interval_s, SETTING_INTEGER), .fallback = "0",
     .maximum = 86400,
     .help = "Run a session timer on each leg, with this interval. With 0, the ends' own timers "
             "pass through."},
    {SETTING(struct b2bua_settings, min_session_interval_s, SETTING_INTEGER), .fallback = "90",
     .minimum = 90, .maximum = 86400, .help = "A shorter session interval gets 422."},
    {SETTING(struct b2bua_settings, max_duration_s, SETTING_INTEGER), .fallback = "0",
     .maximum = 14 * 86400,
     .help =
         "Hang up both legs this long after the answer. 0 leaves it to `sip.dialog_lifetime_s`."},
    {0},
};

static void check(struct settings_file *file, void *storage)
{
    const struct b2bua_settings *settings = storage;

    if (settings->session_interval_s &&
        settings->session_interval_s < settings->min_session_interval_s)
        settings_error(file, &settings->session_interval_s,
                       "this is below min_session_interval_s; use %u or more",
                       settings->min_session_interval_s);
}

static int ask_for_timer(const struct b2bua_settings *settings, struct sip_request *request)
{
    if (!settings->session_interval_s || sip_request_method(request) != SIP_METHOD_INVITE)
        return 0;
    return sip_session_set_timer(sip_request_session(request), settings->session_interval_s,
                                 settings->min_session_interval_s);
}

static int try_hop(const struct b2bua_settings *settings, struct sip_request *request, size_t hop)
{
    struct sip_request *outgoing;
    int error = b2bua_forward_request(request, &outgoing);

    if (error)
        return error;
    ((struct attempt *)sip_session_data(sip_request_session(outgoing)))->next_hop = hop + 1;
    ua_set_timeout(outgoing, settings->attempt_timeout_ms);
    if (hop < settings->next_hops.count)
        error = ua_set_hop(outgoing, &settings->next_hops.items[hop]);
    if (!error)
        error = ask_for_timer(settings, outgoing);
    if (error)
        ua_cancel(outgoing, NULL);
    return error;
}

static bool has_credentials(const struct sip_request *request)
{
    const struct sip_message *message = sip_request_message(request);

    return sip_header_get(message, "Proxy-Authorization", 0).data ||
           sip_header_get(message, "Authorization", 0).data;
}

static int on_request(struct app_session *session, struct sip_request *request)
{
    struct attempt *attempt = sip_session_data(sip_request_session(request));
    int error = ask_for_timer(app_settings(session), request);

    attempt->has_credentials = has_credentials(request);
    return error ? error : try_hop(app_settings(session), request, 0);
}

static int on_subsequent_request(struct app_session *session, struct sip_request *request)
{
    struct sip_request *outgoing;

    (void)session;
    return b2bua_forward_request(request, &outgoing);
}

/* If only this leg is reliable, there is no PRACK to pass on. */
static int on_prack(struct app_session *session, struct sip_request *prack)
{
    return on_subsequent_request(session, prack) < 0
               ? sip_request_respond(prack, SIP_OK, NULL, NULL)
               : 0;
}

/*
 * For its sender the call is over, so the answer does not wait for the other leg's; unless the
 * call was authenticated, as then the BYE may be challenged too.
 */
static int on_bye(struct app_session *session, struct sip_request *bye)
{
    struct sip_session *sip = sip_request_session(bye);
    const struct attempt *attempt = sip_session_data(sip);
    const struct sip_session *other = b2bua_linked_session(sip);

    if (other && sip_session_state(other) >= SIP_SESSION_CONFIRMED &&
        on_subsequent_request(session, bye) == 0 && attempt->has_credentials)
        return 0;
    return sip_request_respond(bye, SIP_OK, NULL, NULL);
}

static int on_cancel(struct app_session *session, struct sip_request *invite)
{
    (void)session;
    return b2bua_linked_request(invite) ? ua_cancel(b2bua_linked_request(invite), NULL) : 0;
}

static int on_provisional(struct app_session *session, struct sip_response *response)
{
    struct sip_request *prack;

    (void)session;
    if (b2bua_forward_response(response, NULL) < 0 && ua_is_reliable(response))
        ua_create_prack(sip_response_session(response), &prack);
    return 0;
}

/* With nobody to answer it, the call cannot go on (RFC 3261 §13.2.2.4). */
static bool has_offer(const struct sip_response *response)
{
    const struct sip_message *invite = sip_request_message(sip_response_request(response));

    return sip_body_has_sdp(sip_response_message(response)) &&
           !(invite && sip_body_has_sdp(invite));
}

static int on_success(struct app_session *session, struct sip_response *response)
{
    const struct b2bua_settings *settings = app_settings(session);
    const struct sip_request *request = sip_response_request(response);
    struct sip_session *sip = sip_response_session(response);
    const bool is_invite = sip_request_method(request) == SIP_METHOD_INVITE;
    struct sip_request *ack;
    int error = b2bua_forward_response(response, NULL);

    if (error == -ENOMEM)
        sip_request_respond(b2bua_linked_request(request), SIP_SERVER_INTERNAL_ERROR, NULL, NULL);
    if (!error && is_invite && sip_request_is_initial(request) && settings->max_duration_s)
        error = app_timer_start(session, (uintptr_t)sip, APP_TIMER_ONCE,
                                settings->max_duration_s * 1000, 0);
    if (!error || !is_invite)
        return 0;
    /* A second fork has answered, or the caller has given up. */
    if (sip_request_is_initial(request) || error != -EALREADY || has_offer(response))
        return ua_hang_up(sip);
    return ua_create_ack(sip, &ack);
}

static bool is_worth_another_hop(unsigned status)
{
    return status / 100 == 5 || status == SIP_REQUEST_TIMEOUT ||
           status == SIP_TEMPORARILY_UNAVAILABLE;
}

static int on_failure(struct app_session *session, struct sip_response *response)
{
    const struct b2bua_settings *settings = app_settings(session);
    const struct attempt *attempt = sip_session_data(sip_response_session(response));
    struct sip_request *incoming = b2bua_linked_request(sip_response_request(response));
    const unsigned status = sip_response_status(response);
    struct sip_message *forwarded;

    if (!incoming ||
        (sip_request_is_initial(incoming) && attempt->next_hop < settings->next_hops.count &&
         is_worth_another_hop(status) && try_hop(settings, incoming, attempt->next_hop) == 0))
        return 0;
    int error = b2bua_forward_response(response, &forwarded);
    if (error)
        return sip_request_respond(incoming, SIP_SERVER_INTERNAL_ERROR, NULL, NULL);
    /* It would tell the caller to shun this node, for a fault of the next. */
    return status == SIP_SERVICE_UNAVAILABLE ? sip_header_remove(forwarded, "Retry-After") : 0;
}

/* A leg downstream may come and go before the answer. Otherwise one leg ends with the other. */
static void on_sip_terminated(struct app_session *session, struct sip_session *sip)
{
    const struct attempt *attempt = sip_session_data(sip);
    struct sip_session *other = b2bua_linked_session(sip);

    app_timer_cancel(session, (uintptr_t)sip);
    if (other && (attempt->next_hop == 0 || sip_session_state(other) == SIP_SESSION_CONFIRMED))
        ua_hang_up(other);
}

static void on_no_prack(struct app_session *session, struct sip_session *sip)
{
    struct sip_request *invite = ua_pending_request(sip, UA_INCOMING, 0);

    if (invite)
        on_cancel(session, invite);
}

static void on_timer(struct app_session *session, uintptr_t sip)
{
    (void)session;
    ua_hang_up((struct sip_session *)sip);
}

const struct app_type b2bua_application = {
    .name = "b2bua",
    .help = "A back-to-back user agent that hides topology, and relays every method.",
    .settings = settings_table,
    .settings_size = sizeof(struct b2bua_settings),
    .sip_state_size = sizeof(struct attempt),
    .check = check,
    .is_targetable = true,
    .handlers =
        {
            .on = {[SIP_METHOD_BYE] = on_bye, [SIP_METHOD_PRACK] = on_prack},
            .on_request = on_request,
            .on_subsequent_request = on_subsequent_request,
            .on_cancel = on_cancel,
            .on_provisional = on_provisional,
            .on_success = on_success,
            .on_response = on_failure,
        },
    .listeners =
        {
            .on_sip_terminated = on_sip_terminated,
            .on_no_prack = on_no_prack,
            .on_timer = on_timer,
        },
};
