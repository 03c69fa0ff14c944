/* The `b2bua` application: offers, answers and PRACK. */
#include "tests/scenario/b2bua.h"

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

static const char *with_parts(const char *message, const char *type, const char *content)
{
    return with_body(message, "multipart/mixed;boundary=part",
                     text_format("--part\r\nContent-Type: text/plain\r\n\r\nm=text 1 x\r\n"
                                 "--part\r\nContent-Type: %s\r\n\r\n%s\r\n--part--\r\n",
                                 type, content));
}

TEST(sdp_in_a_multipart_body_is_an_offer)
{
    start(TO_CALLEE);
    struct call call =
        connected(with_parts(request_from(caller, "INVITE"), "application/sdp", sdp("alice", 1)));
    CHECK_TEXT(body_of(call.invite), body_of(call.sent));
    CHECK_TEXT(header(call.invite, "Supported"), "100rel");
    sends(caller,
          with_parts(in_dialog(caller, call.answer, "UPDATE"), "Application/SDP", sdp("alice", 2)));
    const char *update = gets(callee, "UPDATE");
    is_refused(callee, with_sdp(in_dialog(callee, call.invite, "INVITE"), "bob", 2), "491");
    answers(callee, update, 200);
    gets(caller, "200 UPDATE");
    call_ends(&call);

    call =
        connected(with_parts(request_from(caller, "INVITE"), "text/plain", "no application/sdp"));
    CHECK_LACKS(call.invite, "100rel");
    call_ends(&call);
    rig_finish();
}

TEST(an_unwanted_multipart_offer_is_refused_by_its_sdp_alone)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    sends(callee,
          with_parts(response_to(callee, call.invite, 200), "application/sdp", sdp("bob", 1)));
    call.answer = gets(caller, "200");
    sends(callee, in_dialog(callee, call.invite, "BYE"));
    gets(callee, "200 BYE");
    const char *ack = gets(callee, "ACK");
    CHECK_HAS(body_of(ack), "m=audio 0 RTP/AVP 0");
    CHECK_LACKS(body_of(ack), "m=text");
    sends(caller, in_dialog(caller, call.answer, "ACK"));
    accepts(caller, "BYE");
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
    gets(callee, "ACK");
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
