/* The four state machines and their timers, seen from outside a proxy. */
#include "tests/scenario/rig.h"

TEST(a_call_passes_with_only_the_changes_that_a_proxy_makes)
{
    rig_start(.proxy = TO_CALLEE);
    const char *invite = with_header(request_from(caller, "INVITE"), "X-Odd :  <<,\r\n\t\"folded");
    struct call call = call_starts(caller, callee, with_body(invite, "application/sdp", "v=0\n\r"));

    const char *via = header(call.invite, "Via");
    CHECK_HAS(via, "SIP/2.0/UDP 198.18.0.1:5060;branch=z9hG4bK");
    CHECK_HAS(header(call.invite, "Record-Route"), "<sip:198.18.0.1:5060;lr;");
    const char *rest = replaced(call.invite, text_format("Via: %s\r\n", via), "");
    CHECK_TEXT(without_header(rest, "Record-Route"), with_value(call.sent, "Max-Forwards", "69"));

    answers(callee, call.invite, 100);
    gets_nothing(caller);
    const char *ringing = answers(callee, call.invite, 180);
    CHECK_TEXT(gets(caller, "180"), replaced(ringing, text_format("Via: %s\r\n", via), ""));
    call_connects(&call);
    CHECK_LACKS(callee->last.text.data, "Route:");
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    call_ends(&call);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    CHECK_EQUAL(rig_counter("calls_attempted"), 1);
    CHECK_EQUAL(rig_counter("calls_answered"), 1);

    CHECK_EQUAL(rig_counter("transactions_active"), 4);
    rig_wait(5000); /* timer K */
    CHECK_EQUAL(rig_counter("transactions_active"), 3);
    rig_wait(26999);
    CHECK_EQUAL(rig_counter("transactions_active"), 3);
    rig_wait(1); /* timers J, L and M */
    CHECK_EQUAL(rig_counter("transactions_active"), 0);
    rig_finish();
}

TEST(an_unanswered_invite_follows_timers_a_and_b_then_g_and_h)
{
    rig_start(.proxy = TO_CALLEE);
    call_starts(caller, callee, NULL);
    rig_wait(100000);
    gets_at(callee, "INVITE", 500, 1500, 3500, 7500, 15500, 31500);
    gets_at(caller, "408", 32000, 32500, 33500, 35500, 39500, 43500, 47500, 51500, 55500, 59500,
            63500);
    rig_finish();
}

TEST(t1_scales_the_timers)
{
    rig_start(.proxy = TO_CALLEE, .more = "sip = { t1_ms = 50; };");
    struct call call = call_starts(caller, callee, NULL);
    rig_wait(3200);
    gets_at(callee, "INVITE", 50, 150, 350, 750, 1550, 3150);
    sends(caller, ack_of(call.sent, gets(caller, "408")));
    rig_finish();
}

TEST(a_repeated_invite_gets_the_last_response_and_goes_no_further)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    sends(caller, call.sent);
    CHECK_LACKS(header(gets(caller, "100"), "To"), "tag=");

    answers(callee, call.invite, 180);
    const char *ringing = gets(caller, "180");
    sends(caller, call.sent);
    CHECK_TEXT(gets(caller, "180"), ringing);
    rig_wait(40000);

    call_connects(&call);
    sends(caller, call.sent); /* absorbed in the Accepted state of RFC 6026 */
    gets_nothing(caller);
    gets_nothing(callee);
    CHECK_EQUAL(rig_counter("retransmissions_received"), 3);
    call_ends(&call);
    rig_finish();
}

TEST(a_failure_is_acknowledged_hop_by_hop)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(
        caller, callee, with_header(request_from(caller, "INVITE"), "Route: <sip:192.0.2.1;lr>"));
    const char *busy = answers(callee, call.invite, 486);
    const char *ack = gets(callee, "ACK");
    CHECK_TEXT(first_line(ack), "ACK sip:bob@example.com SIP/2.0");
    CHECK_EQUAL(header_count(ack, "Via"), 1);
    CHECK_TEXT(header(ack, "Via"), header(call.invite, "Via"));
    CHECK_TEXT(header(ack, "To"), header(busy, "To"));
    CHECK_TEXT(header(ack, "CSeq"), "1 ACK");
    CHECK_TEXT(header(ack, "Route"), "<sip:192.0.2.1;lr>");

    const char *passed = gets(caller, "486");
    sends(caller, call.sent);
    CHECK_TEXT(gets(caller, "486"), passed);
    sends(caller, ack_of(call.sent, passed));
    sends(caller, ack_of(call.sent, passed));
    gets_nothing(callee);

    rig_wait(31000); /* within timer D */
    sends(callee, busy);
    CHECK_TEXT(gets(callee, "ACK"), ack);
    rig_finish();
}

