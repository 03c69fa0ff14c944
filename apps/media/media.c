/* A proxy that removes unwanted codecs from a call's SDP, and has rtpengine relay its media. */
#include "apps/media/call.h"
#include "apps/media/engines.h"
#include "apps/media/sdp.h"

/* A message of the call, while it is being shown. */
struct passage {
    struct app_session *session;
    struct sip_request *request;
    struct sip_response *response; /* NULL if it is the request that passes */
    struct sip_message *message;
    struct carrier carrier;
    struct fork *fork;
    struct negotiation *negotiation; /* NULL if it has no dialog that could be served */
    struct description *description; /* that its SDP was taken for */
};

static bool negotiates(struct carrier carrier)
{
    const enum sip_method method = carrier.transaction.method;

    return !sip_status_is_failure(carrier.status) &&
           (method == SIP_METHOD_INVITE || method == SIP_METHOD_ACK || method == SIP_METHOD_PRACK ||
            method == SIP_METHOD_UPDATE);
}

/* Any other is on its way for good: there is no refusing an ACK, a PRACK or a response. */
static bool can_be_refused(const struct passage *passage)
{
    const enum sip_method method = passage->carrier.transaction.method;

    return !passage->response && (method == SIP_METHOD_INVITE || method == SIP_METHOD_UPDATE);
}

static int set_sdp(struct sip_message *message, size_t index, struct slice sdp)
{
    return slice_equal(sdp, sip_body_get_sdp_part(message, index))
               ? 0
               : sip_body_set_sdp_part(message, index, sdp);
}

static int refuse_streams(struct sip_message *message, size_t index)
{
    char text[SDP_LONGEST];
    struct writer refusal = writer_on(text, sizeof(text));

    sdp_write_refusal(&refusal, sip_body_get_sdp_part(message, index));
    return refusal.overflow ? -EMSGSIZE : set_sdp(message, index, writer_text(&refusal));
}

/* Gives the engine's version of the SDP. Returns -EINPROGRESS if the message is held for that. */
static int anchor(struct passage *passage, struct slice *sdp)
{
    struct app_session *session = passage->session;
    struct call *call = app_state(session);
    struct description *description;

    if (!passage->negotiation || call->anchor.is_closed)
        return -ENOENT;
    int error =
        negotiation_take(session, passage->negotiation, passage->carrier, *sdp, &description);
    if (error)
        return error;
    passage->description = description;
    if (description->error == -EINPROGRESS) {
        anchor_rewrite(session, passage->negotiation->latest.pair);
        call_serve(session, passage->fork);
    }
    if (description->error == -EINPROGRESS)
        return (passage->response ? sip_response_hold(passage->response)
                                  : sip_request_hold(passage->request))
                   ?: -EINPROGRESS;
    if (!description->error)
        *sdp = description->rewritten;
    return description->error;
}

/* Once an end has been given an engine's address, it is too late for that. */
static bool try_bypass(struct app_session *session)
{
    const struct media_settings *settings = app_settings(session);
    struct call *call = app_state(session);

    if (settings->without_engine != FALLBACK_BYPASS || call->anchor.has_relayed)
        return false;
    call->is_anchored = false;
    anchor_close(session);
    app_count(session, MEDIA_COUNT_CALLS_BYPASSED, 1);
    return true;
}

/* Returns -ENOTSUP if no stream is left of a description that has some. */
static int edit_part(struct passage *passage, size_t index, struct slice sdp)
{
    const struct media_settings *settings = app_settings(passage->session);
    const struct call *call = app_state(passage->session);
    char text[SDP_LONGEST];
    struct writer filtered = writer_on(text, sizeof(text));
    int error = 0;

    if (!sdp_is_readable(sdp))
        return -EBADMSG;
    if (index > 0 && call->is_anchored)
        return refuse_streams(passage->message, index);
    if (passage->negotiation)
        sdp = negotiation_original(passage->negotiation, sdp);
    if (!codec_policy_is_empty(&settings->codecs)) {
        codecs_filter(&settings->codecs, sdp, &filtered);
        if (index == 0 && can_be_refused(passage) && sdp_count_open_streams(sdp) > 0 &&
            sdp_count_open_streams(writer_text(&filtered)) == 0)
            return -ENOTSUP;
        sdp = writer_text(&filtered);
    }
    /* RFC 3264 §5 allows an offer without streams, which gives an engine nothing to do. */
    if (call->is_anchored && sdp_count_streams(sdp) > 0)
        error = anchor(passage, &sdp);
    if (error == -EHOSTDOWN && try_bypass(passage->session))
        error = 0;
    return error ? error : set_sdp(passage->message, index, sdp);
}

