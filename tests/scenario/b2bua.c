/* The `b2bua` application, and through it the container's user agents. */
#include "tests/scenario/rig.h"

static void start(const char *settings)
{
    rig_start(.applications = text_format("{ name = \"relay\"; type = \"b2bua\"; %s }", settings));
}

static struct call connected(const char *invite)
{
    struct call call = call_starts(caller, callee, invite);

    call_connects(&call);
    return call;
}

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

static const char *sdp(const char *owner, unsigned version)
{
    return text_format("v=0\r\no=%s 7 %u IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n"
                       "m=audio %u RTP/AVP 0\r\n",
                       owner, version, 4000 + 2 * version);
}

static const char *with_sdp(const char *message, const char *owner, unsigned version)
{
    return with_body(message, "application/sdp", sdp(owner, version));
}

static const char *invite_with(const char *line)
{
    const char *invite = with_sdp(request_from(caller, "INVITE"), "alice", 1);

    return line ? with_header(invite, line) : invite;
}

/* The callee's response in another of its dialogs, as from a proxy that forked. */
static const char *from_fork(const char *response)
{
    return replaced(replaced(response, "tag=callee", "tag=fork"), "<sip:callee@", "<sip:fork@");
}

static const char *reliably(const char *response, unsigned rseq)
{
    return with_header(with_header(response, "Require: 100rel"), text_format("RSeq: %u", rseq));
}

static const char *prack_of(const char *response)
{
    return with_header(
        in_dialog(caller, response, "PRACK"),
        text_format("RAck: %s %s", header(response, "RSeq"), header(response, "CSeq")));
}

/* A request and its 200 pass from end to end. Returns the request as it arrived. */
static const char *relayed(struct peer *from, struct peer *to, const char *request)
{
    const char *method = kind_of(sends(from, request));
    const char *arrived = gets(to, method);

    answers(to, arrived, 200);
    gets(from, text_format("200 %s", method));
    return arrived;
}

static const char *accepts(struct peer *peer, const char *method)
{
    const char *request = gets(peer, method);

    answers(peer, request, 200);
    return request;
}

/* Returns the re-INVITE as it arrived. */
static const char *reinvites(struct peer *from, struct peer *to, const char *invite)
{
    sends(from, invite);
    gets(from, "100");
    return gets(to, "INVITE");
}

static const char *completes(struct peer *from, struct peer *to, const char *response)
{
    sends(to, response);
    const char *answer = gets(from, "200 INVITE");
    sends(from, in_dialog(from, answer, "ACK"));
    gets(to, "ACK");
    return answer;
}

static void ends_cancelled(struct peer *peer, const char *invite)
{
    accepts(peer, "CANCEL");
    answers(peer, invite, 487);
    gets(peer, "ACK");
}

static void caller_cancels(const struct call *call)
{
    sends(caller, cancel_of(call->sent));
    gets(caller, "200 CANCEL");
    sends(caller, ack_of(call->sent, gets(caller, "487")));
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

/* Offers and answers */

TEST(a_late_offer_is_answered_in_the_ack_and_each_copy_gets_it)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    CHECK_LACKS(call.invite, "100rel");
    const char *offer = sends(callee, with_sdp(response_to(callee, call.invite, 200), "bob", 1));
    call.answer = gets(caller, "200");
    gets_nothing(callee);
    const char *sent = sends(caller, with_sdp(in_dialog(caller, call.answer, "ACK"), "alice", 1));
    const char *ack = gets(callee, "ACK");
    CHECK_TEXT(body_of(ack), sdp("alice", 1));
    sends(caller, sent);
    gets_nothing(callee);
    sends(callee, offer);
    CHECK_TEXT(gets(callee, "ACK"), ack);
    rig_wait(1000);
    call_ends(&call);
    rig_finish();
}