TEST(a_2xx_is_repeated_only_end_to_end_and_only_until_timer_m)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    call_connects(&call);
    rig_wait(31000);
    gets_nothing(caller);
    answers(callee, call.invite, 200);
    CHECK_TEXT(gets(caller, "200"), call.answer);
    rig_wait(1000);
    answers(callee, call.invite, 200);
    gets_nothing(caller);
    CHECK_EQUAL(rig_counter("drop_stray_response"), 1);
    call_ends(&call);
    rig_finish();
}

TEST(an_ack_that_reuses_the_invites_branch_still_reaches_the_callee)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 200);
    call.answer = gets(caller, "200");
    const char *ack =
        with_value(in_dialog(caller, call.answer, "ACK"), "Via", header(call.sent, "Via"));
    sends(caller, ack);
    const char *first = gets(callee, "ACK");
    sends(caller, ack);
    CHECK_TEXT(gets(callee, "ACK"), first);
    call_ends(&call);
    rig_finish();
}

TEST(an_unanswered_message_gets_a_late_100_and_never_a_408)
{
    rig_start(.proxy = TO_CALLEE);
    const char *message = sends(caller, request_from(caller, "MESSAGE"));
    sends(caller, message);
    rig_wait(40000);
    gets_at(callee, "MESSAGE", 0, 500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500);
    gets_at(caller, "100", 3500);
    sends(caller, message);
    rig_finish();
}

TEST(rfc_4320_keeps_back_provisional_responses_and_408)
{
    rig_start(.proxy = TO_CALLEE);
    sends(caller, request_from(caller, "MESSAGE"));
    const char *message = gets(callee, "MESSAGE");
    CHECK(!header(message, "Record-Route"));
    answers(callee, message, 180);
    rig_wait(3000);
    gets_at(callee, "MESSAGE", 500); /* then every T2 */
    answers(callee, message, 408);
    gets_nothing(caller);
    CHECK_EQUAL(rig_counter("drop_unforwarded_response"), 2);
    rig_finish();
}

TEST(a_repeated_request_gets_its_final_response_byte_for_byte_until_timer_j)
{
    rig_start(.proxy = TO_CALLEE);
    const char *message = replaced(request_from(caller, "MESSAGE"), ";branch", ";rport;branch");
    sends(caller, with_header(message, "Via: SIP/2.0/TCP 192.0.2.9;branch=z9hG4bKx"));
    const char *response = response_to(callee, gets(callee, "MESSAGE"), 202);
    sends(callee, with_body(replaced(response, "Call-ID: ", "i:"), "text/plain", "taken"));
    const char *first = gets(caller, "202");
    sends(callee, response);
    rig_wait(31990);
    sends(caller, message);
    CHECK_TEXT(gets(caller, "202"), first);
    gets_nothing(callee);
    rig_finish();
}

TEST(cancel_waits_for_a_provisional)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    sends(caller, with_header(cancel_of(call.sent), "Reason: Q.850;cause=16"));
    gets(caller, "200 CANCEL");
    gets_nothing(callee);

    answers(callee, call.invite, 100);
    const char *cancel = gets(callee, "CANCEL");
    CHECK_TEXT(first_line(cancel), "CANCEL sip:bob@example.com SIP/2.0");
    CHECK_TEXT(header(cancel, "Via"), header(call.invite, "Via"));
    CHECK_EQUAL(header_count(cancel, "Via"), 1);
    CHECK_TEXT(header(cancel, "Reason"), "Q.850;cause=16");
    rig_wait(500);
    CHECK_TEXT(gets(callee, "CANCEL"), cancel);
    answers(callee, cancel, 200);
    gets_nothing(caller);
    call_fails(&call, 487);

    sends(caller, cancel_of(call.sent));
    gets(caller, "200 CANCEL");
    rig_finish();
}

static struct call ring_and_cancel(void)
{
    struct call call = call_starts(caller, callee, NULL);

