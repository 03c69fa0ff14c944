/* The user agent API and the B2BUA helper, as an application of the test's own uses them. */
#include "tests/scenario/rig.h"

#define SDP(origin, port) \
    "v=0\r\no=" origin " IN IP4 192.0.2.1\r\ns=-\r\nt=0 0\r\nm=audio " port " RTP/AVP 0\r\n"

/* A failed check cannot leave a callback, so these keep what the test is to look at. */
static const char *events;
static struct sip_session *held;

static void note(const char *event)
{
    events = text_format("%s%s ", events, event);
}

static void note_result(int error)
{
    note(error ? strerrorname_np(-error) : "0");
}

static const char *take_events(void)
{
    const char *taken = events;

    events = "";
    return taken;
}

static void start_with(const struct app_type *type)
{
    events = "";
    rig_start(.type = type, .applications = "{ name = \"relay\"; type = \"test\"; }");
}

static void send_to(struct sip_request *request, const struct peer *peer)
{
    struct sip_uri hop;

    sip_uri_parse(slice_of(text_format("sip:%s:%u", peer->host, peer->port)), &hop);
    ua_set_hop(request, &hop);
}

static int note_response(struct app_session *session, struct sip_response *response)
{
    (void)session;
    note(text_format("%u", sip_response_status(response)));
    return 0;
}

/* As a server */

static int answer_reliably(struct app_session *session, struct sip_request *invite)
{
    struct sip_message *response;

    (void)session;
    sip_request_respond(invite, 183, NULL, &response);
    sip_body_set(response, "application/sdp", SLICE(SDP("- 1 1", "4000")));
    note_result(ua_make_reliable(invite, response));
    sip_request_respond(invite, SIP_OK, NULL, NULL);
    note_result(sip_request_respond(invite, SIP_BUSY_HERE, NULL, NULL));
    return 0;
}

static void note_no_ack(struct app_session *session, struct sip_session *sip)
{
    (void)session, (void)sip;
    note("no-ack");
}

static void note_no_prack(struct app_session *session, struct sip_session *sip)
{
    (void)session, (void)sip;
    note("no-prack");
}

static const struct app_type answerer = {
    .name = "test",
    .handlers.on_request = answer_reliably,
    .listeners.on_no_ack = note_no_ack,
    .listeners.on_no_prack = note_no_prack,
};

static const char *supporting_100rel(void)
{
    return with_header(request_from(caller, "INVITE"), "Supported: 100rel");
}

static void skip_trying(void)
{
    if (caller->inbox && !strcmp(kind_of(caller->inbox->text.data), "100 INVITE"))
        gets(caller, "100");
}

TEST(a_server_has_defaults_for_what_its_application_does_not_take)
{
    start_with(&answerer);
    sends(caller, supporting_100rel());
    skip_trying();
    const char *progress = gets(caller, "183");
    CHECK_TEXT(take_events(), "0 EALREADY ");
    gets_nothing(caller);
    sends(caller, with_header(in_dialog(caller, progress, "PRACK"),
                              text_format("RAck: %s 1 INVITE", header(progress, "RSeq"))));
    gets(caller, "200 PRACK");
    const char *answer = gets(caller, "200 INVITE");
    sends(caller, in_dialog(caller, answer, "ACK"));
    sends(caller, in_dialog(caller, answer, "INFO"));
    gets(caller, "501");
    sends(caller, in_dialog(caller, answer, "BYE"));
    gets(caller, "200 BYE");
    rig_finish();
}

TEST(a_server_is_told_of_a_missing_ack)
{
    start_with(&answerer);
    sends(caller, request_from(caller, "INVITE"));
    skip_trying();
    CHECK(!header(gets(caller, "183"), "RSeq"));
    rig_wait(32000);
    gets_at(caller, "200", 0, 500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500);
    answers(caller, gets(caller, "BYE"), 200);
    CHECK_TEXT(take_events(), "EOPNOTSUPP EALREADY no-ack ");
    rig_finish();
}

TEST(a_server_is_told_of_a_missing_prack_and_its_200_is_withheld)
{
    start_with(&answerer);
    const char *invite = sends(caller, supporting_100rel());
    skip_trying();
    rig_wait(32000);
    gets_at(caller, "183", 0, 500, 1500, 3500, 7500, 15500, 31500);
    sends(caller, ack_of(invite, gets(caller, "504")));
    CHECK_TEXT(take_events(), "0 EALREADY no-prack ");
    rig_finish();
}

