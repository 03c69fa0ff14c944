/* The `media` application with engines that are slow, dead or unwilling. */
#include "tests/scenario/media/engine.h"

#define CHAIN "\"media\", \"relay\""
#define FULL "d7:message30:Parallel session limit reached6:result10:load limite"

static bool is_alarmed_for(const struct engine *engine)
{
    const struct alarm *alarm = TAILQ_FIRST(&rig.node.alarms.raised);

    return alarm && !strcmp(alarm->id.name, "media_engine_down") &&
           !strcmp(alarm->id.subject, text_format("127.0.0.1:%u", engine->port));
}

static const char *offer_of_a_failing_call(void)
{
    const struct call call = call_starts(caller, callee, invite_with(NULL));

    call_fails(&call, 486);
    return call.invite;
}

TEST(a_lost_command_is_repeated_and_other_calls_do_not_wait_for_it)
{
    media_start(CHAIN, 1, "");
    first_engine->losses = 1;
    struct call call = {caller, callee, .sent = sends(caller, invite_with(NULL))};

    gets(caller, "100");
    offer_of_a_failing_call();
    rig_wait(250);
    call.invite = gets(callee, "INVITE");
    is_anchored(call.invite, "alice", 1);
    call_fails(&call, 486);
    CHECK_EQUAL(rig_counter("media_engine_timeouts"), 0);
    media_finish();
}

TEST(calls_are_spread_over_the_engines_that_answer_pings)
{
    media_start(CHAIN, 2, "");
    for (unsigned i = 0; i < 40 && !(*first_engine->log && *second_engine->log); i++)
        offer_of_a_failing_call();
    CHECK(*first_engine->log && *second_engine->log);

    first_engine->is_stalled = true;
    rig_wait(3000);
    CHECK(is_alarmed_for(first_engine));
    for (unsigned i = 0; i < 10; i++)
        CHECK_HAS(offer_of_a_failing_call(), AT_SECOND);

    engine_resume(first_engine);
    engine_kill(second_engine);
    rig_wait(2000);
    CHECK(is_alarmed_for(second_engine));
    CHECK_EQUAL(rig_counter("media_engines_down"), 1);
    CHECK_HAS(offer_of_a_failing_call(), AT_FIRST);
    media_finish();
}

TEST(a_new_call_passes_over_an_engine_that_is_full_or_has_just_died)
{
    media_start(CHAIN, 2, "");
    first_engine->failure = FULL;
    for (unsigned i = 0; i < 40 && !*first_engine->log; i++)
        CHECK_HAS(offer_of_a_failing_call(), AT_SECOND);
    CHECK_EQUAL(rig_counter("media_engine_errors"), 1);

    first_engine->failure = NULL;
    engine_kill(second_engine);
    for (unsigned i = 0; i < 40 && !is_alarmed_for(second_engine); i++)
        CHECK_HAS(offer_of_a_failing_call(), AT_FIRST);
    CHECK(is_alarmed_for(second_engine));
    media_finish();
}

TEST(a_call_that_no_engine_takes_is_refused_and_deleted_when_the_engine_is_back)
{
    media_start(CHAIN, 1, "");
    first_engine->failure = "d6:result5:error12:error-reason19:Failed to parse SDPe";
    is_refused(caller, invite_with(NULL), "488");
    first_engine->failure = "d3:sdp99:v=0";
    is_refused(caller, invite_with(NULL), "503");
    first_engine->failure = NULL;
    engine_take_log(first_engine);

    first_engine->is_stalled = true;
    const char *invite = sends(caller, invite_with(NULL));

    gets(caller, "100");
    rig_wait(990);
    gets_nothing(caller);
    rig_wait(10);
    sends(caller, ack_of(invite, gets(caller, "503")));
    rig_wait(1100);
    is_refused(caller, invite_with(NULL), "503");
    CHECK_EQUAL(rig_counter("media_deletes_pending"), 1);
    CHECK_EQUAL(rig_counter("tasks_active"), 0);

    engine_resume(first_engine);
    engine_got(first_engine, "offer caller 4002");
    rig_wait(2000);
    engine_got(first_engine, "delete");
    CHECK_EQUAL(rig_counter("media_deletes_pending"), 0);
    CHECK_EQUAL(rig_counter("media_failures"), 4);
    CHECK_EQUAL(rig_counter("alarms_active"), 0);
    media_finish();
}

TEST(a_call_can_bypass_dead_engines_and_is_still_filtered)
{
    media_start(CHAIN, 1, "without_engine = \"bypass\"; codecs = { deny = [ \"PCMA\" ]; };");
    engine_kill(first_engine);
    struct call call = call_starts(caller, callee,
                                   with_body(request_from(caller, "INVITE"), "application/sdp",
                                             replaced(sdp("alice", 1), "AVP 0", "AVP 8 0")));

    CHECK_TEXT(body_of(call.invite), sdp("alice", 1));
    call.answer = completes(caller, callee, described(callee, call.invite, 200, 2));
    CHECK_TEXT(body_of(call.answer), sdp("bob", 2));
    call_ends(&call);
    CHECK_EQUAL(rig_counter("media_calls_bypassed"), 1);
    media_finish();
}

TEST(an_answer_that_cannot_be_anchored_goes_on_without_its_address)
{
    media_start(CHAIN, 1, "without_engine = \"bypass\";");
    struct call call = call_starts(caller, callee, invite_with(NULL));

    first_engine->failure = FULL;
    sends(callee, described(callee, call.invite, 183, 2));
    CHECK_TEXT(body_of(gets(caller, "183")), "");
    first_engine->failure = NULL;
    sends(callee, described(callee, call.invite, 183, 2));
    is_anchored(gets(caller, "183"), "bob", 2);

    engine_kill(first_engine);
    call.answer = completes(caller, callee, described(callee, call.invite, 200, 3));
    CHECK_HAS(call.answer, REFUSED);
    CHECK_LACKS(call.answer, "192.0.2.1");
    call_ends(&call);
    media_finish();
}

TEST(a_new_offer_moves_a_call_from_a_dead_engine_but_not_from_an_unwilling_one)
{
    media_start(CHAIN, 2, "");
    const struct call call = anchored_call();
    const bool is_on_first = strstr(call.invite, AT_FIRST);
    struct engine *home = is_on_first ? first_engine : second_engine;
    struct engine *other = is_on_first ? second_engine : first_engine;

    home->failure = FULL;
    is_refused(caller, with_sdp(in_dialog(caller, call.answer, "INVITE"), "alice", 3), "500");
    engine_got(other, "");

    engine_kill(home);
    const char *refresh =
        reinvites(caller, callee, with_sdp(in_dialog(caller, call.answer, "INVITE"), "alice", 1));

    CHECK_TEXT(body_of(refresh),
               replaced(anchored(sdp("alice", 1), 1 + is_on_first), "7 1", "7 2"));
    CHECK_TEXT(body_of(completes(caller, callee, described(callee, refresh, 200, 2))),
               replaced(anchored(sdp("bob", 2), 1 + is_on_first), "7 2", "7 3"));
    call_ends(&call);
    engine_got(other, "offer caller 4002, answer 4004, delete");
    CHECK_EQUAL(rig_counter("media_calls_moved"), 1);
    CHECK_EQUAL(rig_counter("media_deletes_pending"), 1);
    media_finish();
}