    answers(callee, call.invite, 180);
    gets(caller, "180");
    sends(caller, cancel_of(call.sent));
    gets(caller, "200 CANCEL");
    answers(callee, gets(callee, "CANCEL"), 200);
    return call;
}

TEST(field_a_200_that_crosses_a_cancel_is_forwarded)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = ring_and_cancel();
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(field_a_cancelled_invite_with_no_487_ends_after_64_t1)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = ring_and_cancel();
    rig_wait(20000);
    answers(callee, call.invite, 183); /* must not buy it more time */
    gets(caller, "183");
    rig_wait(12000);
    gets_at(caller, "487", 32000);
    sends(caller, ack_of(call.sent, caller->last.text.data));
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(a_487_with_only_the_cancels_via_still_ends_the_call)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = ring_and_cancel();
    sends(callee, replaced(response_to(callee, call.invite, 487),
                           text_format("Via: %s\r\n", header(call.sent, "Via")), ""));
    gets(callee, "ACK");
    const char *failure = gets(caller, "487");
    CHECK_TEXT(header(failure, "Via"), header(call.sent, "Via"));
    sends(caller, ack_of(call.sent, failure));
    rig_finish();
}

TEST(a_cancel_for_nothing_or_from_elsewhere_gets_481)
{
    rig_start(.proxy = TO_CALLEE);
    sends(caller, cancel_of(request_from(caller, "INVITE")));
    gets(caller, "481 CANCEL");

    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 100);
    sends(stranger, cancel_of(call.sent));
    gets(stranger, "481 CANCEL");
    call_connects(&call);
    sends(caller, cancel_of(call.sent)); /* too late, but the transaction is there */
    gets(caller, "200 CANCEL");
    call_ends(&call);
    rig_finish();
}

TEST(timer_c_restarts_on_ringing_then_cancels)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 100);
    rig_wait(100000);
    answers(callee, call.invite, 180);
    gets(caller, "180");
    rig_wait(100000);
    answers(callee, call.invite, 100); /* §16.7: a 100 does not restart it */
    rig_wait(81000);
    gets_at(callee, "CANCEL", 281000);
    answers(callee, callee->last.text.data, 200);
    sends(caller, ack_of(call.sent, gets(caller, "408")));
    answers(callee, call.invite, 487);
    gets(callee, "ACK");
    rig_finish();
}

static const char *as_rfc_2543(const char *request)
{
    return with_value(request, "Via", "SIP/2.0/UDP 198.18.0.2");
}

TEST(rfc_2543_requests_are_matched_without_a_branch)
{
    rig_start(.proxy = TO_CALLEE);
    const char *invite = as_rfc_2543(request_from(caller, "INVITE"));
    struct call call = call_starts(caller, callee, invite);
    sends(caller, invite);
    gets(caller, "100");
    gets_nothing(callee);

    struct call next = call_starts(caller, callee, with_value(invite, "CSeq", "2 INVITE"));
    answers(callee, next.invite, 100);
    sends(caller, cancel_of(next.sent));
    gets(caller, "200 CANCEL");
    CHECK_TEXT(header(gets(callee, "CANCEL"), "CSeq"), "2 CANCEL");
    answers(callee, callee->last.text.data, 200);
    call_fails(&next, 487);

    answers(callee, call.invite, 200);
    call.answer = gets(caller, "200");
    sends(caller, as_rfc_2543(in_dialog(caller, call.answer, "ACK")));
    gets(callee, "ACK");
    rig_wait(1000); /* the 487 was acknowledged, so it is not repeated */
    call_ends(&call);
    rig_finish();
}

TEST(the_same_branch_from_another_sender_or_method_is_another_transaction)
{
    rig_start(.proxy = TO_CALLEE);
    const char *message = sends(caller, request_from(caller, "MESSAGE"));
    answers(callee, gets(callee, "MESSAGE"), 200);
    gets(caller, "200 MESSAGE");

    sends(caller, replaced(replaced(message, "MESSAGE", "ODD"), "MESSAGE", "ODD"));
    answers(callee, gets(callee, "ODD"), 200);
    gets(caller, "200 ODD");
    sends(caller, replaced(message, "198.18.0.2:5060;", "phone.example.org:5060;"));
    answers(callee, gets(callee, "MESSAGE"), 200);
    gets(caller, "200 MESSAGE");
    rig_finish();
}

