/* The application API, and chains. */
#include "tests/scenario/rig.h"

/* What the test's applications were called for, in order. */
static const char *calls;

static void note(struct app_session *session, const char *event)
{
    calls = text_format("%s%s:%s ", calls, app_name(session), event);
}

static int proxy_unchanged(struct app_session *session, struct sip_request *request)
{
    (void)session;
    return proxy_to(request, NULL);
}

static const struct sip_uri *uri(const char *text)
{
    struct sip_uri *parsed = text_allocate(sizeof(*parsed));

    CHECK_EQUAL(sip_uri_parse(slice_of(text), parsed), 0);
    return parsed;
}

/* The test's application alone. */
static void start_with(const struct app_type *type)
{
    calls = "";
    rig_start(.type = type, .applications = "{ name = \"relay\"; type = \"test\"; }");
}

static int watch_request(struct app_session *session, struct sip_request *request)
{
    note(session, sip_method_name(sip_request_method(request)).data);
    return sip_header_add(sip_request_message(request), "X-Seen", slice_of(app_name(session)));
}

static int watch_initial(struct app_session *session, struct sip_request *request)
{
    watch_request(session, request);
    proxy_set_record_route(request, strcmp(app_name(session), "b") != 0);
    return proxy_to(request, sip_request_uri(request));
}

static int watch_response(struct app_session *session, struct sip_response *response)
{
    note(session, text_format("%u", sip_response_status(response)));
    return sip_header_set(sip_response_message(response), "X-Last", slice_of(app_name(session)));
}

static int watch_cancel(struct app_session *session, struct sip_request *request)
{
    (void)request;
    note(session, "cancel");
    return 0;
}

static void watch_end(struct app_session *session)
{
    note(session, "end");
}

static const struct app_type watcher = {
    .name = "test",
    .handlers.on_request = watch_initial,
    .handlers.on_subsequent_request = watch_request,
    .handlers.on_response = watch_response,
    .handlers.on_cancel = watch_cancel,
    .listeners.on_end = watch_end,
};

static void start_chain(const char *router)
{
    calls = "";
    rig_start(.type = &watcher, .router = router,
              .applications =
                  "{ name = \"a\"; type = \"test\"; }, { name = \"b\"; type = \"test\"; },"
                  "{ name = \"c\"; type = \"test\"; },"
                  "{ name = \"out\"; type = \"proxy\"; record_route = false; " TO_CALLEE " }");
}

static const char *take_calls(void)
{
    const char *taken = calls;

    calls = "";
    return taken;
}

TEST(a_chain_is_one_hop_on_the_wire_and_its_path_serves_both_directions)
{
    start_chain("rules = { INVITE = [ \"a\", \"b\" ]; ALL = [ \"c\", \"out\" ]; };");
    struct call call = call_starts(caller, callee, NULL);
    CHECK_TEXT(take_calls(), "a:INVITE b:INVITE c:INVITE ");
    CHECK_HAS(call.invite, "X-Seen: a\r\nX-Seen: b\r\nX-Seen: c\r\n");
    CHECK_EQUAL(header_count(call.invite, "Via"), 2);
    CHECK_EQUAL(header_count(call.invite, "Record-Route"), 1);
    CHECK_TEXT(header(call.invite, "Max-Forwards"), "69");
    CHECK_EQUAL(rig_counter("transactions_active"), 2);

    call_connects(&call);
    CHECK_TEXT(take_calls(), "c:200 b:200 a:200 a:ACK c:ACK ");
    CHECK_TEXT(header(call.answer, "X-Last"), "a");
    answers(callee, call.invite, 200);
    CHECK_TEXT(gets(caller, "200"), call.answer);
    rig_wait(32000);
    CHECK_TEXT(take_calls(), "c:200 b:200 a:200 b:end ");

    sends(callee, in_dialog(callee, call.invite, "BYE"));
    answers(caller, gets(caller, "BYE"), 200);
    CHECK_TEXT(header(gets(callee, "200"), "X-Last"), "c");
    CHECK_TEXT(take_calls(), "c:BYE a:BYE a:200 c:200 c:end a:end ");
    rig_finish();
}

TEST(a_cancel_runs_down_the_chain)
{
    start_chain("rules = { ALL = [ \"a\", \"b\", \"out\" ]; };");
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 100);
    sends(caller, cancel_of(call.sent));
    gets(caller, "200 CANCEL");
    answers(callee, gets(callee, "CANCEL"), 200);
    call_fails(&call, 487);
    CHECK_TEXT(calls, "a:INVITE b:INVITE b:cancel a:cancel b:487 a:487 b:end a:end ");
    rig_finish();
}

TEST(a_chain_of_more_than_32_gets_482)
{
    start_chain(text_format("rules = { INVITE = [ %s \"out\" ]; MESSAGE = [ %s \"out\" ]; };",
                            text_repeat("\"a\", ", 32), text_repeat("\"a\", ", 31)));
    is_refused(caller, request_from(caller, "INVITE"), "482");
    sends(caller, request_from(caller, "MESSAGE"));
    answers(callee, gets(callee, "MESSAGE"), 200);
    gets(caller, "200");
    rig_finish();
}

