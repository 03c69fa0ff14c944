/* The `media` application's codec filter, and bodies with several parts. */
#include "tests/scenario/media/engine.h"

#define CHAIN "\"media\", \"relay\""
#define NO_G729 "codecs = { deny = [ \"g729\" ]; };"

static const char *with_formats(const char *owner, const char *formats)
{
    return replaced(sdp(owner, 1), "AVP 0", text_format("AVP %s", formats));
}

static const char *carrying(const char *message, const char *owner, const char *formats)
{
    return with_body(message, "application/sdp", with_formats(owner, formats));
}

static const char *parts(const char *session, const char *early_session)
{
    return text_format(
        "--b\r\nContent-Type: application/isup\r\n\r\n\x01\xff m=audio 1 RTP/AVP 18\r\n"
        "--b\r\nContent-Type: application/sdp\r\nContent-Length: %zu\r\n\r\n%s\r\n"
        "--b\r\nContent-Type: application/sdp\r\n\r\n%s\r\n--b--\r\n",
        strlen(session), session, early_session);
}

static const char *invite_in_parts(void)
{
    return with_body(request_from(caller, "INVITE"), "multipart/mixed; boundary=b",
                     parts(with_formats("alice", "18 0"), with_formats("early", "0 18")));
}

TEST(codecs_are_filtered_both_ways_without_any_engine)
{
    media_start(CHAIN, 0, NO_G729);
    struct call call = call_starts(caller, callee, invite_in_parts());

    CHECK_TEXT(body_of(call.invite), parts(sdp("alice", 1), sdp("early", 1)));
    CHECK_EQUAL(strtol(header(call.invite, "Content-Length"), NULL, 10),
                strlen(body_of(call.invite)));
    call.answer =
        completes(caller, callee, carrying(response_to(callee, call.invite, 200), "bob", "0 18"));
    CHECK_TEXT(body_of(call.answer), sdp("bob", 1));

    const char *update =
        relayed(callee, caller, carrying(in_dialog(callee, call.invite, "UPDATE"), "bob", "18 0"));

    CHECK_TEXT(body_of(update), sdp("bob", 1));
    call_ends(&call);
    CHECK_EQUAL(rig_counter("media_failures"), 0);
    media_finish();
}

TEST(an_offer_that_is_left_without_a_codec_is_refused)
{
    media_start(CHAIN, 0, NO_G729);
    CHECK_HAS(is_refused(caller, carrying(request_from(caller, "INVITE"), "alice", "18 13"), "488"),
              "Warning: 305 ");
    is_refused(caller, with_body(request_from(caller, "INVITE"), "application/sdp", "\x1f\x8b"),
               "488");

    struct call call = call_starts(caller, callee, request_from(caller, "INVITE"));

    call.answer =
        completes(caller, callee, carrying(response_to(callee, call.invite, 200), "bob", "18"));
    CHECK_HAS(call.answer, "m=audio 0 RTP/AVP 18\r\n");
    is_refused(caller, carrying(in_dialog(caller, call.answer, "INVITE"), "alice", "18"), "488");
    CHECK_EQUAL(rig_counter("media_refused_no_codec"), 2);
    call_ends(&call);
    media_finish();
}

TEST(the_engine_gets_the_first_description_of_a_multipart_body_filtered)
{
    media_start(CHAIN, 1, NO_G729);
    const struct call call = call_starts(caller, callee, invite_in_parts());

    CHECK_HAS(first_engine->last, sdp("alice", 1));
    CHECK_TEXT(
        body_of(call.invite),
        parts(anchored(sdp("alice", 1), 1),
              "v=0\r\no=early 7 1 IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\n" REFUSED));
    call_fails(&call, 486);
    media_finish();
}

TEST(what_is_no_offer_of_streams_passes_untouched)
{
    const char *empty = replaced(sdp("alice", 1), "m=audio 4002 RTP/AVP 0\r\n", "");

    media_start(CHAIN, 1, NO_G729);
    CHECK_HAS(relayed(caller, callee, carrying(request_from(caller, "OPTIONS"), "alice", "18")),
              with_formats("alice", "18"));
    const struct call call = call_starts(
        caller, callee, with_body(request_from(caller, "INVITE"), "application/sdp", empty));

    CHECK_TEXT(body_of(call.invite), empty);
    call_fails(&call, 486);
    engine_got(first_engine, "");
    media_finish();
}
