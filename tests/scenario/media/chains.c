/* The `media` application alone, and on either side of a B2BUA. */
#include "tests/scenario/media/engine.h"

#define BEFORE "\"media\", \"border\""
#define BEHIND "\"border\", \"media\""

static const char *slowly(struct peer *from, struct peer *to, const char *message, const char *kind)
{
    first_engine->is_stalled = true;
    sends(from, message);
    gets_nothing(to);
    engine_resume(first_engine);
    return gets(to, kind);
}

static void negotiate_every_way(const char *chain)
{
    media_start(chain, 1, "");
    struct call call = call_starts(
        caller, callee, with_uri(request_from(caller, "INVITE"), "sip:bob@198.18.0.3:5070"));

    call.answer = slowly(callee, caller, described(callee, call.invite, 200, 2), "200 INVITE");
    is_anchored(call.answer, "bob", 2);
    is_anchored(
        slowly(caller, callee, with_sdp(in_dialog(caller, call.answer, "ACK"), "alice", 1), "ACK"),
        "alice", 1);

    const char *hold = slowly(
        callee, caller, with_sdp(in_dialog(callee, call.invite, "INVITE"), "bob", 4), "INVITE");

    is_anchored(hold, "bob", 4);
    gets(callee, "100");
    const char *held = slowly(caller, callee, described(caller, hold, 200, 3), "200 INVITE");

    is_anchored(held, "alice", 3);
    sends(callee, in_dialog(callee, held, "ACK"));
    gets(caller, "ACK");
    call_ends(&call);
    engine_got(first_engine,
               "offer callee 4004, answer 4002, offer callee 4008, answer 4006, delete");
    media_finish();
}

TEST(media_works_alone)
{
    negotiate_every_way("\"media\"");
}

TEST(media_works_before_a_b2bua)
{
    negotiate_every_way(BEFORE);
}

TEST(media_works_behind_a_b2bua)
{
    negotiate_every_way(BEHIND);
}

TEST(a_b2bua_repeats_its_2xx_as_it_was_rewritten)
{
    media_start(BEFORE, 1, "");
    struct call call = call_starts(caller, callee, invite_with(NULL));

    first_engine->is_stalled = true;
    sends(callee, described(callee, call.invite, 200, 2));
    rig_wait(600);
    gets_nothing(caller);
    engine_resume(first_engine);
    call.answer = gets(caller, "200 INVITE");
    rig_wait(1000);
    is_anchored(gets(caller, "200 INVITE"), "bob", 2);
    sends(caller, in_dialog(caller, call.answer, "ACK"));
    gets(callee, "ACK");
    call_ends(&call);
    media_finish();
}

TEST(a_b2bua_can_cancel_what_media_holds)
{
    media_start(BEHIND, 1, "");
    struct call call = anchored_call();

    first_engine->is_stalled = true;
    call.sent = sends(caller, with_sdp(in_dialog(caller, call.answer, "INVITE"), "alice", 3));
    gets(caller, "100");
    caller_cancels(&call);
    engine_resume(first_engine);
    engine_got(first_engine, "offer caller 4006, offer caller 4002, answer 4004");
    call_ends(&call);

    call = call_starts(caller, callee, invite_with(NULL));
    first_engine->is_stalled = true;
    sends(callee, described(callee, call.invite, 200, 2));
    caller_cancels(&call);
    engine_resume(first_engine);
    gets(callee, "ACK");
    accepts(callee, "BYE");
    media_finish();
}

TEST(a_reinvite_that_a_b2bua_sends_again_is_not_anchored_twice)
{
    media_start(BEHIND, 1, "");
    const struct call call = anchored_call();
    const char *first =
        reinvites(caller, callee, with_sdp(in_dialog(caller, call.answer, "INVITE"), "alice", 3));

    sends(callee, with_header(response_to(callee, first, 407),
                              "Proxy-Authenticate: Digest realm=\"carrier\", nonce=\"1\""));
    gets(callee, "ACK");
    const char *second = gets(callee, "INVITE");

    CHECK_HAS(first_engine->last, sdp("alice", 3));
    is_anchored(second, "alice", 3);
    completes(caller, callee, described(callee, second, 200, 4));
    call_ends(&call);
    media_finish();
}