TEST(a_method_without_a_rule_follows_its_request_uri_or_gets_404)
{
    start_chain("rules = { INVITE = [ \"a\", \"out\" ]; };");
    sends(caller, request_from(caller, "MESSAGE"));
    gets(caller, "404");
    sends(caller, with_uri(request_from(caller, "MESSAGE"), "sip:198.18.0.4:5070"));
    answers(callee2, gets(callee2, "MESSAGE"), 200);
    gets(caller, "200");
    CHECK_TEXT(calls, "");
    rig_finish();
}

struct busy_call {
    bool forwarded;
};

static int forward_when_busy(struct app_session *session, struct sip_response *response)
{
    struct busy_call *call = app_state(session);

    if (call->forwarded || sip_response_status(response) != SIP_BUSY_HERE)
        return 0;
    call->forwarded = true;
    return proxy_to(sip_response_request(response), uri("sip:voicemail@198.18.0.4:5070"));
}

TEST(a_branch_added_for_the_best_response_holds_it_back)
{
    static const struct app_type type = {"test", .state_size = sizeof(struct busy_call),
                                         .handlers.on_request = proxy_unchanged,
                                         .handlers.on_best_response = forward_when_busy};

    start_with(&type);
    for (unsigned status = 200; status <= 486; status += 286) {
        struct call call = call_starts(
            caller, callee, with_uri(request_from(caller, "INVITE"), "sip:198.18.0.3:5070"));
        answers(callee, call.invite, 486);
        gets(callee, "ACK");
        gets_nothing(caller);
        call.to = callee2;
        call.invite = gets(callee2, "INVITE");
        CHECK_TEXT(first_line(call.invite), "INVITE sip:voicemail@198.18.0.4:5070 SIP/2.0");
        if (status == 200)
            call_connects(&call);
        else
            call_fails(&call, status);
    }
    rig_finish();
}

static int fork_to_two(struct app_session *session, struct sip_request *request)
{
    (void)session;
    CHECK_EQUAL(sip_request_respond(request, SIP_QUEUED, "In line", NULL), 0);
    CHECK_EQUAL(proxy_to(request, uri("sip:198.18.0.3:5070")), 0);
    CHECK_EQUAL(proxy_to(request, uri("SIP:198.18.0.3:5070;x=1")), 0); /* the same target */
    CHECK_EQUAL(proxy_set_record_route(request, true), -EALREADY);
    sip_header_add(sip_request_message(request), "X-Second", SLICE("yes"));
    return proxy_to(request, uri("sip:198.18.0.4:5070"));
}

static int give_up_at_first_failure(struct app_session *session, struct sip_response *response)
{
    note(session, text_format("%u", sip_response_status(response)));
    return proxy_cancel(sip_response_request(response), NULL);
}

static int substitute_response(struct app_session *session, struct sip_response *response)
{
    (void)session;
    CHECK_EQUAL(sip_request_respond(sip_response_request(response), SIP_DECLINE, NULL, NULL), 0);
    CHECK_EQUAL(proxy_to(sip_response_request(response), NULL), -EALREADY);
    return 0;
}

TEST(an_application_sees_each_branch_and_may_replace_the_best_response)
{
    static const struct app_type type = {"test", .handlers.on_request = fork_to_two,
                                         .handlers.on_branch_response = give_up_at_first_failure,
                                         .handlers.on_best_response = substitute_response};

    start_with(&type);
    struct call call = call_starts(caller, callee, NULL);
    CHECK_TEXT(first_line(gets(caller, "182")), "SIP/2.0 182 In line");
    const char *second = gets(callee2, "INVITE");
    CHECK(header(second, "X-Second") && !header(call.invite, "X-Second"));
    answers(callee2, second, 100);
    answers(callee, call.invite, 404);
    gets(callee, "ACK");
    answers(callee2, gets(callee2, "CANCEL"), 200);
    answers(callee2, second, 487);
    gets(callee2, "ACK");
    sends(caller, ack_of(call.sent, gets(caller, "603")));
    CHECK_TEXT(calls, "relay:404 relay:487 ");
    rig_finish();
}

static int answer_by_user(struct app_session *session, struct sip_request *request)
{
    (void)session;
    struct slice user = sip_request_uri(request)->user;
    struct sip_message *response;

    if (slice_equal(user, SLICE("fails")))
        return -EIO;
    if (slice_equal(user, SLICE("forgets")))
        return 0;
    if (slice_equal(user, SLICE("competes")))
        proxy_to(request, uri("sip:198.18.0.3:5070"));
    CHECK_EQUAL(sip_request_respond(request, 700, NULL, NULL), -EINVAL);
    CHECK_EQUAL(sip_request_respond(request, 400, "Bad\r\nVia: x", NULL), -EINVAL);
    CHECK_EQUAL(sip_request_respond(request, SIP_USE_PROXY, NULL, &response), 0);
    return sip_header_add(response, "Contact", SLICE("<sip:elsewhere@example.net>"));
}

