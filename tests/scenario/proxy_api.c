/* The proxy calls of container/api/proxy.h (JSR 289 chapter 10). */
#include "tests/scenario/rig.h"

#define FIRST "sip:198.18.0.3:5070"
#define SECOND "sip:198.18.0.4:5070"
#define THIRD "sip:198.18.0.5:5070"
#define BUSY_REASON "Q.850;cause=17"

/* What the test's application was called for, in order. */
static const char *calls;

static const struct sip_uri *uri(const char *text)
{
    struct sip_uri *parsed = text_allocate(sizeof(*parsed));

    CHECK_EQUAL(sip_uri_parse(slice_of(text), parsed), 0);
    return parsed;
}

static struct branch *add_branch(struct sip_request *request, const char *target)
{
    struct branch *branch = NULL;

    CHECK_EQUAL(proxy_branch(request, uri(target), NULL, &branch), 0);
    return branch;
}

enum placement {
    ALONE,
    BEFORE_A_PROXY, /* its branches lead to another application, and not out of the node */
};

static void start(enum placement placement, struct app_handlers handlers)
{
    static struct app_type type;

    type = (struct app_type){"test", .handlers = handlers};
    calls = "";
    rig_start(.type = &type,
              .applications = "{ name = \"relay\"; type = \"test\"; },"
                              "{ name = \"out\"; type = \"proxy\"; record_route = false; }",
              .router = placement == ALONE ? NULL : "rules = { ALL = [ \"relay\", \"out\" ]; };");
}

/* Runs the test's body once for each placement. */
#define PROXY_TEST(name, ...)                                                              \
    static void name##_flow(void);                                                         \
    TEST(name)                                                                             \
    {                                                                                      \
        for (enum placement placement = ALONE; placement <= BEFORE_A_PROXY; placement++) { \
            start(placement, (struct app_handlers){__VA_ARGS__});                          \
            name##_flow();                                                                 \
            rig_finish();                                                                  \
        }                                                                                  \
    }                                                                                      \
    static void name##_flow(void)

static void rejects(struct peer *peer, const char *invite, unsigned status)
{
    answers(peer, invite, status);
    gets(peer, "ACK");
}

/* Returns the CANCEL's Reason. */
static const char *is_cancelled(struct peer *peer, const char *invite)
{
    const char *cancel = gets(peer, "CANCEL");

    answers(peer, cancel, 200);
    rejects(peer, invite, 487);
    return header(cancel, "Reason");
}

/* The peer gets an INVITE, and stops its retransmissions. */
static const char *is_trying(struct peer *peer)
{
    const char *invite = gets(peer, "INVITE");

    answers(peer, invite, 100);
    return invite;
}

static const char *caller_invites(void)
{
    const char *invite = sends(caller, request_from(caller, "INVITE"));

    gets(caller, "100");
    return invite;
}

static void caller_fails(const char *invite, const char *status)
{
    sends(caller, ack_of(invite, gets(caller, status)));
}

static int note_response(struct app_session *session, struct sip_response *response)
{
    (void)session;
    calls = text_format("%s%u ", calls, sip_response_status(response));
    return 0;
}

static int note_branch(struct app_session *session, struct sip_response *response)
{
    calls = text_format("%s%s=", calls, text_copy(branch_target(sip_response_branch(response))));
    return note_response(session, response);
}

static int fork_to_two(struct app_session *session, struct sip_request *request)
{
    (void)session;
    add_branch(request, FIRST);
    add_branch(request, SECOND);
    return 0;
}

/* Branches */

static int fork_with_differences(struct app_session *session, struct sip_request *request)
{
    (void)session;
    struct branch *first = add_branch(request, FIRST);
    struct branch *second = add_branch(request, "sip:carol@example.net");

    CHECK(proxy_next_branch(request, NULL) == first);
    CHECK(proxy_next_branch(request, first) == second);
    CHECK(proxy_next_branch(request, second) == NULL);
    CHECK_EQUAL(sip_header_add(branch_message(first), "X-Branch", SLICE("1")), 0);
    CHECK_EQUAL(sip_header_add(branch_message(second), "X-Branch", SLICE("2")), 0);
    CHECK_EQUAL(branch_push_route(second, uri(THIRD ";lr")), 0);
    return branch_push_route(second, uri(SECOND ";lr"));
}