static int notify_first(struct app_session *session, struct sip_request *subscribe)
{
    struct sip_request *notify;
    int error = ua_create_request(sip_request_session(subscribe), "NOTIFY", &notify);

    (void)session;
    return error ? error
                 : sip_header_set(sip_request_message(notify), "Subscription-State",
                                  SLICE("active;expires=60"));
}

static int accept_once_notified(struct app_session *session, struct sip_response *response)
{
    (void)session;
    return sip_request_respond(sip_session_request(sip_response_session(response)), SIP_OK, NULL,
                               NULL);
}

TEST(a_notifier_may_notify_before_it_accepts)
{
    static const struct app_type notifier = {.name = "test",
                                             .handlers.on_request = notify_first,
                                             .handlers.on_success = accept_once_notified};

    start_with(&notifier);
    sends(caller, request_from(caller, "SUBSCRIBE"));
    const char *notify = gets(caller, "NOTIFY");
    answers(caller, notify, 200);
    CHECK_TEXT(header(gets(caller, "200 SUBSCRIBE"), "To"), header(notify, "From"));
    rig_finish();
}

/* As a client. A MESSAGE makes the application place a call. */

static int place_call(struct app_session *session, struct sip_request *message)
{
    const struct slice from = SLICE("<sip:clock@example.com>");
    const struct slice to = SLICE("<sip:bob@198.18.0.3:5070>");
    struct sip_request *invite;
    struct sip_request *unmade;

    note_result(ua_create_initial(session, "ACK", from, to, &unmade));
    note_result(ua_create_initial(session, "INVITE", SLICE("<sip:a@b>;tag=1"), to, &unmade));
    int error = ua_create_initial(session, "INVITE", from, to, &invite);
    if (error)
        return error;
    held = sip_request_session(invite);
    note_result(ua_set_from(invite, SLICE("Clock <sip:clock@example.com>")));
    note_result(ua_create_request(held, "INFO", &unmade));
    note_result(ua_create_ack(held, &unmade));
    return sip_request_respond(message, SIP_OK, NULL, NULL);
}

static int confirm(struct app_session *session, struct sip_response *response)
{
    struct sip_request *prack;

    note_response(session, response);
    return ua_create_prack(sip_response_session(response), &prack);
}

/* The first fork to answer is kept. */
static int acknowledge(struct app_session *session, struct sip_response *response)
{
    struct sip_session *sip = sip_response_session(response);
    struct sip_request *request;

    if (sip_request_method(sip_response_request(response)) != SIP_METHOD_INVITE)
        return 0;
    note_response(session, response);
    if (sip != held)
        return ua_hang_up(sip);
    note_result(ua_create_request(sip, "INVITE", &request));
    return ua_create_ack(sip, &request);
}

static const struct app_type dialler = {
    .name = "test",
    .handlers.on[SIP_METHOD_MESSAGE] = place_call,
    .handlers.on_provisional = confirm,
    .handlers.on_success = acknowledge,
    .handlers.on_response = note_response,
};

static const char *placed_call(void)
{
    events = "";
    rig_start(.type = &dialler, .applications = "{ name = \"relay\"; type = \"test\"; }",
              .router = "rules = { MESSAGE = [ \"relay\" ]; };");
    sends(caller, request_from(caller, "MESSAGE"));
    gets(caller, "200");
    CHECK_TEXT(take_events(), "EINVAL EINVAL 0 ENOTCONN ENOENT ");
    return gets(callee, "INVITE");
}

TEST(a_client_places_a_call_and_sees_each_response_once)
{
    const char *invite = placed_call();
    CHECK_TEXT(first_line(invite), "INVITE sip:bob@198.18.0.3:5070 SIP/2.0");
    CHECK_TEXT(header(invite, "Max-Forwards"), "70");
    CHECK_HAS(header(invite, "From"), "Clock <sip:clock@example.com>;tag=");

    const char *ringing = with_header(response_to(callee, invite, 180), "Require: 100rel");
    sends(callee, with_header(ringing, "RSeq: 7"));
    answers(callee, gets(callee, "PRACK"), 200);
    sends(callee, with_header(ringing, "RSeq: 7"));
    sends(callee, with_header(ringing, "RSeq: 9"));
    for (int i = 0; i < 2; i++) {
        answers(callee, invite, 200);
        CHECK_TEXT(header(gets(callee, "ACK"), "CSeq"), "1 ACK");
    }
    CHECK_TEXT(take_events(), "180 200 EBUSY ");

    sends(callee, replaced(response_to(callee, invite, 200), "tag=callee", "tag=fork"));
    gets(callee, "ACK");
    answers(callee, gets(callee, "BYE"), 200);
    sends(callee, in_dialog(callee, invite, "BYE"));
    gets(callee, "200 BYE");
    rig_finish();
}

