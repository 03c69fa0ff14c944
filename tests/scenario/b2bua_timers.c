/* The `b2bua` application: session timers. */
#include "tests/scenario/b2bua.h"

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

/* The caller refreshes its own leg; the node must refresh the callee's by re-INVITE. */
static struct call with_callee_to_refresh(const char *invite)
{
    start(TO_CALLEE "session_interval_s = 120;");
    struct call call = call_starts(caller, callee, with_header(invite, "Supported: timer"));

    call.answer =
        completes(caller, callee, with_sdp(response_to(callee, call.invite, 200), "bob", 1));
    return call;
}

static void refresh_offers(const char *expected, unsigned status)
{
    rig_wait(60000);
    const char *refresh = gets(callee, "INVITE");

    CHECK_TEXT(body_of(refresh), expected);
    answers(callee, refresh, status);
    gets(callee, "ACK");
}

TEST(a_refresh_does_not_repeat_a_rejected_offer)
{
    struct call call = with_callee_to_refresh(invite_with(NULL));
    struct call change = {caller, callee,
                          .sent = with_sdp(in_dialog(caller, call.answer, "INVITE"), "alice", 2)};
    change.invite = reinvites(caller, callee, change.sent);
    call_fails(&change, 488);
    refresh_offers(sdp("alice", 1), 200);
    call_ends(&call);
    rig_finish();
}

TEST(a_refresh_offers_the_sdp_of_a_multipart_body)
{
    struct call call = with_callee_to_refresh(
        with_body(request_from(caller, "INVITE"), "multipart/mixed;boundary=b",
                  text_format("--b\r\nContent-Type: application/sdp\r\n\r\n%s\r\n--b--\r\n",
                              sdp("alice", 1))));
    refresh_offers(sdp("alice", 1), 200);
    call_ends(&call);
    rig_finish();
}

TEST(a_challenged_refresh_shows_that_the_peer_is_alive)
{
    struct call call = with_callee_to_refresh(invite_with(NULL));
    refresh_offers(sdp("alice", 1), 407);
    rig_wait(25000);
    gets_nothing(callee);
    call_ends(&call);
    rig_finish();
}