PROXY_TEST(each_branch_has_its_own_headers_and_routes, .on_request = fork_with_differences,
           .on_branch_response = note_branch)
{
    const char *sent = caller_invites();
    const char *first = is_trying(callee);
    const char *second = is_trying(callee2);

    CHECK_TEXT(header(first, "X-Branch"), "1");
    CHECK_EQUAL(header_count(first, "Route"), 0);
    CHECK_TEXT(first_line(second), "INVITE sip:carol@example.net SIP/2.0");
    CHECK_TEXT(header(second, "X-Branch"), "2");
    CHECK_HAS(second, "Route: <" SECOND ";lr>\r\nRoute: <" THIRD ";lr>\r\n");
    rejects(callee2, second, 500);
    rejects(callee, first, 404);
    caller_fails(sent, "404");
    CHECK_TEXT(calls, "sip:carol@example.net=500 " FIRST "=404 ");
}

static int edit_before_forking(struct app_session *session, struct sip_request *request)
{
    struct sip_message *message = sip_request_message(request);
    struct endpoint peer;
    const char *interface;

    CHECK_EQUAL(sip_request_source(request, &peer, &interface), 0);
    CHECK_TEXT(interface, "edge");
    CHECK(sip_header_has_item(message, "k", "TIMER"));
    CHECK_EQUAL(sip_header_remove_item(message, "Supported", "timer"), 0);
    CHECK_EQUAL(sip_header_replace(message, "X", 2, SLICE("3")), -ENOENT);
    CHECK_EQUAL(sip_header_replace(message, "X", 1, SLICE("3")), 0);
    CHECK_EQUAL(sip_header_replace(message, "X", 0, SLICE_NONE), 0);
    CHECK_EQUAL(sip_header_replace(message, "Via", 0, SLICE_NONE), -EPERM);
    CHECK_EQUAL(sip_request_push_route(request, uri(THIRD ";lr")), 0);
    return fork_to_two(session, request);
}

PROXY_TEST(edits_and_routes_of_the_request_reach_every_branch, .on_request = edit_before_forking)
{
    sends(caller,
          with_header(request_from(caller, "MESSAGE"), "Supported: timer, path\r\nX: 1\r\nX: 2"));
    for (int i = 0; i < 2; i++) {
        const char *request = gets(callee3, "MESSAGE");

        CHECK_HAS(first_line(request), i == 0 ? FIRST : SECOND);
        CHECK_HAS(request, "Supported: path\r\nX: 3\r\n");
        answers(callee3, request, 200);
    }
    gets(caller, "200");
}

static int search_with_timeouts(struct app_session *session, struct sip_request *request)
{
    (void)session;
    CHECK_EQUAL(proxy_set_parallel(request, false), 0);
    CHECK_EQUAL(proxy_set_timeout(request, 2000), 0);
    add_branch(request, FIRST);
    return branch_set_timeout(add_branch(request, SECOND), 300000);
}

static int note_local(struct app_session *session, struct sip_response *response)
{
    CHECK(sip_response_is_local(response));
    return note_branch(session, response);
}

PROXY_TEST(a_timeout_counts_from_the_start_of_its_branch_and_replaces_timer_c,
           .on_request = search_with_timeouts, .on_branch_response = note_local)
{
    const char *sent = caller_invites();
    const char *first = is_trying(callee);

    rig_wait(1990);
    gets_nothing(callee2);
    rig_wait(10);
    CHECK_HAS(is_cancelled(callee, first), "cause=408");
    const char *second = is_trying(callee2);
    rig_wait(299990);
    gets_nothing(callee2);
    rig_wait(10);
    caller_fails(sent, "408");
    is_cancelled(callee2, second);
    CHECK_TEXT(calls, FIRST "=408 " SECOND "=408 ");
}

static int recurse_on_second_only(struct app_session *session, struct sip_request *request)
{
    (void)session;
    CHECK_EQUAL(proxy_set_recurse(request, false), 0);
    add_branch(request, FIRST);
    return branch_set_recurse(add_branch(request, SECOND), true);
}