static int edit_body(struct passage *passage)
{
    struct slice sdp;
    int error = 0;

    for (size_t i = 0; !error && (sdp = sip_body_get_sdp_part(passage->message, i)).data; i++)
        if (sdp.length > 0)
            error = edit_part(passage, i, sdp);
    return error;
}

static int refuse_with(struct sip_request *request, unsigned status, const char *header,
                       struct slice value)
{
    struct sip_message *response;
    const int error = sip_request_respond(request, status, NULL, &response);

    return error || !header ? error : sip_header_add(response, header, value);
}

/* RFC 3261 §14.2 and RFC 3311 §5.2 for offers that cross or overlap. */
static int refuse(const struct passage *passage, int error)
{
    struct sip_request *request = passage->request;
    const char delay_s = (char)('1' + app_random(passage->session) % 9);

    switch (error) {
    case -ENOTSUP:
        return refuse_with(request, SIP_NOT_ACCEPTABLE_HERE, "Warning",
                           SLICE("305 tandem \"Incompatible media format\""));
    case -EBADMSG:
    case -EMSGSIZE:
        return refuse_with(request, SIP_NOT_ACCEPTABLE_HERE, NULL, SLICE_NONE);
    case -EBUSY:
        return refuse_with(request, SIP_REQUEST_PENDING, NULL, SLICE_NONE);
    default:
        /* In a dialog, a 503 would send the request to a server that does not know the call. */
        return sip_request_is_initial(request)
                   ? refuse_with(request, SIP_SERVICE_UNAVAILABLE, NULL, SLICE_NONE)
                   : refuse_with(request, SIP_SERVER_INTERNAL_ERROR, "Retry-After",
                                 (struct slice){&delay_s, 1});
    }
}

/* The final response can bring the description again. */
static bool can_do_without_sdp(const struct passage *passage)
{
    return passage->response && !sip_status_is_final(passage->carrier.status) &&
           !ua_is_reliable(passage->response);
}

/* Whatever went wrong, neither an end's own address nor an unwanted codec goes on. */
static int fail(const struct passage *passage, int error)
{
    struct sip_message *message = passage->message;

    if (error != -EBUSY && error != -EALREADY && error != -ENOENT)
        app_count(passage->session, error == -ENOTSUP ? MEDIA_COUNT_NO_CODEC : MEDIA_COUNT_FAILURES,
                  1);
    if (passage->description && (can_be_refused(passage) || can_do_without_sdp(passage)))
        negotiation_withdraw(passage->session, passage->negotiation, passage->description);
    if (can_be_refused(passage))
        return refuse(passage, error);
    error = can_do_without_sdp(passage) ? -ECANCELED : 0;
    for (size_t i = 0; !error && sip_body_get_sdp_part(message, i).data; i++)
        error = refuse_streams(message, i);
    if (error)
        sip_body_set(message, NULL, SLICE(""));
    return 0;
}

static struct slice callee_tag(const struct passage *passage)
{
    const bool is_from_caller = passage->carrier.transaction.client == SIDE_CALLER;
    struct sip_address address;

    return sip_address_parse(sip_header_get(passage->message, is_from_caller ? "To" : "From", 0),
                             &address) == 0 &&
                   address.tag.data
               ? address.tag
               : SLICE("");
}

