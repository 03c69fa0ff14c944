/* Which connection each message takes, and what happens when that has gone. */
#include "tests/scenario/streams/streams.h"

#define B2BUA(hop) "{ name = \"relay\"; type = \"b2bua\"; " hop " }"

TEST(each_record_route_names_the_listener_that_its_side_uses)
{
    start_streams(.proxy = TO_CALLEE);
    link_connect(caller, 5060);
    struct call call = call_starts(caller, callee, NULL);
    CHECK_TEXT(sent_by(call.invite), "UDP");
    CHECK_HAS(header_at(call.invite, "Record-Route", 0), "<sip:198.18.0.1:5060;lr;");
    CHECK_HAS(header_at(call.invite, "Record-Route", 1), "<sip:198.18.0.1:5060;transport=tcp;lr;");
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(a_side_that_connected_is_reached_on_its_connection_whatever_its_contact_says)
{
    const char *applications[] = {NULL, B2BUA(TO_CALLEE)};

    for (size_t i = 0; i < COUNT_OF(applications); i++) {
        start_streams(.proxy = TO_CALLEE, .applications = applications[i], .workers = 3);
        link_connect(caller, 5060);
        for (int j = 0; j < 6; j++) {
            const char *contact = j % 2 ? "<sip:a@198.18.0.4:5070>" : "<sip:a@phone.invalid>";
            struct call call = call_starts(
                caller, callee, with_value(request_from(caller, "INVITE"), "Contact", contact));

            call_connects(&call);
            callee_hangs_up(&call);
        }
        CHECK_EQUAL(rig_counter("connections_made"), 0);
        rig_finish();
    }
}

TEST(one_connection_serves_every_call_and_every_worker)
{
    start_streams(.applications = B2BUA(TO_CALLEE_BY_TCP), .workers = 3);
    link_listen(callee);
    for (int i = 0; i < 12; i++) {
        struct call call = call_starts(caller, callee, NULL);

        CHECK_TEXT(sent_by(call.invite), "TCP");
        CHECK_HAS(header(call.invite, "Contact"), ";transport=tcp");
        call_connects(&call);
        if (i % 2)
            call_ends(&call);
        else
            callee_hangs_up(&call);
    }
    CHECK_EQUAL(links_accepted(callee), 1);
    rig_finish();
}

TEST(a_connection_that_the_peer_opened_from_its_own_port_is_reused)
{
    start_streams(.proxy = TO_CALLEE_BY_TCP);
    link_connect(callee, 5060, .port = 5070);
    struct call call = call_starts(caller, callee, NULL);
    call_fails(&call, 486);
    CHECK_EQUAL(rig_counter("connections_made"), 0);
    rig_finish();
}

TEST(nothing_is_retransmitted_on_a_connection_and_timers_b_and_h_still_run)
{
    start_streams(.proxy = TO_CALLEE_BY_TCP);
    link_listen(callee);
    link_connect(caller, 5060);
    call_starts(caller, callee, NULL);
    rig_wait(31900);
    gets_nothing(caller);
    rig_wait(200);
    gets(caller, "408");
    rig_wait(31000);
    CHECK_EQUAL(rig_counter("transactions_active"), 1);
    rig_wait(1100);
    CHECK_EQUAL(rig_counter("transactions_active"), 0);
    rig_finish();
}

TEST(a_finished_transaction_on_a_connection_waits_for_no_copies)
{
    start_streams(.proxy = TO_CALLEE_BY_TCP);
    link_listen(callee);
    link_connect(caller, 5060);
    struct call call = call_starts(caller, callee, NULL);
    call_fails(&call, 486);
    sends(caller, message_from(caller, "a"));
    answers(callee, gets(callee, "MESSAGE"), 200);
    gets(caller, "200");
    rig_wait(10);
    CHECK_EQUAL(rig_counter("transactions_active"), 0);
    rig_finish();
}

TEST(a_response_whose_connection_has_gone_goes_to_the_port_in_via)
{
    void (*endings[])(struct link *) = {link_reset, link_close};

    for (size_t i = 0; i < COUNT_OF(endings); i++) {
        start_streams(.proxy = TO_CALLEE, .workers = 3);
        link_listen(caller);
        struct link *link = link_connect(caller, 5060);
        struct call call = call_starts(caller, callee, NULL);

        endings[i](link);
        call_connects(&call);
        CHECK_EQUAL(links_accepted(caller), 1);
        callee_hangs_up(&call);
        CHECK_EQUAL(links_accepted(caller), 1);
        rig_finish();
    }
}

TEST(a_peer_that_has_half_closed_gets_its_responses_and_then_a_close)
{
    start_streams(.proxy = TO_CALLEE);
    link_listen(caller);
    struct link *link = link_connect(caller, 5060);
    sends(caller, message_from(caller, "a"));
    link_half_close(link);
    rig_wait(400);
    answers(callee, gets(callee, "MESSAGE"), 200);
    gets(caller, "200");
    CHECK(!link->node_has_closed);
    rig_wait(4100);
    CHECK(link->node_has_closed);
    CHECK_EQUAL(links_accepted(caller), 0);
    rig_finish();
}

TEST(a_side_that_has_left_is_sought_at_its_contact)
{
    start_streams(.proxy = TO_CALLEE);
    struct link *link = link_connect(caller, 5060);
    struct call call =
        call_starts(caller, callee,
                    with_value(request_from(caller, "INVITE"), "Contact", "<sip:198.18.0.4:5070>"));
    call_connects(&call);
    link_reset(link);
    call.from = callee2;
    callee_hangs_up(&call);
    rig_finish();
}

TEST(a_client_that_connects_again_and_repeats_its_invite_is_answered_there)
{
    start_streams(.proxy = TO_CALLEE);
    struct link *link = link_connect(caller, 5060);
    struct call call = call_starts(caller, callee, NULL);
    link_reset(link);
    link_connect(caller, 5060);
    sends(caller, call.sent);
    gets(caller, "100");
    call_fails(&call, 486);
    rig_finish();
}

TEST(a_refused_or_silent_connection_fails_its_request)
{
    start_streams(.proxy = TO_CALLEE_BY_TCP, .workers = 3);
    for (int i = 0; i < 6; i++)
        is_refused(caller, request_from(caller, "INVITE"), "500");
    CHECK_EQUAL(rig_counter("refused_unreachable"), 6);
    CHECK_EQUAL(rig_counter("drop_no_connection"), 6);

    link_listen(callee, .answer = LINK_IS_SILENT);
    const char *invite = sends(caller, request_from(caller, "INVITE"));
    gets(caller, "100");
    rig_wait(9900);
    gets_nothing(caller);
    rig_wait(200);
    sends(caller, ack_of(invite, gets(caller, "500")));
    CHECK_EQUAL(rig_counter("refused_unconnected"), 1);
    rig_finish();
}

TEST(a_reset_fails_only_the_requests_that_have_had_no_response)
{
    start_streams(.proxy = TO_CALLEE_BY_TCP, .workers = 3);
    link_listen(callee);
    struct call ringing = call_starts(caller, callee, NULL);
    answers(callee, ringing.invite, 100);
    struct call unanswered = call_starts(caller, callee, NULL);

    link_reset(link_of(callee));
    sends(caller, ack_of(unanswered.sent, gets(caller, "500")));
    link_listen(callee);
    link_connect(callee, 5060);
    call_fails(&ringing, 486);
    rig_finish();
}

TEST(a_peer_that_closes_has_a_moment_to_answer_on_a_new_connection)
{
    start_streams(.proxy = TO_CALLEE_BY_TCP);
    link_listen(callee);
    sends(caller, message_from(caller, "answered"));
    const char *answered = gets(callee, "MESSAGE");
    sends(caller, message_from(caller, "forgotten"));
    gets(callee, "MESSAGE");

    link_close(link_of(callee));
    rig_wait(1900);
    link_connect(callee, 5060);
    answers(callee, answered, 200);
    gets(caller, "200");
    gets_nothing(caller);
    rig_wait(200);
    gets(caller, "500");
    rig_finish();
}

TEST(a_sips_request_is_refused_on_plain_tcp)
{
    start_streams(.proxy = TO_CALLEE);
    link_connect(caller, 5060);
    is_refused(caller, with_uri(request_from(caller, "INVITE"), "sips:bob@example.com"), "416");
    rig_finish();
}

static int note_transport(struct app_session *session, struct sip_request *request)
{
    (void)session;
    return sip_request_respond(request, SIP_OK, transport_name(sip_request_transport(request)),
                               NULL);
}

TEST(an_application_is_told_the_transport)
{
    static const struct app_type type = {"test", .handlers.on_request = note_transport};

    start_streams(.type = &type, .applications = "{ name = \"relay\"; type = \"test\"; }");
    sends(caller, message_from(caller, "a"));
    CHECK_TEXT(first_line(gets(caller, "200")), "SIP/2.0 200 udp");
    link_connect(caller, 5060);
    sends(caller, message_from(caller, "a"));
    CHECK_TEXT(first_line(gets(caller, "200")), "SIP/2.0 200 tcp");
    rig_finish();
}

static void answer_everything(struct peer *peer, const char *message)
{
    if (strcmp(kind_of(message), "ACK") != 0)
        peer_queue(peer, slice_of(response_to(peer, message, 486)));
}

TEST(any_one_allocation_on_connections_may_fail_without_a_leak)
{
    bool was_reached = true;

    for (unsigned nth = 1; was_reached; nth++) {
        start_streams(.proxy = TO_CALLEE_BY_TCP, .more = "sip = { t1_ms = 20; };");
        link_listen(callee);
        callee->reflex = answer_everything;
        caller->reflex = peer_discard;
        struct link *link = link_connect(caller, 5060);
        const struct slice invite = slice_of(request_from(caller, "INVITE"));

        rig.allocations_until_failure = nth;
        link_write(link, slice_head(invite, 100));
        if (!link->node_has_reset)
            link_write(link, slice_after(invite, 100));
        rig_wait(1500);
        was_reached = rig.allocations_until_failure == 0;
        CHECK(was_reached || nth > 20);
        rig_finish();
    }
}

static int spiral(struct app_session *session, struct sip_request *request)
{
    const bool is_first_turn = sip_request_transport(request) == TRANSPORT_UDP;
    struct sip_uri target, hop;

    (void)session;
    proxy_set_record_route(request, true);
    sip_uri_parse(SLICE("sip:carol@example.com"), &target);
    sip_uri_parse(
        is_first_turn ? SLICE("sip:198.18.0.1;transport=tcp") : SLICE("sip:198.18.0.3:5070"), &hop);
    return proxy_branch(request, &target, &hop, NULL);
}

TEST(a_dialog_that_spirals_does_not_leave_for_the_advertised_address)
{
    static const struct app_type type = {"test", .handlers.on_request = spiral};
    const char *names[] = {"203.0.113.5", "lb.example.net"};

    for (size_t i = 0; i < 2 * COUNT_OF(names); i++) {
        start_streams(.type = &type,
                      .applications = "{ name = \"relay\"; type = \"test\"; access = \"public\"; }",
                      .edge = text_format("advertise = ( { as = \"%s\"; } );", names[i / 2]));
        struct call call = call_starts(caller, callee, NULL);

        CHECK_EQUAL(header_count(call.invite, "Via"), 3);
        call_connects(&call);
        if (i % 2)
            call_ends(&call);
        else
            callee_hangs_up(&call);
        rig_finish();
    }
}

TEST(a_stranger_cannot_make_a_dialog_spiral_by_naming_the_advertised_host)
{
    start_streams(.proxy = "access = \"public\";" TO_CALLEE,
                  .edge = "advertise = ( { as = \"lb.example.net\"; } );");
    struct call call = call_starts(stranger, callee, NULL);

    sends(callee, replaced(response_to(callee, call.invite, 200),
                           "Record-Route:", "Record-Route: <sip:pbx.test;lr>\r\nRecord-Route:"));
    sends(stranger, replaced(in_dialog(stranger, gets(stranger, "200"), "BYE"), "pbx.test",
                             "lb.example.net:5060;tdm=000000020000000000000000"));
    const char *bye = gets(callee, "BYE");
    CHECK_EQUAL(header_count(bye, "Via"), 2);
    answers(callee, bye, 200);
    gets(stranger, "200 BYE");
    rig_finish();
}

TEST(a_stranger_whose_dialog_spirals_still_reaches_only_the_other_side)
{
    static const struct app_type type = {"test", .handlers.on_request = spiral};

    start_streams(.type = &type,
                  .applications = "{ name = \"relay\"; type = \"test\"; access = \"public\"; }");
    struct call call = call_starts(stranger, callee, NULL);

    call_connects(&call);
    sends(stranger, with_uri(in_dialog(stranger, call.answer, "INFO"), "sip:198.18.0.101"));
    gets_nothing(victim);
    gets(stranger, "403");
    call_ends(&call);
    rig_finish();
}