TEST(a_branch_chooses_whether_to_follow_redirects)
{
    start(ALONE, (struct app_handlers){.on_request = recurse_on_second_only});
    const char *sent = caller_invites();

    sends(callee, with_header(response_to(callee, is_trying(callee), 302),
                              "Contact: <sip:kept@198.18.0.5:5070>"));
    gets(callee, "ACK");
    gets_nothing(callee3);
    sends(callee2,
          with_header(response_to(callee2, is_trying(callee2), 302), "Contact: <" THIRD ">"));
    gets(callee2, "ACK");
    rejects(callee3, is_trying(callee3), 404);
    caller_fails(sent, "302");
    rig_finish();
}

/* Callbacks */

static int fork_unsupervised(struct app_session *session, struct sip_request *request)
{
    CHECK_EQUAL(proxy_set_supervised(request, false), 0);
    return fork_to_two(session, request);
}

static void ring_then_fail(void)
{
    const char *sent = caller_invites();
    const char *first = is_trying(callee);

    answers(callee, first, 180);
    gets(caller, "180");
    rejects(callee, first, 486);
    rejects(callee2, is_trying(callee2), 500);
    caller_fails(sent, "486");
}

PROXY_TEST(a_supervising_proxy_sees_each_branch_then_the_best_then_what_goes_upstream,
           .on_request = fork_to_two, .on_response = note_response,
           .on_branch_response = note_branch, .on_best_response = note_branch)
{
    ring_then_fail();
    CHECK_TEXT(calls, "180 " FIRST "=486 " SECOND "=500 " FIRST "=486 486 ");
}

PROXY_TEST(an_unsupervised_proxy_sees_no_response, .on_request = fork_unsupervised,
           .on_response = note_response, .on_branch_response = note_branch,
           .on_best_response = note_branch)
{
    ring_then_fail();
    CHECK_TEXT(calls, "");
}

static int add_third(struct app_session *session, struct sip_response *response)
{
    (void)session;
    return proxy_to(sip_response_request(response), uri(THIRD));
}

PROXY_TEST(a_target_added_for_a_failed_branch_starts_at_once, .on_request = fork_to_two,
           .on_branch_response = add_third)
{
    struct call call = {caller, callee3, .sent = caller_invites()};
    const char *second = is_trying(callee2);

    rejects(callee, is_trying(callee), 486);
    call.invite = is_trying(callee3);
    call_connects(&call);
    CHECK_HAS(is_cancelled(callee2, second), "cause=200");
}

PROXY_TEST(a_target_added_for_the_best_response_competes_with_it, .on_request = fork_to_two,
           .on_best_response = add_third)
{
    const char *sent = caller_invites();

    rejects(callee, is_trying(callee), 486);
    gets_nothing(callee3);
    rejects(callee2, is_trying(callee2), 500);
    gets_nothing(caller);
    rejects(callee3, is_trying(callee3), 500);
    caller_fails(sent, "486");
}

/* Cancelling */

static int fork_without_cancel(struct app_session *session, struct sip_request *request)
{
    CHECK_EQUAL(proxy_set_no_cancel(request, true), 0);
    return fork_to_two(session, request);
}

PROXY_TEST(with_no_cancel_every_branch_may_answer, .on_request = fork_without_cancel,
           .on_success = note_response)
{
    struct call first = {caller, callee, .sent = caller_invites()};
    struct call second = {caller, callee2, .invite = is_trying(callee2)};

    first.invite = is_trying(callee);
    call_connects(&first);
    rig_wait(5000);
    gets_nothing(callee2);
    call_connects(&second);
    CHECK_TEXT(calls, "200 200 ");
}

static int cancel_with_reason(struct app_session *session, struct sip_response *response)
{
    (void)session;
    CHECK_EQUAL(proxy_cancel(sip_response_request(response), "a\r\nEvil: 1"), -EINVAL);
    CHECK_EQUAL(proxy_cancel(sip_response_request(response), BUSY_REASON), 0);
    return 0;
}

PROXY_TEST(a_cancel_carries_the_reason_of_the_application, .on_request = fork_to_two,
           .on_branch_response = cancel_with_reason)
{
    const char *sent = caller_invites();
    const char *second = is_trying(callee2);

    rejects(callee, is_trying(callee), 302);
    CHECK_TEXT(is_cancelled(callee2, second), BUSY_REASON);
    caller_fails(sent, "302");
}

