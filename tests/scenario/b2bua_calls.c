/* The `b2bua` application: topology, relaying, and the ways a call ends. */
#include "tests/scenario/b2bua.h"

TEST(a_call_is_answered_and_either_end_hangs_up)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 180);
    const char *ringing = gets(caller, "180");
    call_connects(&call);
    CHECK_TEXT(header(call.answer, "To"), header(ringing, "To"));
    call_ends(&call);

    call = connected(NULL);
    sends(callee, in_dialog(callee, call.invite, "BYE"));
    gets(callee, "200 BYE");
    const char *bye = gets(caller, "BYE");
    CHECK_TEXT(first_line(bye), "BYE sip:caller@198.18.0.2:5060 SIP/2.0");
    CHECK_TEXT(header(bye, "From"), header(call.answer, "To"));
    CHECK_TEXT(header(bye, "To"), header(call.sent, "From"));
    answers(caller, bye, 200);
    rig_wait(64000);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

/* Topology and content */

TEST(neither_side_sees_the_others_topology)
{
    start("next_hops = [ \"sip:198.19.0.3:5070\" ];");
    const char *sent = with_header(invite_with("Record-Route: <sip:198.18.0.2;lr>"), "X-Own: 1");
    struct call call = call_starts(caller, core, sent);
    CHECK_LACKS(call.invite, "198.18.0.");
    CHECK_LACKS(call.invite, parameter(header(sent, "From"), "tag"));
    CHECK_EQUAL(header_count(call.invite, "Via"), 1);
    CHECK_EQUAL(header_count(call.invite, "Record-Route"), 0);
    CHECK_HAS(header(call.invite, "Contact"), "<sip:198.19.0.1");
    CHECK_TEXT(header(call.invite, "Max-Forwards"), "69");
    CHECK_TEXT(header(call.invite, "X-Own"), "1");
    CHECK_TEXT(body_of(call.invite), sdp("alice", 1));

    const char *answer = with_header(with_sdp(response_to(core, call.invite, 200), "bob", 1),
                                     "Record-Route: <sip:10.1.1.1;lr>, <sip:198.19.0.3:5070;lr>");
    sends(core, with_header(answer, "X-Own: 2"));
    call.answer = gets(caller, "200");
    CHECK_LACKS(call.answer, "198.19.0.");
    CHECK_LACKS(call.answer, "core");
    CHECK_TEXT(header(call.answer, "Record-Route"), "<sip:198.18.0.2;lr>");
    CHECK_TEXT(header(call.answer, "X-Own"), "2");
    CHECK_TEXT(body_of(call.answer), sdp("bob", 1));
    sends(caller, without_header(in_dialog(caller, call.answer, "ACK"), "Route"));
    const char *ack = gets(core, "ACK");
    CHECK_LACKS(ack, "198.18.0.");
    CHECK_TEXT(header(ack, "Route"), "<sip:198.19.0.3:5070;lr>, <sip:10.1.1.1;lr>");

    const char *bye = relayed(core, caller, in_dialog(core, call.invite, "BYE"));
    CHECK_LACKS(bye, "198.19.0.");
    CHECK_TEXT(header(bye, "Route"), "<sip:198.18.0.2;lr>");
    rig_finish();
}

TEST(a_preloaded_route_is_no_part_of_the_route_set)
{
    start("");
    struct call call =
        connected(invite_with("Route: <sip:198.18.0.1;lr>, <sip:198.18.0.3:5070;lr>"));
    CHECK_TEXT(header(call.invite, "Route"), "<sip:198.18.0.3:5070;lr>");
    CHECK(!header(relayed(caller, callee, in_dialog(caller, call.answer, "BYE")), "Route"));
    rig_finish();
}

TEST(any_method_is_relayed_in_a_call_or_outside_one)
{
    static const char *const methods[] = {"INFO", "MESSAGE", "OPTIONS", "FROBNICATE"};

    start(TO_CALLEE);
    struct call call = connected(NULL);
    for (size_t i = 0; i < COUNT_OF(methods); i++) {
        const char *request = with_body(in_dialog(caller, call.answer, methods[i]), "a/b", "text");

        request = relayed(caller, callee, request);
        CHECK_TEXT(body_of(request), "text");
        CHECK_TEXT(header(request, "CSeq"), text_format("%zu %s", i + 2, methods[i]));
        relayed(callee, caller, in_dialog(callee, call.invite, methods[i]));
        relayed(caller, callee, request_from(caller, methods[i]));
    }
    sends(caller, in_dialog(caller, call.answer, "INFO"));
    answers(callee, gets(callee, "INFO"), 415);
    gets(caller, "415");
    call_ends(&call);
    rig_finish();
}