TEST(a_reinvite_passes_either_way_and_moves_the_target)
{
    start(TO_CALLEE);
    struct call call = connected(invite_with(NULL));
    const char *invite =
        reinvites(caller, callee, with_sdp(in_dialog(caller, call.answer, "INVITE"), "alice", 2));
    CHECK_TEXT(body_of(invite), sdp("alice", 2));
    const char *answer = with_sdp(response_to(callee, invite, 200), "bob", 2);
    CHECK_TEXT(body_of(completes(caller, callee, answer)), sdp("bob", 2));

    invite = in_dialog(callee, call.invite, "INVITE");
    invite = reinvites(callee, caller, with_value(invite, "Contact", "<sip:198.18.0.4:5070>"));
    answers(caller, invite, 200);
    sends(callee, in_dialog(callee, gets(callee, "200"), "ACK"));
    gets(caller, "ACK");
    relayed(caller, callee2, in_dialog(caller, call.answer, "BYE"));
    rig_finish();
}

TEST(a_reinvite_that_fails_or_is_cancelled_leaves_the_call)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    call.sent = in_dialog(caller, call.answer, "INVITE");
    call.invite = reinvites(caller, callee, call.sent);
    call_fails(&call, 488);

    call.sent = in_dialog(caller, call.answer, "INVITE");
    call.invite = reinvites(caller, callee, call.sent);
    answers(callee, call.invite, 180);
    gets(caller, "180");
    caller_cancels(&call);
    ends_cancelled(callee, call.invite);
    call_ends(&call);
    rig_finish();
}

TEST(an_old_200_during_a_reinvite_gets_its_own_ack)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    const char *invite = reinvites(caller, callee, in_dialog(caller, call.answer, "INVITE"));
    answers(callee, call.invite, 200);
    CHECK_TEXT(header(gets(callee, "ACK"), "CSeq"), "1 ACK");
    completes(caller, callee, response_to(callee, invite, 200));
    answers(callee, call.invite, 200);
    CHECK_TEXT(header(gets(callee, "ACK"), "CSeq"), "1 ACK");
    answers(callee, invite, 200);
    CHECK_TEXT(header(gets(callee, "ACK"), "CSeq"), "2 ACK");
    call_ends(&call);
    rig_finish();
}

TEST(overlapping_reinvites_get_491_or_500)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    const char *invite = reinvites(caller, callee, in_dialog(caller, call.answer, "INVITE"));
    is_refused(callee, in_dialog(callee, call.invite, "INVITE"), "491");
    CHECK(
        header(is_refused(caller, in_dialog(caller, call.answer, "INVITE"), "500"), "Retry-After"));
    completes(caller, callee, response_to(callee, invite, 200));
    call_ends(&call);
    rig_finish();
}

TEST(a_reinvite_that_crosses_an_updates_offer_gets_491_and_then_passes)
{
    start(TO_CALLEE);
    struct call call = connected(invite_with(NULL));
    sends(caller, with_sdp(in_dialog(caller, call.answer, "UPDATE"), "alice", 2));
    const char *update = gets(callee, "UPDATE");
    is_refused(callee, with_sdp(in_dialog(callee, call.invite, "INVITE"), "bob", 2), "491");
    sends(caller, with_sdp(in_dialog(caller, call.answer, "UPDATE"), "alice", 3));
    gets(caller, "500 UPDATE");
    sends(callee, with_sdp(response_to(callee, update, 200), "bob", 2));
    CHECK_TEXT(body_of(gets(caller, "200 UPDATE")), sdp("bob", 2));

    const char *invite =
        reinvites(callee, caller, with_sdp(in_dialog(callee, call.invite, "INVITE"), "bob", 3));
    completes(callee, caller, with_sdp(response_to(caller, invite, 200), "alice", 3));
    call_ends(&call);
    rig_finish();
}

TEST(a_reinvite_that_overtakes_the_ack_waits_its_turn)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 200);
    call.answer = gets(caller, "200");
    is_refused(caller, in_dialog(caller, call.answer, "INVITE"), "491");
    sends(caller, in_dialog(caller, call.answer, "ACK"));
    gets(callee, "ACK");
    call_ends(&call);
    rig_finish();
}