PROXY_TEST(a_cancel_that_is_asked_for_with_the_answer_is_sent, .on_request = fork_without_cancel,
           .on_success = cancel_with_reason)
{
    struct call call = {caller, callee, .sent = caller_invites()};
    const char *second = is_trying(callee2);

    call.invite = is_trying(callee);
    call_connects(&call);
    CHECK_TEXT(is_cancelled(callee2, second), BUSY_REASON);
}

static int cancel_ringing_branch(struct app_session *session, struct sip_response *response)
{
    (void)session;
    CHECK_EQUAL(proxy_set_parallel(sip_response_request(response), false), 0);
    CHECK_EQUAL(proxy_cancel_branch(sip_response_branch(response), BUSY_REASON), 0);
    return 0;
}

PROXY_TEST(one_branch_is_cancelled_and_the_others_go_on, .on_request = fork_to_two,
           .on_provisional = cancel_ringing_branch)
{
    struct call call = {caller, callee, .sent = caller_invites()};
    const char *second = is_trying(callee2);

    call.invite = is_trying(callee);
    answers(callee2, second, 180);
    gets(caller, "180");
    CHECK_TEXT(is_cancelled(callee2, second), BUSY_REASON);
    call_connects(&call);
}

PROXY_TEST(the_reason_of_the_caller_reaches_every_branch, .on_request = fork_to_two)
{
    const char *sent = caller_invites();
    const char *first = is_trying(callee);
    const char *second = is_trying(callee2);

    sends(caller, with_header(cancel_of(sent), "Reason: " BUSY_REASON));
    gets(caller, "200 CANCEL");
    CHECK_TEXT(is_cancelled(callee, first), BUSY_REASON);
    CHECK_TEXT(is_cancelled(callee2, second), BUSY_REASON);
    caller_fails(sent, "487");
}

/* The virtual branch */

/* Answers with the status that a provisional response asks for. */
static int respond_as_asked(struct app_session *session, struct sip_response *response)
{
    (void)session;
    struct sip_message *own;
    uint32_t status;

    CHECK(slice_to_number(sip_header_get(sip_response_message(response), "X-Status", 0), 699,
                          &status));
    CHECK_EQUAL(sip_request_respond(sip_response_request(response), status, NULL, &own), 0);
    return sip_header_add(own, "X-Virtual", SLICE("yes"));
}

static void asks_for(const char *invite, unsigned status)
{
    sends(callee,
          with_header(response_to(callee, invite, 180), text_format("X-Status: %u", status)));
    gets(caller, "180");
}

PROXY_TEST(a_failure_of_the_application_competes_with_its_branches, .on_request = fork_to_two,
           .on_provisional = respond_as_asked)
{
    for (unsigned status = 302; status <= 500; status += 198) {
        const char *sent = caller_invites();
        const char *first = is_trying(callee);

        asks_for(first, 480);
        rejects(callee2, is_trying(callee2), 500);
        gets_nothing(caller);
        rejects(callee, first, status);
        caller_fails(sent, status == 302 ? "302" : "480");
        CHECK_EQUAL(header_count(caller->last.text.data, "X-Virtual"), status != 302);
    }
}

PROXY_TEST(a_6xx_of_the_application_ends_the_search, .on_request = fork_to_two,
           .on_provisional = respond_as_asked)
{
    const char *sent = caller_invites();
    const char *first = is_trying(callee);
    const char *second = is_trying(callee2);

    asks_for(first, 603);
    is_cancelled(callee, first);
    is_cancelled(callee2, second);
    caller_fails(sent, "603");
}

PROXY_TEST(a_2xx_of_the_application_goes_at_once_and_cancels_its_branches,
           .on_request = fork_to_two, .on_provisional = respond_as_asked)
{
    caller_invites();
    const char *first = is_trying(callee);
    const char *second = is_trying(callee2);

    asks_for(first, 200);
    const char *answer = gets(caller, "200");
    sends(caller, in_dialog(caller, answer, "ACK"));
    is_cancelled(callee, first);
    is_cancelled(callee2, second);
    sends(caller, in_dialog(caller, answer, "BYE"));
    gets(caller, "200 BYE");
}