/* RFC 4320 §4.2 */
TEST(an_unanswered_info_gets_no_408_and_leaves_the_call)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    sends(caller, in_dialog(caller, call.answer, "INFO"));
    rig_wait(33000);
    gets_at(callee, "INFO", 0, 500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500);
    gets(caller, "100 INFO");
    gets_nothing(caller);
    call_ends(&call);
    rig_finish();
}

TEST(a_request_out_of_order_or_out_of_hops_is_refused)
{
    start(TO_CALLEE);
    is_refused(caller, with_value(request_from(caller, "INVITE"), "Max-Forwards", "0"), "483");
    struct call call = connected(NULL);
    const char *earlier = in_dialog(caller, call.answer, "INFO");
    relayed(caller, callee, in_dialog(caller, call.answer, "INFO"));
    sends(caller, earlier);
    gets(caller, "500");
    call_ends(&call);
    sends(caller, in_dialog(caller, call.answer, "INFO"));
    gets(caller, "481");
    rig_finish();
}

TEST(a_challenged_invite_comes_again_in_the_same_call)
{
    start(TO_CALLEE);
    struct call first = call_starts(caller, callee, NULL);
    call_fails(&first, 407);
    const char *again = with_value(first.sent, "CSeq", "2 INVITE");
    caller->cseq = 2;
    struct call call = connected(replaced(again, "z9hG4bK", "z9hG4bKagain"));
    CHECK_TEXT(header(call.invite, "Call-ID"), header(first.invite, "Call-ID"));
    CHECK_TEXT(header(call.invite, "From"), header(first.invite, "From"));
    CHECK_TEXT(header(call.invite, "CSeq"), "2 INVITE");
    call_ends(&call);
    rig_finish();
}

TEST(the_contacts_of_a_redirect_and_a_registration_pass_unchanged)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    sends(callee, with_header(response_to(callee, call.invite, 302), "Contact: <sip:c@192.0.2.1>"));
    gets(callee, "ACK");
    const char *redirect = gets(caller, "302");
    CHECK_TEXT(header(redirect, "Contact"), "<sip:c@192.0.2.1>");
    sends(caller, ack_of(call.sent, redirect));
    CHECK_TEXT(header(relayed(caller, callee, request_from(caller, "REGISTER")), "Contact"),
               "<sip:caller@198.18.0.2:5060>");
    rig_finish();
}

TEST(an_untrusted_callee_may_use_its_own_dialog)
{
    start("next_hops = [ \"sip:198.18.0.100\" ];");
    struct call call = call_starts(caller, stranger, NULL);
    call_connects(&call);
    const char *invite = reinvites(stranger, caller, in_dialog(stranger, call.invite, "INVITE"));
    completes(stranger, caller, response_to(caller, invite, 200));
    relayed(stranger, caller, in_dialog(stranger, call.invite, "BYE"));
    rig_finish();
}

TEST(a_call_passes_through_two_b2buas_on_three_workers)
{
    rig_start(.applications = "{ name = \"a\"; type = \"b2bua\"; },"
                              "{ name = \"b\"; type = \"b2bua\"; " TO_CALLEE " }",
              .router = "rules = { ALL = [ \"a\", \"b\" ]; };", .workers = 3);
    for (int i = 0; i < 6; i++) {
        struct call call = call_starts(caller, callee, invite_with("Supported: 100rel"));

        sends(callee, reliably(response_to(callee, call.invite, 180), 5));
        relayed(caller, callee, prack_of(gets(caller, "180")));
        call_connects(&call);
        const char *invite = reinvites(callee, caller, in_dialog(callee, call.invite, "INVITE"));
        completes(callee, caller, response_to(caller, invite, 200));
        call_ends(&call);
    }
    rig_finish();
}