TEST(a_reinvite_that_times_out_ends_both_legs)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    const char *sent = in_dialog(caller, call.answer, "INVITE");
    reinvites(caller, callee, sent);
    rig_wait(32000);
    gets_at(callee, "INVITE", 500, 1500, 3500, 7500, 15500, 31500);
    accepts(callee, "BYE");
    sends(caller, ack_of(sent, gets(caller, "408")));
    accepts(caller, "BYE");
    rig_finish();
}

TEST(a_200_that_crosses_the_cancel_of_a_reinvite_is_acknowledged)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    call.sent = with_sdp(in_dialog(caller, call.answer, "INVITE"), "alice", 2);
    call.invite = reinvites(caller, callee, call.sent);
    caller_cancels(&call);
    sends(callee, with_sdp(response_to(callee, call.invite, 200), "bob", 2));
    gets(callee, "ACK");
    call_ends(&call);
    rig_finish();
}

TEST(an_offer_that_crosses_the_cancel_of_a_reinvite_is_refused_and_ends_the_call)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    call.sent = in_dialog(caller, call.answer, "INVITE");
    call.invite = reinvites(caller, callee, call.sent);
    caller_cancels(&call);
    sends(callee, with_sdp(response_to(callee, call.invite, 200), "bob", 2));
    CHECK_HAS(body_of(gets(callee, "ACK")), "m=audio 0 ");
    accepts(callee, "BYE");
    accepts(caller, "BYE");
    rig_finish();
}

TEST(a_bye_ends_a_pending_reinvite)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    const char *sent = in_dialog(caller, call.answer, "INVITE");
    const char *invite = reinvites(caller, callee, sent);
    sends(caller, in_dialog(caller, call.answer, "BYE"));
    gets(caller, "200 BYE");
    sends(caller, ack_of(sent, gets(caller, "487")));
    accepts(callee, "BYE");
    answers(callee, invite, 200);
    gets(callee, "ACK");
    rig_finish();
}

/* Reliable provisional responses */

TEST(prack_passes_from_end_to_end_and_stops_the_repeats)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, invite_with("Supported: 100rel"));
    const char *progress = reliably(with_sdp(response_to(callee, call.invite, 183), "bob", 1), 40);
    sends(callee, progress);
    sends(callee, progress);
    rig_wait(1500);
    gets_at(caller, "183", 0, 500, 1500);
    progress = caller->last.text.data;
    CHECK_TEXT(header(progress, "Require"), "100rel");
    sends(caller, with_value(prack_of(progress), "RAck", "0 1 INVITE"));
    gets(caller, "481 PRACK");
    CHECK_TEXT(header(relayed(caller, callee, prack_of(progress)), "RAck"), "40 1 INVITE");
    rig_wait(8000);

    relayed(caller, callee, with_sdp(in_dialog(caller, progress, "UPDATE"), "alice", 2));
    relayed(callee, caller, with_sdp(in_dialog(callee, call.invite, "UPDATE"), "bob", 2));
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(prack_is_sent_for_a_caller_without_100rel)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, invite_with(NULL));
    CHECK_TEXT(header(call.invite, "Supported"), "100rel");
    sends(callee, reliably(with_sdp(response_to(callee, call.invite, 183), "bob", 1), 1));
    const char *progress = gets(caller, "183");
    CHECK(!header(progress, "RSeq") && !header(progress, "Require"));
    accepts(callee, "PRACK");
    call_connects(&call);
    CHECK_TEXT(body_of(call.answer), sdp("bob", 1));
    call_ends(&call);
    rig_finish();
}

