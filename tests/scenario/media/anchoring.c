/* The `media` application: each way of offering and answering, and of ending. */
#include "tests/scenario/media/engine.h"

static struct engine *begin(const char *settings)
{
    media_start("\"media\", \"relay\"", 1, settings);
    return first_engine;
}

static const char *offer_from_caller(const struct call *call, const char *method, unsigned version)
{
    return with_sdp(in_dialog(caller, call->answer, method), "alice", version);
}

static const char *offer_from_callee(const struct call *call, const char *method, unsigned version)
{
    return with_sdp(in_dialog(callee, call->invite, method), "bob", version);
}

TEST(a_call_is_offered_answered_and_deleted)
{
    struct engine *engine = begin("caller_interface = \"out\"; callee_interface = \"in\";"
                                  "flags = [ \"strict-source\" ];");
    struct call call = call_starts(caller, callee, invite_with(NULL));

    is_anchored(call.invite, "alice", 1);
    CHECK_HAS(engine->last, header(call.sent, "Call-ID"));
    CHECK_HAS(engine->last, "9:directionl3:out2:ine5:flagsl13:port-latching13:strict-sourcee");
    sends(callee, described(callee, call.invite, 183, 2));
    is_anchored(gets(caller, "183"), "bob", 2);
    const char *success = described(callee, call.invite, 200, 2);

    call.answer = completes(caller, callee, success);
    is_anchored(call.answer, "bob", 2);
    sends(callee, success);
    CHECK_TEXT(gets(caller, "200 INVITE"), call.answer);
    engine_got(engine, "offer caller 4002, answer 4004");
    CHECK_EQUAL(rig_counter("media_calls_active"), 1);

    const char *hold = reinvites(callee, caller, offer_from_callee(&call, "INVITE", 3));

    is_anchored(hold, "bob", 3);
    CHECK_HAS(engine->last, "9:directionl2:in3:oute");
    /* An old 200 must not take the engine back. */
    sends(callee, success);
    CHECK_LACKS(gets(caller, "200 INVITE"), "192.0.2.1");
    is_anchored(completes(callee, caller, described(caller, hold, 200, 4)), "alice", 4);
    call_ends(&call);
    engine_got(engine, "offer callee 4006, answer 4008, delete");
    media_finish();
}

TEST(a_late_offer_is_answered_in_the_ack_and_a_bye_waits_behind_that)
{
    struct engine *engine = begin("");
    struct call call = call_starts(caller, callee, request_from(caller, "INVITE"));

    engine_got(engine, "");
    sends(callee, described(callee, call.invite, 200, 2));
    call.answer = gets(caller, "200 INVITE");
    is_anchored(call.answer, "bob", 2);
    sends(caller, offer_from_caller(&call, "ACK", 1));
    is_anchored(gets(callee, "ACK"), "alice", 1);
    engine_got(engine, "offer callee 4004, answer 4002");

    const char *again = reinvites(caller, callee, in_dialog(caller, call.answer, "INVITE"));

    sends(callee, described(callee, again, 200, 4));
    call.answer = gets(caller, "200 INVITE");
    is_anchored(call.answer, "bob", 4);
    engine->is_stalled = true;
    sends(caller, sends(caller, offer_from_caller(&call, "ACK", 3)));
    sends(caller, in_dialog(caller, call.answer, "BYE"));
    gets_nothing(callee);
    engine_resume(engine);
    is_anchored(gets(callee, "ACK"), "alice", 3);
    is_anchored(gets(callee, "ACK"), "alice", 3);
    accepts(callee, "BYE");
    gets(caller, "200 BYE");
    engine_got(engine, "offer callee 4008, answer 4006, delete");
    media_finish();
}

TEST(prack_and_update_negotiate_before_the_answer)
{
    struct engine *engine = begin("");
    struct call call = call_starts(caller, callee, request_from(caller, "INVITE"));

    sends(callee, reliably(described(callee, call.invite, 183, 2), 1));
    call.answer = gets(caller, "183");
    is_anchored(call.answer, "bob", 2);
    is_anchored(relayed(caller, callee, with_sdp(prack_of(call.answer), "alice", 1)), "alice", 1);
    engine_got(engine, "offer callee 4004, answer 4002");

    sends(callee, offer_from_callee(&call, "UPDATE", 4));
    sends(caller, described(caller, gets(caller, "UPDATE"), 200, 3));
    is_anchored(gets(callee, "200 UPDATE"), "alice", 3);
    engine_got(engine, "offer callee 4008, answer 4006");

    sends(callee, reliably(response_to(callee, call.invite, 180), 2));
    sends(caller, with_sdp(prack_of(gets(caller, "180")), "alice", 5));
    sends(callee, described(callee, gets(callee, "PRACK"), 200, 6));
    is_anchored(gets(caller, "200 PRACK"), "bob", 6);
    engine_got(engine, "offer caller 4010, answer 4012");

    /* The first description, which is out of date by now. */
    call.answer = completes(caller, callee, described(callee, call.invite, 200, 2));
    is_anchored(call.answer, "bob", 6);
    call_ends(&call);
    engine_got(engine, "delete");
    media_finish();
}