TEST(the_contact_in_a_200_outside_a_dialog_is_hidden)
{
    static const char *const methods[] = {"OPTIONS", "MESSAGE", "PUBLISH", "FROBNICATE"};

    start("next_hops = [ \"sip:198.19.0.3:5070\" ];");
    for (size_t i = 0; i < COUNT_OF(methods); i++) {
        CHECK_LACKS(relayed(caller, core, request_from(caller, methods[i])), "198.18.0.");
        CHECK_LACKS(caller->last.text.data, "198.19.0.");
    }
    relayed(caller, core, request_from(caller, "REGISTER"));
    CHECK_HAS(header(caller->last.text.data, "Contact"), "198.19.0.3");
    rig_finish();
}

TEST(each_leg_follows_a_strict_route)
{
    start(TO_CALLEE);
    struct call call =
        call_starts(caller, callee, invite_with("Record-Route: <sip:198.18.0.5:5070>"));
    sends(callee, with_header(response_to(callee, call.invite, 200),
                              "Record-Route: <sip:198.18.0.4:5070>"));
    call.answer = gets(caller, "200");
    sends(caller, without_header(in_dialog(caller, call.answer, "ACK"), "Route"));
    const char *ack = gets(callee2, "ACK");
    CHECK_TEXT(first_line(ack), "ACK sip:198.18.0.4:5070 SIP/2.0");
    CHECK_TEXT(header(ack, "Route"), "<sip:callee@198.18.0.3:5070>");

    const char *bye = relayed(callee, callee3, in_dialog(callee, call.invite, "BYE"));
    CHECK_TEXT(first_line(bye), "BYE sip:198.18.0.5:5070 SIP/2.0");
    CHECK_TEXT(header(bye, "Route"), "<sip:caller@198.18.0.2:5060>");
    rig_finish();
}

TEST(a_merged_request_is_left_for_the_callee_to_refuse)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    struct call copy = call_starts(caller, callee, replaced(call.sent, "z9hG4bK", "z9hG4bKcopy"));
    CHECK_TEXT(header(copy.invite, "Call-ID"), header(call.invite, "Call-ID"));
    CHECK_TEXT(header(copy.invite, "From"), header(call.invite, "From"));
    call_fails(&copy, 482);
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

/* Ending */

TEST(a_cancel_reaches_the_callee_with_its_reason)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 180);
    const char *ringing = gets(caller, "180");
    sends(caller, with_header(cancel_of(call.sent), "Reason: Q.850;cause=16"));
    gets(caller, "200 CANCEL");
    const char *failure = gets(caller, "487");
    CHECK_TEXT(header(failure, "To"), header(ringing, "To"));
    sends(caller, ack_of(call.sent, failure));
    CHECK_TEXT(header(accepts(callee, "CANCEL"), "Reason"), "Q.850;cause=16");
    answers(callee, call.invite, 487);
    gets(callee, "ACK");
    rig_finish();
}

TEST(a_200_that_crosses_a_cancel_gets_ack_and_bye)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 180);
    gets(caller, "180");
    caller_cancels(&call);
    accepts(callee, "CANCEL");
    const char *answer = sends(callee, with_sdp(response_to(callee, call.invite, 200), "bob", 1));
    CHECK_HAS(body_of(gets(callee, "ACK")), "m=audio 0 RTP/AVP 0");
    accepts(callee, "BYE");
    sends(callee, answer);
    gets(callee, "ACK");
    rig_finish();
}

TEST(a_cancelled_call_ends_without_a_487_from_the_callee)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    caller_cancels(&call);
    gets_nothing(callee);
    answers(callee, call.invite, 180);
    accepts(callee, "CANCEL");
    rig_wait(32100);
    CHECK_EQUAL(rig_counter("sessions_active"), 0);
    rig_finish();
}

TEST(a_bye_in_the_early_dialog_cancels_the_callee)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 180);
    sends(caller, in_dialog(caller, gets(caller, "180"), "BYE"));
    gets(caller, "200 BYE");
    sends(caller, ack_of(call.sent, gets(caller, "487")));
    ends_cancelled(callee, call.invite);
    rig_finish();
}

TEST(byes_that_cross_are_each_answered_at_once)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    sends(caller, in_dialog(caller, call.answer, "BYE"));
    gets(caller, "200 BYE");
    const char *bye = gets(callee, "BYE");
    sends(callee, in_dialog(callee, call.invite, "BYE"));
    gets(callee, "200 BYE");
    answers(callee, bye, 200);
    rig_finish();
}