TEST(prack_is_answered_for_a_callee_without_100rel_and_the_200_waits_for_it)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, invite_with("Require: 100rel"));
    CHECK(!header(call.invite, "Require"));
    sends(callee, with_sdp(response_to(callee, call.invite, 183), "bob", 1));
    answers(callee, call.invite, 180);
    answers(callee, call.invite, 200);
    const char *progress = gets(caller, "183");
    gets_nothing(caller);
    sends(caller, prack_of(progress));
    gets(caller, "200 PRACK");
    const char *ringing = gets(caller, "180");
    call.answer = gets(caller, "200 INVITE");
    sends(caller, in_dialog(caller, call.answer, "ACK"));
    gets(callee, "ACK");
    CHECK_EQUAL(atol(header(ringing, "RSeq")), atol(header(progress, "RSeq")) + 1);
    call_ends(&call);
    rig_finish();
}

TEST(an_offer_in_a_reliable_response_is_answered_in_the_prack)
{
    start(TO_CALLEE);
    struct call call = call_starts(
        caller, callee, with_header(request_from(caller, "INVITE"), "Supported: 100rel"));
    sends(callee, reliably(with_sdp(response_to(callee, call.invite, 183), "bob", 1), 1));
    const char *prack = with_sdp(prack_of(gets(caller, "183")), "alice", 1);
    CHECK_TEXT(body_of(relayed(caller, callee, prack)), sdp("alice", 1));
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(an_offer_in_a_prack_goes_in_an_update_to_a_callee_without_100rel)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, invite_with("Require: 100rel"));
    sends(callee, with_sdp(response_to(callee, call.invite, 183), "bob", 1));
    sends(caller, with_sdp(prack_of(gets(caller, "183")), "alice", 2));
    const char *update = gets(callee, "UPDATE");
    CHECK_TEXT(body_of(update), sdp("alice", 2));
    sends(callee, with_sdp(response_to(callee, update, 200), "bob", 2));
    CHECK_TEXT(body_of(gets(caller, "200 PRACK")), sdp("bob", 2));
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(a_callee_that_hangs_up_while_its_200_is_held_ends_the_call)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, invite_with("Require: 100rel"));
    sends(callee, with_sdp(response_to(callee, call.invite, 183), "bob", 1));
    const char *progress = gets(caller, "183");
    answers(callee, call.invite, 200);
    sends(callee, in_dialog(callee, call.invite, "BYE"));
    gets(callee, "200 BYE");
    sends(caller, prack_of(progress));
    gets(caller, "200 PRACK");
    sends(caller, in_dialog(caller, gets(caller, "200 INVITE"), "ACK"));
    accepts(caller, "BYE");
    rig_finish();
}

TEST(a_cancel_while_the_200_is_held_ends_the_callees_call)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, invite_with("Require: 100rel"));
    sends(callee, with_sdp(response_to(callee, call.invite, 183), "bob", 1));
    gets(caller, "183");
    answers(callee, call.invite, 200);
    caller_cancels(&call);
    gets(callee, "ACK");
    accepts(callee, "BYE");
    rig_finish();
}

TEST(without_a_prack_a_held_200_is_withdrawn_and_the_callee_hung_up)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, invite_with("Require: 100rel"));
    sends(callee, with_sdp(response_to(callee, call.invite, 183), "bob", 1));
    answers(callee, call.invite, 200);
    rig_wait(32000);
    gets_at(caller, "183", 0, 500, 1500, 3500, 7500, 15500, 31500);
    sends(caller, ack_of(call.sent, gets(caller, "504")));
    gets(callee, "ACK");
    accepts(callee, "BYE");
    rig_finish();
}

TEST(without_a_prack_the_call_fails)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, invite_with("Require: 100rel"));
    answers(callee, call.invite, 180);
    rig_wait(32000);
    gets_at(caller, "180", 0, 500, 1500, 3500, 7500, 15500, 31500);
    sends(caller, ack_of(call.sent, gets(caller, "504")));
    ends_cancelled(callee, call.invite);
    rig_finish();
}

/* Forks and failover */