static void find_negotiation(struct passage *passage)
{
    struct call *call = app_state(passage->session);
    const bool is_initial = sip_request_is_initial(passage->request);
    const bool is_answer = is_initial && sip_status_is_success(passage->carrier.status);

    if (is_initial && !passage->response) {
        passage->negotiation = &call->initial;
        return;
    }
    struct sip_session *sip = passage->response ? sip_response_session(passage->response)
                                                : sip_request_session(passage->request);
    struct fork *fork = call_find_fork(
        passage->session, callee_tag(passage), sip,
        is_answer || (negotiates(passage->carrier) && sip_body_has_sdp(passage->message)));

    if (!fork || fork->state == FORK_ENDED)
        return;
    if (is_answer)
        fork->state = FORK_ANSWERED;
    passage->fork = fork;
    passage->negotiation = &fork->negotiation;
}

/* RFC 3261 §15.1.1. A subscription may keep the dialog, so its end cannot be waited for. */
static bool ends_call(struct carrier carrier)
{
    return carrier.transaction.method == SIP_METHOD_BYE && sip_status_is_final(carrier.status) &&
           !sip_status_is_challenge(carrier.status);
}

/* Returns true if the message goes on now. */
static bool pass(struct app_session *session, struct sip_request *request,
                 struct sip_response *response, int *result)
{
    const struct call *call = app_state(session);
    struct sip_message *message =
        response ? sip_response_message(response) : sip_request_message(request);
    struct passage passage = {
        .session = session,
        .request = request,
        .response = response,
        .message = message,
        .carrier = {{sip_request_is_from_caller(request) ? SIDE_CALLER : SIDE_CALLEE,
                     sip_request_method(request), sip_message_cseq(message)},
                    response ? sip_response_status(response) : 0},
    };

    if (call->is_anchored && !call->anchor.is_closed)
        find_negotiation(&passage);
    const int error = negotiates(passage.carrier) ? edit_body(&passage) : 0;
    const bool goes_on = !error || (error != -EINPROGRESS && !can_be_refused(&passage));

    *result = error && error != -EINPROGRESS ? fail(&passage, error) : 0;
    if (error == -EINPROGRESS || !passage.negotiation)
        return goes_on;
    if (goes_on)
        negotiation_follow(session, passage.negotiation, passage.carrier);
    if (passage.fork && ends_call(passage.carrier))
        call_end_fork(session, passage.fork);
    else
        call_serve(session, NULL);
    return goes_on;
}

static int on_request(struct app_session *session, struct sip_request *request)
{
    const struct media_settings *settings = app_settings(session);
    struct call *call = app_state(session);
    int error = 0;

    proxy_set_recurse(request, false);
    if (sip_request_method(request) != SIP_METHOD_INVITE || !sip_request_is_initial(request)) {
        proxy_set_supervised(request, false);
        return proxy_to(request, NULL);
    }
    if (settings->engines.count > 0 && !call->anchor.call_id.data) {
        error = anchor_open(session, sip_header_get(sip_request_message(request), "Call-ID", 0));
        call->is_anchored = !error;
    }
    if (error || !pass(session, request, NULL, &error))
        return error;
    proxy_set_record_route(request, true);
    return proxy_to(request, NULL);
}

static int on_subsequent_request(struct app_session *session, struct sip_request *request)
{
    int error;

    pass(session, request, NULL, &error);
    return error;
}

static int on_response(struct app_session *session, struct sip_response *response)
{
    int error;

    pass(session, sip_response_request(response), response, &error);
    return error;
}

const struct app_type media_application = {
    .name = "media",
    .help = "A proxy that anchors the media of calls in rtpengine, and filters their codecs.",
    .settings = media_settings_table,
    .settings_size = sizeof(struct media_settings),
    .state_size = sizeof(struct call),
    .check = media_settings_check,
    .takes_unknown_dialogs = true,
    .service = &engines_service,
    .counters = media_counter_names,
    .gauges = 1 << MEDIA_COUNT_CALLS_ACTIVE | 1 << MEDIA_COUNT_ENGINES_DOWN |
              1 << MEDIA_COUNT_DELETES_PENDING,
    .handlers =
        {
            .on_request = on_request,
            .on_subsequent_request = on_subsequent_request,
            .on_response = on_response,
        },
    .listeners = {.on_sip_terminated = call_end_sip_session, .on_end = call_free},
};