TEST(a_refused_or_cancelled_reinvite_is_undone)
{
    struct engine *engine = begin("");
    const struct call call = anchored_call();
    const char *sent = offer_from_caller(&call, "INVITE", 3);

    answers(callee, reinvites(caller, callee, sent), 488);
    gets(callee, "ACK");
    sends(caller, ack_of(sent, gets(caller, "488")));
    engine_got(engine, "offer caller 4006, offer caller 4002, answer 4004");

    engine->is_stalled = true;
    sent = sends(caller, offer_from_caller(&call, "INVITE", 5));
    gets(caller, "100");
    sends(caller, cancel_of(sent));
    gets(caller, "200 CANCEL");
    engine_resume(engine);
    sends(caller, ack_of(sent, gets(caller, "487")));
    gets_nothing(callee);
    engine_got(engine, "offer caller 4010, offer caller 4002, answer 4004");
    call_ends(&call);
    media_finish();
}

TEST(an_offer_that_crosses_or_overlaps_another_never_reaches_the_engine)
{
    struct engine *engine = begin("");
    const struct call call = anchored_call();
    const char *first = reinvites(caller, callee, offer_from_caller(&call, "INVITE", 3));

    sends(callee, offer_from_callee(&call, "UPDATE", 7));
    gets(callee, "491");
    sends(caller, offer_from_caller(&call, "UPDATE", 8));
    CHECK(header(gets(caller, "500"), "Retry-After"));
    completes(caller, callee, described(callee, first, 200, 4));
    engine_got(engine, "offer caller 4006, answer 4008");
    call_ends(&call);
    media_finish();
}

TEST(responses_keep_their_order_while_the_engine_is_slow)
{
    struct engine *engine = begin("");
    struct call call = call_starts(caller, callee, invite_with(NULL));
    const char *success = described(callee, call.invite, 200, 3);

    engine->is_stalled = true;
    sends(callee, described(callee, call.invite, 183, 2));
    answers(callee, call.invite, 180);
    sends(callee, sends(callee, sends(callee, success)));
    sends(callee, in_dialog(callee, call.invite, "BYE"));
    gets_nothing(caller);
    engine_resume(engine);
    is_anchored(gets(caller, "183"), "bob", 2);
    gets(caller, "180");
    is_anchored(gets(caller, "200 INVITE"), "bob", 3);
    accepts(caller, "BYE");
    gets(callee, "200 BYE");
    engine_got(engine, "offer caller 4002, answer 4004, offer caller 4002, answer 4006, delete");
    media_finish();
}

TEST(a_failed_or_cancelled_call_leaves_no_session)
{
    struct engine *engine = begin("");
    struct call call = call_starts(caller, callee, invite_with(NULL));

    call_fails(&call, 486);
    engine_got(engine, "offer caller 4002, delete");

    engine->is_stalled = true;
    call.sent = sends(caller, invite_with(NULL));
    gets(caller, "100");
    caller_cancels(&call);
    engine_resume(engine);
    gets_nothing(callee);
    engine_got(engine, "offer caller 4002, delete");
    media_finish();
}

TEST(a_call_that_times_out_or_expires_leaves_no_session)
{
    struct engine *engine = begin("probe_interval_ms = 600000;");
    struct call call = call_starts(caller, callee, invite_with(NULL));

    completes(caller, callee, timed(described(callee, call.invite, 200, 2), "20"));
    engine_take_log(engine);
    caller->reflex = callee->reflex = peer_discard;
    sends(caller, invite_with(NULL));
    rig_wait(19 * 1000);
    engine_got(engine, "offer caller 4002");
    rig_wait(2 * 1000);
    engine_got(engine, "delete");
    rig_wait(12 * 1000);
    engine_got(engine, "delete");
    media_finish();
}

TEST(a_bye_ends_the_media_unless_it_is_challenged_even_if_a_subscription_stays)
{
    struct engine *engine = begin("");
    const struct call call = anchored_call();

    relayed(caller, callee, in_dialog(caller, call.answer, "REFER"));
    sends(caller, in_dialog(caller, call.answer, "BYE"));
    answers(callee, gets(callee, "BYE"), 407);
    gets(caller, "407");
    engine_got(engine, "");
    sends(caller, in_dialog(caller, call.answer, "BYE"));
    answers(callee, gets(callee, "BYE"), 500);
    gets(caller, "500");
    CHECK_EQUAL(rig_counter("media_calls_active"), 0);
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    media_finish();
}

static const char *last_invite;

static void answer_everything(struct peer *peer, const char *message)
{
    if (!strncmp(message, "INVITE ", strlen("INVITE ")))
        peer_queue(peer, slice_of(described(peer, last_invite = message, 200, 2)));
}

static void check_nothing_leaks(struct peer *peer, const char *message)
{
    (void)peer;
    CHECK_LACKS(message, "192.0.2.1");
}

TEST(a_failed_allocation_leaks_neither_memory_nor_a_session_nor_an_address)
{
    begin("probe_interval_ms = 600000;");
    caller->reflex = check_nothing_leaks;
    callee->reflex = answer_everything;
    for (unsigned nth = 1; rig.allocations_until_failure == 0; nth++) {
        rig.allocations_until_failure = nth;
        sends(caller, invite_with(NULL));
        CHECK_LACKS(last_invite ?: "", "192.0.2.1");
    }
    rig.allocations_until_failure = 0;
    for (unsigned i = 0; i < 100; i++) {
        rig.now += 1000;
        rig_settle();
    }
    media_finish();
}