TEST(each_reliable_fork_has_its_own_early_dialog_upstream)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, invite_with("Supported: 100rel"));
    sends(callee, reliably(response_to(callee, call.invite, 180), 10));
    sends(callee, with_header(reliably(from_fork(response_to(callee, call.invite, 183)), 70),
                              "Record-Route: <sip:198.18.0.4:5070;lr>"));
    const char *first = gets(caller, "180");
    const char *second = gets(caller, "183");
    CHECK(strcmp(header(first, "To"), header(second, "To")) != 0);

    const char *prack = relayed(caller, callee2, prack_of(second));
    CHECK_HAS(first_line(prack), "sip:fork@");
    CHECK_TEXT(header(prack, "RAck"), "70 1 INVITE");
    prack = relayed(caller, callee, prack_of(first));
    CHECK_HAS(first_line(prack), "sip:callee@");
    CHECK_TEXT(header(prack, "RAck"), "10 1 INVITE");

    call.answer = completes(caller, callee, from_fork(response_to(callee, call.invite, 200)));
    CHECK_TEXT(header(call.answer, "To"), header(second, "To"));
    rig_wait(40000);
    call_ends(&call);
    rig_finish();
}

TEST(a_second_fork_that_answers_is_acknowledged_and_ended)
{
    start(TO_CALLEE);
    for (int has_rung = 0; has_rung < 2; has_rung++) {
        struct call call = call_starts(caller, callee, NULL);
        if (has_rung) {
            sends(callee, from_fork(response_to(callee, call.invite, 180)));
            gets(caller, "180");
        }
        call_connects(&call);
        sends(callee, from_fork(response_to(callee, call.invite, 200)));
        CHECK_HAS(header(gets(callee, "ACK"), "To"), "tag=fork");
        CHECK_HAS(header(accepts(callee, "BYE"), "To"), "tag=fork");
        call_ends(&call);
    }
    rig_finish();
}

TEST(a_bye_ends_one_fork_and_the_other_may_answer_or_fail)
{
    start(TO_CALLEE);
    for (int i = 0; i < 4; i++) {
        const bool ends_first = i & 1;
        struct call call = call_starts(caller, callee, NULL);
        const char *ringing = response_to(callee, call.invite, 180);

        sends(callee, ends_first ? from_fork(ringing) : ringing);
        sends(callee, ends_first ? ringing : from_fork(ringing));
        const char *first = gets(caller, "180");
        const char *second = gets(caller, "180");
        const char *bye = in_dialog(caller, ends_first ? first : second, "BYE");
        CHECK_HAS(header(relayed(caller, callee, bye), "To"), "tag=fork");
        if (i & 2) {
            call_fails(&call, 486);
            continue;
        }
        call_connects(&call);
        CHECK_TEXT(header(call.answer, "To"), header(ends_first ? second : first, "To"));
        call_ends(&call);
    }
    rig_finish();
}

TEST(hops_are_tried_in_turn)
{
    start(TO_THREE "attempt_timeout_ms = 2000;");
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 503);
    gets(callee, "ACK");
    const char *second = gets(callee2, "INVITE");
    CHECK(strcmp(header(second, "Call-ID"), header(call.invite, "Call-ID")) != 0);
    answers(callee2, second, 180);
    const char *ringing = gets(caller, "180");
    rig_wait(2000);
    ends_cancelled(callee2, second);

    call.to = callee3;
    call.invite = gets(callee3, "INVITE");
    call_connects(&call);
    CHECK(strcmp(header(call.answer, "To"), header(ringing, "To")) != 0);
    rig_wait(40000);
    call_ends(&call);
    rig_finish();
}

TEST(a_failed_hops_unconfirmed_response_does_not_end_the_next_hops_call)
{
    start(TO_THREE);
    struct call call = call_starts(caller, callee, invite_with("Supported: 100rel"));
    sends(callee, reliably(with_sdp(response_to(callee, call.invite, 183), "bob", 1), 1));
    const char *progress = gets(caller, "183");
    answers(callee, call.invite, 500);
    gets(callee, "ACK");
    call.to = callee2;
    call.invite = gets(callee2, "INVITE");
    sends(caller, prack_of(progress));
    gets(caller, "200 PRACK");
    call_connects(&call);
    rig_wait(40000);
    call_ends(&call);
    rig_finish();
}