TEST(a_response_must_match_branch_sent_by_method_and_call)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    const char *busy = response_to(callee, call.invite, 486);

    sends(callee,
          replaced(busy, parameter(header(busy, "Via"), "branch"), "z9hG4bK0123456789abcdef"));
    sends(callee, replaced(busy, "198.18.0.1:5060", "198.18.0.9:5060"));
    sends(callee, with_value(busy, "CSeq", "1 BYE"));
    sends(callee, with_value(busy, "Call-ID", "another"));
    CHECK_EQUAL(rig_counter("drop_stray_response"), 4);
    gets_nothing(caller);

    /* Both Vias may share one line. */
    sends(callee, replaced(busy, "\r\nVia: SIP/2.0/UDP 198.18.0.2", " , SIP/2.0/UDP 198.18.0.2"));
    gets(callee, "ACK");
    CHECK_TEXT(header(gets(caller, "486"), "Via"), header(call.sent, "Via"));
    sends(caller, ack_of(call.sent, busy));
    rig_finish();
}

static const char *via_after_probe(const char *via)
{
    const char *probe = with_uri(request_from(caller, "OPTIONS"), "sip:198.18.0.1");

    sends(caller, with_value(probe, "Via", via));
    return header(gets(caller, "200"), "Via");
}

TEST(received_and_rport_are_filled_in_and_followed)
{
    rig_start(0);
    CHECK_TEXT(via_after_probe("SIP/2.0/UDP 198.18.0.2;branch=z9hG4bK1"),
               "SIP/2.0/UDP 198.18.0.2;branch=z9hG4bK1");
    CHECK_TEXT(via_after_probe("SIP/2.0/UDP phone.test;branch=z9hG4bK1, SIP/2.0/UDP b"),
               "SIP/2.0/UDP phone.test;branch=z9hG4bK1;received=198.18.0.2, SIP/2.0/UDP b");
    CHECK_TEXT(via_after_probe("SIP/2.0/UDP 10.9.9.9:777;rport;branch=z9hG4bK1"),
               "SIP/2.0/UDP 10.9.9.9:777;rport=5060;branch=z9hG4bK1;received=198.18.0.2");

    /* What the sender wrote there aims the response at nobody else. */
    CHECK_TEXT(via_after_probe("SIP/2.0/UDP 198.18.0.2;received=198.18.0.101;maddr=198.18.0.101"),
               "SIP/2.0/UDP 198.18.0.2;maddr=198.18.0.101;received=198.18.0.2");

    /* Without rport, the response goes to the Via's port and not the source's. */
    const char *probe = with_uri(request_from(caller, "OPTIONS"), "sip:198.18.0.1");
    struct peer other_port = *caller;
    other_port.port = 40000;
    sends(&other_port, probe);
    gets(caller, "200");
    rig_finish();
}

TEST(options_for_the_node_is_answered_without_state)
{
    rig_start(.proxy = TO_CALLEE);
    const char *probe = request_from(stranger, "OPTIONS");
    sends(stranger, with_uri(probe, "sip:198.18.0.1:5060"));
    CHECK(parameter(header(gets(stranger, "200"), "To"), "tag"));
    sends(stranger, with_value(with_uri(probe, "sip:EXAMPLE.com"), "Max-Forwards", "0"));
    gets(stranger, "200");
    sends(stranger, with_header(with_uri(probe, "sip:example.com"), "Require: foo, bar"));
    CHECK_TEXT(header(gets(stranger, "420"), "Unsupported"), "foo, bar");
    CHECK_EQUAL(rig_counter("transactions_active"), 0);

    sends(caller, request_from(caller, "OPTIONS")); /* for a user */
    answers(callee, gets(callee, "OPTIONS"), 200);
    gets(caller, "200");
    rig_finish();
}

TEST(the_100_echoes_timestamp_and_keepalives_are_not_errors)
{
    rig_start(.proxy = TO_CALLEE);
    sends(caller, "\r\n\r\n");
    sends(caller, "hello");
    const char *invite = with_header(request_from(caller, "INVITE"), "Timestamp: 54");
    struct call call = call_starts(caller, callee, text_format("\r\n%s", invite));
    CHECK_TEXT(header(caller->last.text.data, "Timestamp"), "54");
    CHECK_EQUAL(rig_counter("keepalives_received"), 1);
    CHECK_EQUAL(rig_counter("drop_not_sip"), 1);
    call.sent = invite;
    call_fails(&call, 404);
    rig_finish();
}