TEST(a_client_gets_408_for_silence)
{
    placed_call();
    rig_wait(32000);
    gets_at(callee, "INVITE", 500, 1500, 3500, 7500, 15500, 31500);
    CHECK_TEXT(take_events(), "408 ");
    rig_finish();
}

/* As a B2BUA that answers challenges, fails over, and anchors media. */

static int forward(struct app_session *session, struct sip_request *request)
{
    struct sip_request *outgoing;
    int error = b2bua_forward_request(request, &outgoing);

    (void)session;
    if (error)
        return error;
    struct sip_message *message = sip_request_message(outgoing);
    struct slice port = sip_header_get(message, "X-Port", 0);
    if (sip_request_is_initial(request))
        send_to(outgoing, callee);
    if (!port.data)
        return 0;
    return sip_body_set(message, "application/sdp",
                        slice_of(text_format(SDP("relay 5 5", "%.*s"), SLICE_PRINT(port))));
}

static int pass_back(struct app_session *session, struct sip_response *response)
{
    struct sip_request *again;

    (void)session;
    if (sip_response_status(response) == SIP_PROXY_AUTHENTICATION_REQUIRED &&
        ua_retry(response, &again) == 0)
        return sip_header_add(sip_request_message(again), "Proxy-Authorization", SLICE("Digest"));
    if (sip_response_status(response) != SIP_SERVICE_UNAVAILABLE)
        return b2bua_forward_response(response, NULL);
    int error = b2bua_forward_request(b2bua_linked_request(sip_response_request(response)), &again);
    if (!error)
        send_to(again, callee2);
    return error;
}

static const struct app_type carrier = {
    .name = "test",
    .handlers.on_request = forward,
    .handlers.on_subsequent_request = forward,
    .handlers.on_response = pass_back,
};

static void challenges(struct call *call)
{
    answers(callee, call->invite, 407);
    gets(callee, "ACK");
    call->invite = gets(callee, "INVITE");
    CHECK_TEXT(header(call->invite, "CSeq"), "2 INVITE");
    CHECK(header(call->invite, "Proxy-Authorization"));
}

TEST(a_challenge_is_answered_unseen_by_the_caller)
{
    start_with(&carrier);
    struct call call = call_starts(caller, callee, NULL);
    challenges(&call);
    call_connects(&call);
    CHECK_TEXT(header(call.answer, "CSeq"), "1 INVITE");
    CHECK_TEXT(header(callee->last.text.data, "CSeq"), "2 ACK");
    call_ends(&call);
    CHECK_TEXT(header(callee->last.text.data, "CSeq"), "3 BYE");
    rig_finish();
}