TEST(a_hop_that_answers_after_its_time_is_hung_up)
{
    start(TO_THREE "attempt_timeout_ms = 400;");
    struct call call = call_starts(caller, callee, NULL);
    rig_wait(400);
    const char *second = gets(callee2, "INVITE");
    answers(callee, call.invite, 200);
    gets(callee, "ACK");
    accepts(callee, "BYE");
    call.to = callee2;
    call.invite = second;
    call_fails(&call, 486);
    rig_finish();
}

TEST(the_last_hops_503_does_not_make_the_caller_shun_this_node)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    sends(callee, with_header(response_to(callee, call.invite, 503), "Retry-After: 60"));
    gets(callee, "ACK");
    const char *failure = gets(caller, "503");
    CHECK(!header(failure, "Retry-After"));
    sends(caller, ack_of(call.sent, failure));
    rig_finish();
}

TEST(a_cancel_after_a_failover_reaches_the_current_hop)
{
    start(TO_THREE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 180);
    gets(caller, "180");
    answers(callee, call.invite, 480);
    gets(callee, "ACK");
    const char *second = gets(callee2, "INVITE");
    answers(callee2, second, 100);
    caller_cancels(&call);
    ends_cancelled(callee2, second);
    rig_finish();
}

/* Subscriptions and transfer */

static const char *notify(struct peer *peer, const char *got, const char *state)
{
    return with_header(with_header(in_dialog(peer, got, "NOTIFY"), "Event: presence"),
                       text_format("Subscription-State: %s", state));
}

TEST(a_subscription_is_relayed_whether_its_200_or_its_notify_comes_first)
{
    start(TO_CALLEE);
    for (int notify_is_first = 0; notify_is_first < 2; notify_is_first++) {
        sends(caller, with_header(request_from(caller, "SUBSCRIBE"), "Event: presence"));
        const char *subscribe = gets(callee, "SUBSCRIBE");
        const char *early =
            notify_is_first ? relayed(callee, caller, notify(callee, subscribe, "pending")) : NULL;
        sends(callee, with_header(response_to(callee, subscribe, 200), "Expires: 600"));
        const char *accepted = gets(caller, "200");
        if (early)
            CHECK_TEXT(header(early, "From"), header(accepted, "To"));

        relayed(callee, caller, notify(callee, subscribe, "active;expires=600"));
        rig_wait(100000);
        relayed(caller, callee, in_dialog(caller, accepted, "SUBSCRIBE"));
        relayed(callee, caller, notify(callee, subscribe, "terminated"));
        rig_wait(33000);
        CHECK_EQUAL(rig_counter("sessions_active"), 0);
    }
    rig_finish();
}

TEST(a_subscription_that_is_refused_or_runs_out_is_forgotten)
{
    start(TO_CALLEE);
    sends(caller, request_from(caller, "SUBSCRIBE"));
    const char *subscribe = gets(callee, "SUBSCRIBE");
    relayed(callee, caller, notify(callee, subscribe, "pending"));
    answers(callee, subscribe, 403);
    gets(caller, "403");

    const char *refer = relayed(caller, callee, request_from(caller, "REFER"));
    relayed(callee, caller, notify(callee, refer, "active;expires=30"));
    rig_wait(65000);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(a_transfers_last_notify_may_follow_the_bye)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    relayed(caller, callee,
            with_header(in_dialog(caller, call.answer, "REFER"), "Refer-To: <sip:c@example.com>"));
    relayed(callee, caller, notify(callee, call.invite, "active;expires=60"));
    call_ends(&call);
    relayed(callee, caller, notify(callee, call.invite, "terminated"));
    rig_finish();
}

