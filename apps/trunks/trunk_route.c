/* Sends a request to the trunks of its number, one peer after another. */
#include "apps/trunks/causes.h"
#include "apps/trunks/choice.h"
#include "apps/trunks/settings.h"

enum {
    LONGEST_TARGET = 512
};

struct attempts {
    const struct trunk_peer *held; /* that the call counts against */
    struct place tried[CHOICE_MAX_ATTEMPTS];
    uint8_t count;
    bool is_answered;
    bool met_full_trunk;
};

/* Where a request is to go. It is worked out again for each attempt, so that no call has to keep
 * it.
 */
struct destination {
    struct route route;
    const struct sip_uri *target; /* NULL if the Request-URI needs no change */
    struct sip_uri uri;
    char text[LONGEST_TARGET];
};

static void find_destination(const struct trunk_route_settings *settings,
                             const struct sip_request *request, struct destination *destination)
{
    const struct sip_uri *uri = sip_request_uri(request);
    struct writer text = writer_on(destination->text, sizeof(destination->text));
    struct number number;

    destination->target = NULL;
    if (!number_of_uri(uri, &number)) {
        number.length = 0;
    } else if (number_to_e164(&number, &settings->numbers)) {
        number_write_uri(&text, uri, &number);
        if (!text.overflow && sip_uri_parse(writer_text(&text), &destination->uri) == 0)
            destination->target = &destination->uri;
    }
    destination->route = routes_find(settings->found, number_text(&number));
    if (destination->route.choice == CHOICE_UNSAID)
        destination->route.choice = settings->choice;
}

/* By Call-ID even for chance, so that a caller's answer to a peer's challenge finds that peer. */
static uint64_t seed_of(const struct trunk_route_settings *settings,
                        const struct sip_request *request, enum choice choice)
{
    const struct sip_message *message = sip_request_message(request);
    struct sip_uri from;

    if (choice == CHOICE_HASHED && settings->hash_by == HASH_BY_CALLEE)
        return choice_seed(sip_request_uri(request)->user);
    if (choice == CHOICE_HASHED && settings->hash_by == HASH_BY_CALLER &&
        sip_address_uri(sip_header_get(message, "From", 0), &from) == 0)
        return choice_seed(from.user);
    return choice_seed(sip_header_get(message, "Call-ID", 0));
}

static void release(struct attempts *attempts)
{
    if (attempts->held)
        trunk_release(attempts->held);
    attempts->held = NULL;
}

/* The next peer, with a place on its trunk if this is a call; or NULL. */
static const struct trunk_peer *take_peer(struct app_session *session, struct sip_request *request,
                                          struct choosing *choosing)
{
    const bool is_call = sip_request_method(request) == SIP_METHOD_INVITE;
    const bool is_emergency = is_call && sip_request_is_emergency(request);
    struct attempts *attempts = app_state(session);
    struct place place;

    while (choose_peer(choosing, &place)) {
        const struct trunk_peer *peer = route_peer_at(choosing->route, place);

        if (!is_call || trunk_seize(session, peer, is_emergency) == 0) {
            attempts->held = is_call ? peer : NULL;
            attempts->tried[attempts->count++] = place;
            choosing->tried_count = attempts->count;
            return peer;
        }
        attempts->met_full_trunk = true;
        choosing->closed |= UINT64_C(1) << place.trunk;
    }
    return NULL;
}

/* Returns -ENOENT if there is no route, and -EBUSY if it has no peer left. */
static int attempt(struct app_session *session, struct sip_request *request)
{
    const struct trunk_route_settings *settings = app_settings(session);
    struct attempts *attempts = app_state(session);
    struct destination destination;
    struct place another;

    find_destination(settings, request, &destination);
    if (destination.route.count == 0)
        return -ENOENT;
    struct choosing choosing = {
        .session = session,
        .route = destination.route,
        .seed = seed_of(settings, request, destination.route.choice),
        .tried = attempts->tried,
        .tried_count = attempts->count,
    };
    const struct trunk_peer *peer = take_peer(session, request, &choosing);

    if (!peer)
        return -EBUSY;
    /* The last hope is given the whole time of its transaction, unless it is known to be down. */
    const bool gives_up =
        trunk_peer_standing(session, peer).is_down ||
        (attempts->count < settings->max_attempts && choose_peer(&choosing, &another));
    int error = attempts->count > 1 ? proxy_start_over(request) : 0;

    if (!error)
        error = proxy_to_peer(request, destination.target, peer, gives_up, NULL);
    if (error)
        release(attempts);
    return error;
}

