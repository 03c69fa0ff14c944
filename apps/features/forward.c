/* Sends a subscriber's calls elsewhere: always, or when busy, not answering or out of reach. */
#include "apps/features/history.h"
#include "apps/features/relay.h"

struct forward_settings {
    uint32_t max_forwards;
};

struct forward_call {
    bool has_rung;
    bool is_forwarded;
};

struct condition {
    const char *setting;
    const char *reason; /* for Diversion */
    unsigned cause;     /* for History-Info */
};

static const struct condition always = {"always", "unconditional", SIP_MOVED_TEMPORARILY};
static const struct condition busy = {"busy", "user-busy", SIP_BUSY_HERE};
static const struct condition no_answer = {"no_answer", "no-answer", SIP_REQUEST_TIMEOUT};
static const struct condition unreachable = {"unreachable", "unavailable", SIP_SERVICE_UNAVAILABLE};

static const struct setting settings_table[] = {
    {SETTING(struct forward_settings, max_forwards, SETTING_INTEGER), .fallback = "5", .minimum = 1,
     .maximum = 20, .help = "How often one call may be diverted, here and before it came here."},
    {0},
};

static const struct feature_setting feature_table[] = {
    {"always", FEATURE_ADDRESS, .help = "Where every call goes, without ringing the subscriber."},
    {"busy", FEATURE_ADDRESS, .help = "Where a call goes after 486, 600 or 603."},
    {"no_answer", FEATURE_ADDRESS, .help = "Where a call goes after `ring_s`."},
    {"ring_s", FEATURE_NUMBER, .fallback = "20", .minimum = 1, .maximum = 180,
     .help = "How long the phones ring, if `no_answer` is set."},
    {"unreachable", FEATURE_ADDRESS, .help = "Where a call goes if no phone can be made to ring."},
    {0},
};

static bool is_set(const struct feature *feature, const struct condition *condition)
{
    return feature_get(feature, slice_of(condition->setting)).length > 0;
}

/* False if there is none, or if going there would make a loop. */
static bool find_target(const struct feature *feature, const struct sip_request *request,
                        const struct condition *condition, struct feature_target *target)
{
    const struct forward_settings *settings = app_settings(feature->session);

    return feature_target(feature, feature_get(feature, slice_of(condition->setting)), target) &&
           history_count(request) < settings->max_forwards && !history_has(request, &target->uri);
}

static int note_forward(const struct feature *feature, struct sip_request *request,
                        const struct condition *condition, const struct feature_target *target,
                        unsigned failure)
{
    return history_add(request,
                       &(struct history_step){&feature->subscriber, &target->uri, condition->reason,
                                              condition->cause, failure});
}

static int forward_at_once(const struct feature *feature, struct sip_request *request)
{
    struct feature_target target;

    if (!find_target(feature, request, &always, &target))
        return sip_request_respond(request, SIP_LOOP_DETECTED, NULL, NULL);
    int error = note_forward(feature, request, &always, &target, 0);

    proxy_set_supervised(request, false);
    return error ? error : relay_to(request, &target.uri);
}

static int on_request(struct app_session *session, struct sip_request *request)
{
    struct feature feature;
    struct feature_target target;

    (void)session;
    if (!feature_of_callee(request, &feature))
        return relay_untouched(request);
    if (is_set(&feature, &always))
        return forward_at_once(&feature, request);
    /* With nowhere to go afterwards, the phones may as well ring on. */
    if (find_target(&feature, request, &no_answer, &target))
        proxy_set_timeout(request, feature_get_number(&feature, SLICE("ring_s")) * 1000);
    return relay_to(request, NULL);
}

static int on_provisional(struct app_session *session, struct sip_response *response)
{
    struct forward_call *call = app_state(session);

    (void)response;
    call->has_rung = true;
    return 0;
}

/* NULL for a failure that is the caller's to hear. */
static const struct condition *condition_of(const struct feature *feature, unsigned status,
                                            bool has_rung)
{
    switch (status) {
    case SIP_BUSY_HERE:
    case SIP_BUSY_EVERYWHERE:
    case SIP_DECLINE:
        return &busy;
    case SIP_REQUEST_TIMEOUT:
        /* A phone that is silent for all of `ring_s` has not answered either. */
        return has_rung || !is_set(feature, &unreachable) ? &no_answer : &unreachable;
    case SIP_TEMPORARILY_UNAVAILABLE:
        return has_rung ? &no_answer : &unreachable;
    case SIP_FLOW_FAILED:
    case SIP_SERVER_INTERNAL_ERROR:
    case SIP_BAD_GATEWAY:
    case SIP_SERVICE_UNAVAILABLE:
    case SIP_SERVER_TIMEOUT:
        return &unreachable;
    default:
        return NULL;
    }
}

/* A branch added here holds the response back (JSR 289 §10.2.4). */
static int on_best_response(struct app_session *session, struct sip_response *response)
{
    struct forward_call *call = app_state(session);
    struct sip_request *request = sip_response_request(response);
    const unsigned status = sip_response_status(response);
    struct feature feature;
    struct feature_target target;

    if (call->is_forwarded || !feature_of_callee(request, &feature))
        return 0;
    const struct condition *condition = condition_of(&feature, status, call->has_rung);
    if (!condition || !find_target(&feature, request, condition, &target))
        return 0;

    call->is_forwarded = true;
    int error = note_forward(&feature, request, condition, &target, status);
    if (!error)
        error = proxy_start_over(request);
    if (!error)
        error = proxy_set_timeout(request, 0);
    return error ? error : relay_to(request, &target.uri);
}

const struct app_type forward_application = {
    .name = "forward",
    .help = "Forwards a subscriber's calls: always, or when busy, unanswered or unreachable.",
    .settings = settings_table,
    .settings_size = sizeof(struct forward_settings),
    .state_size = sizeof(struct forward_call),
    .takes_unknown_dialogs = true,
    .feature = &(const struct app_feature){.terminating = true,
                                           .is_self_service = true,
                                           .settings = feature_table},
    .handlers.on_request = on_request,
    .handlers.on_provisional = on_provisional,
    .handlers.on_best_response = on_best_response,
};