TEST(the_id_of_a_refer_is_translated_between_the_legs)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    caller->cseq = 40;
    for (int i = 0; i < 10; i++) {
        const char *near = text_format("refer;id=%u;x", caller->cseq + 1);
        const char *refer = relayed(caller, callee, in_dialog(caller, call.answer, "REFER"));
        const char *far = text_format("refer;id=%ld;x", atol(header(refer, "CSeq")));

        const char *request = with_header(in_dialog(caller, call.answer, "SUBSCRIBE"),
                                          text_format("Event: %s", near));
        CHECK_TEXT(header(relayed(caller, callee, request), "Event"), far);
        request = with_value(notify(callee, call.invite, "terminated"), "Event", far);
        CHECK_TEXT(header(relayed(callee, caller, request), "Event"), near);
    }
    call_ends(&call);
    rig_finish();
}

TEST(an_invite_with_replaces_for_the_nodes_contact_goes_to_the_replaced_party)
{
    start(TO_CALLEE);
    struct call old = call_starts(callee2, callee, NULL);
    call_connects(&old);
    const char *invite = invite_with(text_format("Replaces: %s;to-tag=%s;from-tag=callee",
                                                 header(old.invite, "Call-ID"),
                                                 parameter(header(old.invite, "From"), "tag")));
    struct call call = call_starts(caller, callee2, with_uri(invite, "sip:198.18.0.1:5060"));
    CHECK_TEXT(first_line(call.invite), "INVITE sip:callee2@198.18.0.4:5070 SIP/2.0");
    CHECK_TEXT(header(call.invite, "Replaces"),
               text_format("%s;to-tag=%s;from-tag=%s", header(old.sent, "Call-ID"),
                           parameter(header(old.sent, "From"), "tag"),
                           parameter(header(old.answer, "To"), "tag")));
    call_connects(&call);
    call_ends(&old);
    call_ends(&call);
    rig_finish();
}

TEST(replaces_is_translated_in_refer_to_and_in_an_invite)
{
    for (unsigned workers = 1; workers <= 3; workers += 2) {
        rig_start(.applications = "{ name = \"relay\"; type = \"b2bua\"; " TO_CALLEE " }",
                  .workers = workers);
        struct call held = connected(NULL);

        for (int i = 0; i < 4; i++) {
            struct call other = connected(NULL);
            const char *id = header(other.sent, "Call-ID");
            const char *to_tag = parameter(header(other.answer, "To"), "tag");
            const char *from_tag = parameter(header(other.sent, "From"), "tag");
            const char *far_id = header(other.invite, "Call-ID");
            const char *far_tag = parameter(header(other.invite, "From"), "tag");

            const char *refer = with_header(
                in_dialog(caller, held.answer, "REFER"),
                text_format("Refer-To: <sip:c@example.com?Replaces=%s%%3Bto-tag%%3D%s%%3Bfrom-tag"
                            "%%3D%s>",
                            replaced(id, "@", "%40"), to_tag, from_tag));
            CHECK_TEXT(header(relayed(caller, callee, refer), "Refer-To"),
                       text_format("<sip:c@example.com?Replaces=%s%%3Bto-tag%%3Dcallee%%3Bfrom-tag"
                                   "%%3D%s>",
                                   far_id, far_tag));
            relayed(callee, caller, notify(callee, held.invite, "terminated"));

            struct call new = connected(invite_with(
                text_format("Replaces: %s;to-tag=%s;from-tag=%s", id, to_tag, from_tag)));
            CHECK_TEXT(header(new.invite, "Replaces"),
                       text_format("%s;to-tag=callee;from-tag=%s", far_id, far_tag));
            call_ends(&other);
            call_ends(&new);
        }
        call_ends(&held);
        rig_finish();
    }
}

/* Session timers */

#define WITH_TIMER TO_CALLEE "session_interval_s = 120; min_session_interval_s = 100;"

static const char *timed(const char *message, const char *value)
{
    return with_header(with_header(message, "Supported: timer"),
                       text_format("Session-Expires: %s", value));
}