TEST(credentials_and_cseq_stay_with_the_carrier_that_challenged)
{
    start_with(&carrier);
    struct call call = call_starts(caller, callee, NULL);
    challenges(&call);
    answers(callee, call.invite, 503);
    gets(callee, "ACK");
    call.to = callee2;
    call.invite = gets(callee2, "INVITE");
    CHECK_TEXT(header(call.invite, "CSeq"), "1 INVITE");
    CHECK(!header(call.invite, "Proxy-Authorization"));
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

static int inspect_links(struct app_session *session, struct sip_request *request)
{
    struct sip_session *near = sip_request_session(request);
    struct sip_request *outgoing;
    struct sip_uri uri;
    int error = b2bua_forward_request(request, &outgoing);

    (void)session;
    if (error)
        return error;
    struct sip_session *far = sip_request_session(outgoing);
    if (b2bua_linked_session(near) == far && b2bua_linked_request(outgoing) == request)
        note("linked");
    if (ua_pending_request(near, UA_INCOMING, 0) == request &&
        ua_pending_request(far, UA_OUTGOING, 0) == outgoing &&
        !ua_pending_request(near, UA_INCOMING, 1) && !ua_pending_request(near, UA_OUTGOING, 0))
        note("pending");
    note_result(b2bua_link(near, far));
    note_result(b2bua_unlink(far));
    note_result(b2bua_unlink(near));
    note_result(b2bua_link(near, far));

    sip_uri_parse(SLICE("sip:carol@198.19.0.3:5070"), &uri);
    note_result(ua_set_uri(request, &uri));
    note_result(ua_set_uri(outgoing, &uri));
    note_result(ua_set_to(outgoing, SLICE("<sip:carol@example.com>")));
    note_result(ua_set_interface(outgoing, "core"));
    return 0;
}

TEST(the_helper_links_both_sides_and_the_new_request_can_be_changed)
{
    static const struct app_type inspector = {
        .name = "test",
        .handlers.on_request = inspect_links,
        .handlers.on_subsequent_request = forward,
        .handlers.on_response = pass_back,
    };

    start_with(&inspector);
    struct call call = call_starts(caller, core, NULL);
    CHECK_TEXT(take_events(), "linked pending EINVAL 0 EINVAL 0 EPERM 0 0 0 ");
    CHECK_TEXT(first_line(call.invite), "INVITE sip:carol@198.19.0.3:5070 SIP/2.0");
    CHECK_TEXT(header(call.invite, "To"), "<sip:carol@example.com>");
    call_connects(&call);
    CHECK_HAS(header(call.answer, "To"), "<sip:bob@example.com>");
    call_ends(&call);
    rig_finish();
}

static const char *offered(const struct call *call, const char *line)
{
    const char *update = in_dialog(caller, call->answer, "UPDATE");

    sends(caller, with_body(with_header(update, line), "application/sdp", SDP("a 1 3", "4000")));
    update = gets(callee, "UPDATE");
    answers(callee, update, 200);
    gets(caller, "200");
    return body_of(update);
}

TEST(the_origins_version_rises_by_one_for_each_change_of_sdp)
{
    start_with(&carrier);
    struct call call = call_starts(
        caller, callee,
        with_body(request_from(caller, "INVITE"), "application/sdp", SDP("a 1 99", "4000")));
    call_connects(&call);
    CHECK_TEXT(offered(&call, "X-Port: 5000"), SDP("a 1 100", "5000"));
    CHECK_TEXT(offered(&call, "X-Port: 5000"), SDP("a 1 100", "5000"));
    CHECK_TEXT(offered(&call, "X-Port: 5002"), SDP("a 1 101", "5002"));
    CHECK_TEXT(offered(&call, "Subject: unchanged"), SDP("a 1 102", "4000"));
    call_ends(&call);
    rig_finish();
}

/* Pending responses */

static void note_pending(const struct sip_session *sip)
{
    const struct sip_message *pending = ua_pending_response(sip);

    note(pending ? text_copy(sip_header_get(pending, "X-Name", 0)) : "none");
}

static int forward_to_callee(struct app_session *session, struct sip_request *request)
{
    struct sip_request *outgoing;
    int error = b2bua_forward_request(request, &outgoing);

    (void)session;
    if (error)
        return error;
    send_to(outgoing, callee);
    note_pending(sip_request_session(outgoing));
    return 0;
}

static int confirm_pending(struct app_session *session, struct sip_response *response)
{
    struct sip_session *sip = sip_response_session(response);
    struct sip_request *request;

    (void)session;
    if (sip_request_method(sip_response_request(response)) != SIP_METHOD_INVITE)
        return 0;
    note_pending(sip);
    if (ua_is_reliable(response)) {
        ua_create_prack(sip, &request);
    } else {
        ua_hang_up(b2bua_linked_session(sip));
        ua_hang_up(sip);
    }
    note_pending(sip);
    return 0;
}

TEST(a_response_is_pending_until_its_prack_or_ack)
{
    static const struct app_type confirmer = {
        .name = "test",
        .handlers = {.on_request = forward_to_callee, .on_response = confirm_pending},
    };

    start_with(&confirmer);
    struct call call = call_starts(caller, callee, supporting_100rel());
    CHECK_TEXT(take_events(), "none ");
    sends(callee, with_header(response_to(callee, call.invite, 183),
                              "Require: 100rel\r\nRSeq: 1\r\nX-Name: progress"));
    CHECK_TEXT(take_events(), "progress none ");
    answers(callee, gets(callee, "PRACK"), 200);
    sends(callee, with_header(response_to(callee, call.invite, 200), "X-Name: answer"));
    CHECK_TEXT(take_events(), "answer none ");
    gets(callee, "ACK");
    answers(callee, gets(callee, "BYE"), 200);
    sends(caller, ack_of(call.sent, gets(caller, "480")));
    rig_finish();
}