TEST(an_application_answers_or_is_answered_for)
{
    static const struct app_type type = {"test", .handlers.on_request = answer_by_user};
    static const struct app_type empty = {.name = "test"};

    start_with(&type);
    const char *response = is_refused(caller, request_from(caller, "INVITE"), "305");
    CHECK_TEXT(header(response, "Contact"), "<sip:elsewhere@example.net>");
    is_refused(caller, with_uri(request_from(caller, "INVITE"), "sip:fails@h"), "500");
    CHECK_EQUAL(rig_counter("refused_application_failed"), 1);

    const char *forgotten =
        sends(caller, with_uri(request_from(caller, "INVITE"), "sip:forgets@h"));
    gets(caller, "100");
    rig_wait(213500);
    sends(caller, ack_of(forgotten, gets(caller, "408")));

    struct call call =
        call_starts(caller, callee, with_uri(request_from(caller, "INVITE"), "sip:competes@h"));
    gets_nothing(caller);
    answers(callee, call.invite, 404);
    gets(callee, "ACK");
    sends(caller, ack_of(call.sent, gets(caller, "305")));
    rig_finish();

    start_with(&empty);
    is_refused(caller, request_from(caller, "INVITE"), "501");
    rig_finish();
}

static int try_to_inject(struct app_session *session, struct sip_request *request)
{
    (void)session;
    const char *values[] = {"a\r\nEvil: 1", "a\nEvil: 1", "a\rEvil: 1", "a\r\n", "a\r\n\r\n body"};
    struct sip_message *message = sip_request_message(request);

    for (size_t i = 0; i < COUNT_OF(values); i++) {
        CHECK_EQUAL(sip_header_add(message, "X", slice_of(values[i])), -EINVAL);
        CHECK_EQUAL(sip_header_set(message, "Supported", slice_of(values[i])), -EINVAL);
        CHECK_EQUAL(sip_header_add(message, values[i], SLICE("x")), -EINVAL);
        CHECK_EQUAL(sip_body_set(message, values[i], SLICE("x")), -EINVAL);
        CHECK_EQUAL(proxy_to(request,
                             &(struct sip_uri){.text = slice_of(text_format("sip:%s", values[i]))}),
                    -EINVAL);
    }
    CHECK_EQUAL(sip_header_add(message, "v", SLICE("SIP/2.0/UDP evil")), -EPERM);
    CHECK_EQUAL(sip_header_set(message, "call-id", SLICE("x")), -EPERM);
    CHECK_EQUAL(sip_header_remove(message, "Max-Forwards"), -EPERM);
    CHECK_EQUAL(sip_header_remove(message, "Contact"), -EPERM);

    CHECK_SLICE(sip_header_get(message, "supported", 1), "c");
    CHECK_SLICE(sip_header_get_item(message, "K", 1), "\"b,\"");
    CHECK_SLICE(sip_header_get_item(message, "k", 3), NULL);
    CHECK_SLICE(sip_body_get(message), "");
    CHECK(sip_request_is_trusted(request));
    CHECK_EQUAL(sip_header_remove(message, "Supported"), 0);
    CHECK_EQUAL(sip_body_set(message, "text/plain", SLICE("new\r\nbody")), 0);
    return proxy_to_hop(request, NULL, uri("sip:198.18.0.3:5070"));
}

TEST(nothing_that_an_application_sets_adds_a_line)
{
    static const struct app_type type = {"test", .handlers.on_request = try_to_inject};

    start_with(&type);
    struct call call =
        call_starts(caller, callee,
                    with_header(request_from(caller, "INVITE"), "k: a, \"b,\"\r\nSupported: c"));
    CHECK_LACKS(call.invite, "Evil");
    CHECK_HAS(call.invite, "Contact: <sip:caller@198.18.0.2:5060>\r\nContent-Type: text/plain\r\n"
                           "Content-Length: 9\r\n\r\nnew\r\nbody");
    call_fails(&call, 404);
    rig_finish();
}

static int refuse_bye(struct app_session *session, struct sip_request *request)
{
    watch_request(session, request);
    if (strcmp(app_name(session), "c") != 0 ||
        !sip_header_get(sip_request_message(request), "X-Refuse", 0).data)
        return 0;
    return sip_request_respond(request, SIP_FORBIDDEN, NULL, NULL);
}

TEST(a_subsequent_request_that_an_application_refuses_goes_no_further)
{
    struct app_type type = watcher;

    type.handlers.on_subsequent_request = refuse_bye;
    calls = "";
    rig_start(.type = &type, .router = "rules = { ALL = [ \"a\", \"c\" ]; };",
              .applications =
                  "{ name = \"a\"; type = \"test\"; }, { name = \"c\"; type = \"test\"; }");
    struct call call = call_starts(caller, callee,
                                   with_uri(request_from(caller, "INVITE"), "sip:198.18.0.3:5070"));
    call_connects(&call);
    take_calls();
    sends(caller, with_header(in_dialog(caller, call.answer, "BYE"), "X-Refuse: yes"));
    gets(caller, "403");
    CHECK_TEXT(calls, "a:BYE c:BYE a:403 ");
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    call_ends(&call);
    rig_finish();
}