TEST(a_short_interval_gets_422_and_a_422_is_retried)
{
    start(WITH_TIMER);
    CHECK_TEXT(header(is_refused(caller, timed(invite_with(NULL), "90"), "422"), "Min-SE"), "100");

    struct call call = call_starts(caller, callee, NULL);
    CHECK_TEXT(header(call.invite, "Session-Expires"), "120");
    sends(callee, with_header(response_to(callee, call.invite, 422), "Min-SE: 300"));
    gets(callee, "ACK");
    call.invite = gets(callee, "INVITE");
    CHECK_TEXT(header(call.invite, "Session-Expires"), "300");
    CHECK_TEXT(header(call.invite, "Min-SE"), "300");
    CHECK_TEXT(header(call.invite, "CSeq"), "2 INVITE");
    call_connects(&call);
    CHECK_TEXT(header(call.answer, "Session-Expires"), "120;refresher=uas");
    call_ends(&call);
    rig_finish();
}

TEST(the_node_refreshes_by_update_or_by_the_same_offer)
{
    start(WITH_TIMER);
    struct call call = call_starts(caller, callee, invite_with("Allow: INVITE, UPDATE"));
    call.answer =
        completes(caller, callee, with_sdp(response_to(callee, call.invite, 200), "bob", 1));
    for (int i = 0; i < 3; i++) {
        rig_wait(60000);
        CHECK_TEXT(header(accepts(caller, "UPDATE"), "Session-Expires"), "120;refresher=uac");
        CHECK_TEXT(body_of(accepts(callee, "INVITE")), sdp("alice", 1));
        gets(callee, "ACK");
    }
    call_ends(&call);
    rig_finish();
}

TEST(a_refresh_is_retried_after_422_or_491_and_a_481_ends_the_call)
{
    start(WITH_TIMER);
    struct call call = call_starts(caller, callee, timed(invite_with("Allow: UPDATE"), "120"));
    const char *answer = with_header(response_to(callee, call.invite, 200), "Allow: UPDATE");
    completes(caller, callee, answer);
    rig_wait(60000);
    answers(callee, gets(callee, "UPDATE"), 491);
    rig_wait(14000);
    sends(callee, with_header(response_to(callee, gets(callee, "UPDATE"), 422), "Min-SE: 200"));
    const char *update = gets(callee, "UPDATE");
    CHECK_TEXT(header(update, "Session-Expires"), "200;refresher=uac");
    answers(callee, update, 481);
    accepts(caller, "BYE");
    rig_finish();
}

TEST(an_update_restarts_the_timers_and_without_one_the_call_ends)
{
    start(WITH_TIMER);
    struct call call = call_starts(caller, callee, timed(invite_with(NULL), "120"));
    call.answer = completes(caller, callee,
                            timed(response_to(callee, call.invite, 200), "120;refresher=uas"));
    CHECK_TEXT(header(call.answer, "Session-Expires"), "120;refresher=uac");
    rig_wait(60000);

    /* The callee is now the client, so "uac" still makes it the refresher. */
    sends(callee, timed(in_dialog(callee, call.invite, "UPDATE"), "120;refresher=uac"));
    const char *update = gets(caller, "UPDATE");
    CHECK_TEXT(header(update, "Session-Expires"), "120;refresher=uas");
    sends(caller, timed(response_to(caller, update, 200), "120;refresher=uas"));
    CHECK_TEXT(header(gets(callee, "200"), "Session-Expires"), "120;refresher=uac");
    rig_wait(87990);
    gets_nothing(caller);
    gets_nothing(callee);
    rig_wait(10);
    accepts(caller, "BYE");
    accepts(callee, "BYE");
    rig_finish();
}

TEST(the_ends_own_timer_passes_through_and_is_observed)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, timed(invite_with(NULL), "90"));
    CHECK_TEXT(header(call.invite, "Session-Expires"), "90");
    call.answer =
        completes(caller, callee, timed(response_to(callee, call.invite, 200), "90;refresher=uac"));
    CHECK_TEXT(header(call.answer, "Session-Expires"), "90;refresher=uac");
    rig_wait(90000);
    accepts(caller, "BYE");
    accepts(callee, "BYE");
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