static int respond(struct sip_request *request, unsigned status, unsigned cause)
{
    struct sip_message *response;
    const int error = sip_request_respond(request, status, NULL, &response);

    if (!error && cause && sip_request_method(request) == SIP_METHOD_INVITE)
        cause_set(response, cause);
    return error;
}

static int on_request(struct app_session *session, struct sip_request *request)
{
    proxy_set_recurse(request, false);
    /* It is on its way to a phone, or has been here before its number was rewritten. */
    if (sip_request_has_hop(request)) {
        proxy_set_supervised(request, false);
        return proxy_to(request, NULL);
    }
    proxy_set_record_route(request, true);
    const int error = attempt(session, request);

    if (error == -ENOENT)
        return respond(request, SIP_NOT_FOUND, CAUSE_NO_ROUTE);
    return error == -EBUSY ? respond(request, SIP_SERVICE_UNAVAILABLE, CAUSE_NO_CIRCUIT) : error;
}

/* The peer was silent, or could not be reached. One that rang until timer C was neither. */
static bool is_lost(const struct sip_response *response)
{
    const unsigned status = sip_response_status(response);

    return sip_response_is_local(response) && !branch_has_rung(sip_response_branch(response)) &&
           (status == SIP_REQUEST_TIMEOUT || status == SIP_SERVER_INTERNAL_ERROR ||
            status == SIP_SERVER_TIMEOUT);
}

static int pass_failure(const struct trunk_route_settings *settings, struct sip_response *response)
{
    struct sip_request *request = sip_response_request(response);
    struct sip_message *message = sip_response_message(response);
    const unsigned status = sip_response_status(response);
    const struct response_mapping *mapping = trunk_route_mapping(settings, status);
    const unsigned given = sip_message_cause(message);
    const unsigned usual = settings->add_reason ? cause_of_status(status) : 0;
    const unsigned cause = mapping && mapping->cause ? mapping->cause : given ? given : usual;

    if (mapping && mapping->to)
        return respond(request, mapping->to, cause);
    /* RFC 3261 §16.7, step 6. The container would do this too, but would drop the cause. */
    if (status == SIP_SERVICE_UNAVAILABLE && !sip_response_is_local(response))
        return respond(request, SIP_SERVER_INTERNAL_ERROR, cause);
    return cause != given && sip_request_method(request) == SIP_METHOD_INVITE
               ? cause_set(message, cause)
               : 0;
}

static int on_best_response(struct app_session *session, struct sip_response *response)
{
    const struct trunk_route_settings *settings = app_settings(session);
    struct sip_request *request = sip_response_request(response);
    struct attempts *attempts = app_state(session);
    const bool was_lost = is_lost(response);
    const bool fails_over =
        was_lost || (!sip_response_is_local(response) &&
                     trunk_route_fails_over(settings, sip_response_status(response)));

    release(attempts);
    if (fails_over && attempts->count < settings->max_attempts && attempt(session, request) == 0)
        return 0;
    if (!was_lost)
        return pass_failure(settings, response);
    return respond(request, SIP_SERVICE_UNAVAILABLE,
                   attempts->met_full_trunk ? CAUSE_NO_CIRCUIT : CAUSE_NETWORK_OUT_OF_ORDER);
}

/* A peer that was given up on may yet be the first to answer. */
static int on_success(struct app_session *session, struct sip_response *response)
{
    struct attempts *attempts = app_state(session);
    const struct branch *branch = sip_response_branch(response);
    const struct trunk_peer *peer = branch && !attempts->is_answered ? branch_peer(branch) : NULL;

    if (!peer || sip_request_method(sip_response_request(response)) != SIP_METHOD_INVITE)
        return 0;
    attempts->is_answered = true;
    if (peer != attempts->held) {
        release(attempts);
        trunk_seize(session, peer, true);
        attempts->held = peer;
    }
    return 0;
}

static void on_sip_terminated(struct app_session *session, struct sip_session *ended)
{
    const struct sip_session *sip = NULL;

    (void)ended;
    while ((sip = app_next_sip_session(session, sip)))
        if (sip_session_state(sip) == SIP_SESSION_CONFIRMED || sip_session_request(sip))
            return;
    release(app_state(session));
}

static void on_end(struct app_session *session)
{
    release(app_state(session));
}

const struct app_type trunk_route_application = {
    .name = "trunk_route",
    .help = "Sends requests to trunks by the longest prefix of their number, with failover.",
    .settings = trunk_route_settings_table,
    .settings_size = sizeof(struct trunk_route_settings),
    .state_size = sizeof(struct attempts),
    .check = trunk_route_check,
    .handlers =
        {
            .on_request = on_request,
            .on_success = on_success,
            .on_best_response = on_best_response,
        },
    .listeners = {.on_sip_terminated = on_sip_terminated, .on_end = on_end},
};