/* Record-Route, Path and interfaces */

static int stay_with_parameters(struct app_session *session, struct sip_request *request)
{
    (void)session;
    if (sip_request_method(request) == SIP_METHOD_REGISTER) {
        if (proxy_set_path(request, true) == -ENOTSUP)
            return sip_request_respond(request, 421, NULL, NULL);
    } else {
        CHECK_EQUAL(proxy_set_path(request, true), -EINVAL);
        CHECK_EQUAL(proxy_set_record_route(request, true), 0);
    }
    CHECK_EQUAL(proxy_add_route_parameter(request, "account", SLICE("a b>")), 0);
    CHECK_EQUAL(proxy_add_route_parameter(request, "flag", SLICE_NONE), 0);
    CHECK_EQUAL(proxy_add_route_parameter(request, "tdx", SLICE("1")), -EINVAL);
    CHECK_EQUAL(proxy_add_route_parameter(request, "LR", SLICE("1")), -EINVAL);
    CHECK_EQUAL(proxy_add_route_parameter(request, "long", slice_of(text_repeat("x", 300))),
                -EMSGSIZE);
    add_branch(request, FIRST);
    CHECK_EQUAL(proxy_add_route_parameter(request, "late", SLICE_NONE), -EALREADY);
    return 0;
}

static int note_popped_route(struct app_session *session, struct sip_request *request)
{
    (void)session;
    calls = text_copy(sip_request_popped_route(request));
    CHECK_EQUAL(proxy_to(request, uri(SECOND)), -EPERM);
    return 0;
}

PROXY_TEST(record_route_parameters_come_back_in_the_popped_route,
           .on_request = stay_with_parameters, .on_subsequent_request = note_popped_route)
{
    struct call call = call_starts(caller, callee, NULL);

    CHECK_HAS(header(call.invite, "Record-Route"), ";account=a%20b%3E;flag");
    call_connects(&call);
    calls = "";
    call_ends(&call);
    CHECK_TEXT(calls, header(call.invite, "Record-Route"));
}

PROXY_TEST(path_carries_parameters_and_needs_support, .on_request = stay_with_parameters)
{
    sends(caller, with_header(request_from(caller, "REGISTER"), "Supported: path"));
    const char *request = gets(callee, "REGISTER");

    CHECK_HAS(header(request, "Path"), "<sip:198.18.0.1");
    CHECK_HAS(header(request, "Path"), ";lr");
    CHECK_HAS(header(request, "Path"), ";account=a%20b%3E;flag");
    CHECK_EQUAL(header_count(request, "Record-Route"), 0);
    answers(callee, request, 200);
    gets(caller, "200");
    sends(caller, request_from(caller, "REGISTER"));
    gets(caller, "421");
}

static int choose_interfaces(struct app_session *session, struct sip_request *request)
{
    (void)session;
    CHECK_EQUAL(proxy_set_interface(request, "none"), -ENODEV);
    CHECK_EQUAL(proxy_set_interface(request, "core"), 0);
    add_branch(request, "sip:203.0.113.9"); /* only the edge has a route to it */
    add_branch(request, "sip:10.1.1.1");
    struct branch *branch = add_branch(request, FIRST);
    CHECK_EQUAL(branch_set_interface(branch, "none"), -ENODEV);
    return branch_set_interface(branch, "edge");
}

PROXY_TEST(a_branch_leaves_by_its_interface_or_not_at_all, .on_request = choose_interfaces)
{
    const char *sent = caller_invites();
    const char *on_core = is_trying(far_core);
    const char *on_edge = is_trying(callee);

    gets_nothing(far_edge);
    CHECK_HAS(header(on_core, "Via"), "198.19.0.1");
    CHECK_HAS(header(on_edge, "Via"), "198.18.0.1");
    rejects(far_core, on_core, 404);
    rejects(callee, on_edge, 404);
    caller_fails(sent, "404");
}

/* Large forks */

enum {
    MANY = 1000,
    BATCH = 32,
};

static unsigned invited;