TEST(a_bye_to_the_caller_waits_for_its_ack)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 200);
    call.answer = gets(caller, "200");
    sends(callee, in_dialog(callee, call.invite, "BYE"));
    gets(callee, "200 BYE");
    gets(callee, "ACK");
    gets_nothing(caller);
    sends(caller, in_dialog(caller, call.answer, "ACK"));
    accepts(caller, "BYE");
    rig_finish();
}

TEST(a_bye_that_overtakes_the_ack_ends_both_legs)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 200);
    sends(caller, in_dialog(caller, gets(caller, "200"), "BYE"));
    gets(caller, "200 BYE");
    gets(callee, "ACK");
    accepts(callee, "BYE");
    rig_wait(5000);
    rig_finish();
}

TEST(a_200_is_repeated_and_without_an_ack_both_legs_are_ended)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 200);
    answers(callee, call.invite, 200);
    rig_wait(32000);
    gets_at(caller, "200", 0, 500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500);
    accepts(caller, "BYE");
    gets(callee, "ACK");
    accepts(callee, "BYE");
    rig_finish();
}

TEST(a_call_ends_at_its_maximum_duration)
{
    start(TO_CALLEE "max_duration_s = 10;");
    connected(NULL);
    rig_wait(9990);
    gets_nothing(callee);
    rig_wait(20);
    accepts(callee, "BYE");
    accepts(caller, "BYE");

    struct call call = connected(NULL);
    call_ends(&call);
    rig_wait(11000);
    rig_finish();
}

TEST(a_call_ends_at_the_dialog_lifetime)
{
    rig_start(.applications = "{ name = \"relay\"; type = \"b2bua\"; " TO_CALLEE " }",
              .more = "sip = { dialog_lifetime_s = 100; };");
    connected(NULL);
    rig_wait(100000);
    accepts(callee, "BYE");
    accepts(caller, "BYE");
    rig_finish();
}

TEST(a_481_to_a_reinvite_ends_both_legs)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    call.sent = in_dialog(caller, call.answer, "INVITE");
    call.invite = reinvites(caller, callee, call.sent);
    call_fails(&call, 481);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

/* Running out of memory */

static void queue(struct peer *peer, const char *message)
{
    peer_queue(peer, slice_of(message));
}

static void act_as_callee(struct peer *peer, const char *message)
{
    const char *kind = kind_of(message);

    if (!strcmp(kind, "INVITE")) {
        queue(peer, reliably(with_sdp(response_to(peer, message, 183), "bob", 1), 1));
        queue(peer, with_sdp(response_to(peer, message, 200), "bob", 1));
    } else if (strcmp(kind, "ACK") != 0) {
        queue(peer, response_to(peer, message, 200));
    }
}

static void act_as_caller(struct peer *peer, const char *message)
{
    const char *kind = kind_of(message);

    if (!strcmp(kind, "183 INVITE") && header(message, "RSeq")) {
        queue(peer, prack_of(message));
    } else if (!strcmp(kind, "200 INVITE")) {
        queue(peer, in_dialog(peer, message, "ACK"));
        queue(peer, in_dialog(peer, message, "REFER"));
        queue(peer, in_dialog(peer, message, "BYE"));
    } else if (strncmp(message, "SIP/2.0", 7) != 0) {
        queue(peer, response_to(peer, message, 200));
    }
}

TEST(nothing_stays_allocated_whichever_allocation_fails)
{
    for (unsigned failing = 1, left = 0; left == 0; failing++) {
        start(WITH_TIMER "max_duration_s = 20;");
        caller->reflex = act_as_caller;
        callee->reflex = act_as_callee;
        rig.allocations_until_failure = failing;
        sends(caller, invite_with("Supported: 100rel"));
        left = rig.allocations_until_failure;
        rig_finish();
    }
}

TEST(two_calls_with_one_call_id_stay_apart_downstream)
{
    start(TO_CALLEE);
    struct call a = call_starts(caller, callee, NULL);
    struct call b = call_starts(
        caller, callee,
        with_value(request_from(caller, "INVITE"), "Call-ID", header(a.sent, "Call-ID")));
    CHECK_LACKS(b.invite, header(a.invite, "Call-ID"));
    call_fails(&a, 486);
    call_fails(&b, 486);
    rig_finish();
}

TEST(max_forwards_ends_a_loop_within_a_dialog_too)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    sends(caller, with_value(in_dialog(caller, call.answer, "INFO"), "Max-Forwards", "0"));
    gets(caller, "483");
    call_ends(&call);
    rig_finish();
}