static int fork_to_many(struct app_session *session, struct sip_request *request)
{
    (void)session;
    invited = 0;
    for (unsigned i = 0; i < MANY; i++)
        add_branch(request, text_format("sip:%u@198.18.0.3:5070", i));
    return 0;
}

static void be_busy(struct peer *peer, const char *message)
{
    if (strcmp(kind_of(message), "INVITE") != 0)
        return;
    CHECK_HAS(first_line(message), text_format("sip:%u@", invited++));
    peer_queue(peer, slice_of(response_to(peer, message, 486)));
}

static int proxy_to_second(struct app_session *session, struct sip_request *request)
{
    (void)session;
    return proxy_to(request, uri(SECOND));
}

static void start_large_fork(void)
{
    static const struct app_type type = {"test", .handlers.on[SIP_METHOD_INVITE] = fork_to_many,
                                         .handlers.on_request = proxy_to_second};

    rig_start(.type = &type, .applications = "{ name = \"relay\"; type = \"test\"; }");
    callee->reflex = be_busy;
}

TEST(a_fork_to_1000_targets_goes_in_batches_and_lets_other_requests_by)
{
    start_large_fork();
    const char *sent = caller_invites();

    CHECK_EQUAL(invited, BATCH);
    sends(caller, request_from(caller, "MESSAGE"));
    answers(callee2, gets(callee2, "MESSAGE"), 200);
    gets(caller, "200 MESSAGE");
    while (invited < MANY) {
        unsigned before = invited;

        gets_nothing(caller);
        rig_wait(1);
        CHECK(invited - before <= BATCH);
        CHECK(rig.now < 400);
    }
    caller_fails(sent, "486");
    rig_finish();
}

TEST(a_cancel_stops_the_batches_that_have_not_started)
{
    start_large_fork();
    const char *sent = caller_invites();

    sends(caller, cancel_of(sent));
    gets(caller, "200 CANCEL");
    caller_fails(sent, "48");
    rig_wait(1000);
    CHECK_EQUAL(invited, BATCH);
    rig_finish();
}

/* Illegal actions */

static int edit_started_branch(struct app_session *session, struct sip_response *response)
{
    struct branch *branch = sip_response_branch(response);
    struct sip_request *request = sip_response_request(response);

    CHECK(branch_message(branch) == NULL);
    CHECK_EQUAL(branch_push_route(branch, uri(THIRD)), -EALREADY);
    CHECK_EQUAL(branch_set_recurse(branch, false), -EALREADY);
    CHECK_EQUAL(branch_set_timeout(branch, 1), -EALREADY);
    CHECK_EQUAL(branch_set_interface(branch, "core"), -EALREADY);
    CHECK_EQUAL(proxy_set_record_route(request, true), -EALREADY);
    CHECK_EQUAL(proxy_set_timeout(request, UINT32_MAX), -EINVAL);
    CHECK_EQUAL(proxy_branch(request, uri(FIRST), NULL, &branch), -EEXIST);
    CHECK_EQUAL(proxy_to_hop(request, uri(THIRD), uri("tel:+15551234")), -EHOSTUNREACH);
    return note_response(session, response);
}

static int act_on_final_response(struct app_session *session, struct sip_response *response)
{
    struct sip_request *request = sip_response_request(response);

    CHECK_EQUAL(proxy_to(request, uri(THIRD)), -EALREADY);
    CHECK_EQUAL(sip_request_respond(request, SIP_OK, NULL, NULL), -EALREADY);
    CHECK_EQUAL(sip_request_respond(request, SIP_DECLINE, NULL, NULL), -EALREADY);
    CHECK_EQUAL(proxy_cancel_branch(sip_response_branch(response), NULL), -EALREADY);
    return note_response(session, response);
}

PROXY_TEST(it_is_too_late_to_change_a_started_branch_or_a_response_on_its_way,
           .on_request = fork_to_two, .on_provisional = edit_started_branch,
           .on_response = act_on_final_response)
{
    ring_then_fail();
    struct call call = {caller, callee, .sent = caller_invites()};
    const char *second = is_trying(callee2);

    call.invite = is_trying(callee);
    call_connects(&call);
    is_cancelled(callee2, second);
    CHECK_TEXT(calls, "180 486 200 ");
}

static int cancel_after_answer(struct app_session *session, struct sip_response *response)
{
    struct sip_request *request = sip_response_request(response);
    struct branch *second = proxy_next_branch(request, sip_response_branch(response));

    if (*calls) {
        CHECK_EQUAL(proxy_cancel(request, BUSY_REASON), -EALREADY);
        CHECK_EQUAL(proxy_cancel_branch(second, BUSY_REASON), -EALREADY);
    }
    return note_response(session, response);
}

PROXY_TEST(the_branches_of_an_answered_request_cannot_be_cancelled,
           .on_request = fork_without_cancel, .on_success = cancel_after_answer)
{
    struct call call = {caller, callee, .sent = caller_invites()};
    const char *second = is_trying(callee2);

    call.invite = is_trying(callee);
    call_connects(&call);
    call_connects(&call);
    rejects(callee2, second, 486);
    CHECK_TEXT(calls, "200 200 ");
}

static int proxy_after_cancel(struct app_session *session, struct sip_request *request)
{
    (void)session;
    calls = "cancelled";
    CHECK_EQUAL(proxy_to(request, uri(THIRD)), -EALREADY);
    return 0;
}

static int proxy_after_6xx(struct app_session *session, struct sip_response *response)
{
    CHECK_EQUAL(add_third(session, response), -EALREADY);
    return 0;
}

PROXY_TEST(no_target_is_added_after_a_cancel_or_a_6xx, .on_request = proxy_to_second,
           .on_cancel = proxy_after_cancel, .on_branch_response = proxy_after_6xx)
{
    struct call call = call_starts(caller, callee2, NULL);

    call_fails(&call, 603);
    const char *sent = caller_invites();
    const char *invite = is_trying(callee2);
    sends(caller, cancel_of(sent));
    gets(caller, "200 CANCEL");
    is_cancelled(callee2, invite);
    caller_fails(sent, "487");
    CHECK_TEXT(calls, "cancelled");
}

static int fail_after_forking(struct app_session *session, struct sip_request *request)
{
    fork_to_two(session, request);
    return -EIO;
}

PROXY_TEST(a_callback_that_fails_starts_none_of_its_branches, .on_request = fail_after_forking)
{
    is_refused(caller, request_from(caller, "INVITE"), "500");
}

/* Running out of memory */

static int use_everything(struct app_session *session, struct sip_request *request)
{
    uint64_t id;
    int error = proxy_set_record_route(request, true);

    if (!error)
        error = proxy_add_route_parameter(request, "account", SLICE("1"));
    if (!error)
        error = app_session_id(session, &id);
    if (!error)
        error = app_timer_start(session, 1, APP_TIMER_ONCE, 100, 0);
    if (!error)
        error = proxy_to(request, uri(FIRST));
    return error ? error : proxy_to(request, uri(SECOND));
}

static int give_up(struct app_session *session, struct sip_response *response)
{
    (void)session;
    sip_request_respond(sip_response_request(response), SIP_BUSY_HERE, NULL, NULL);
    return proxy_cancel(sip_response_request(response), BUSY_REASON);
}

static void ring_until_cancelled(struct peer *peer, const char *message)
{
    if (!strcmp(kind_of(message), "INVITE"))
        peer_queue(peer, slice_of(response_to(peer, message, 180)));
    if (strcmp(kind_of(message), "CANCEL") != 0)
        return;
    peer_queue(peer, slice_of(response_to(peer, message, 200)));
    peer_queue(peer, slice_of(replaced(response_to(peer, message, 487), " CANCEL", " INVITE")));
}

TEST(whichever_allocation_fails_nothing_stays_allocated)
{
    for (enum placement placement = ALONE; placement <= BEFORE_A_PROXY; placement++) {
        for (unsigned count = 1, left = 0; left == 0; count++) {
            start(placement, (struct app_handlers){.on_request = use_everything,
                                                   .on_provisional = give_up,
                                                   .on_best_response = add_third});
            caller->reflex = peer_discard;
            callee->reflex = callee2->reflex = callee3->reflex = ring_until_cancelled;
            rig.allocations_until_failure = count;
            sends(caller, request_from(caller, "INVITE"));
            left = rig.allocations_until_failure;
            rig_finish();
        }
    }
}
