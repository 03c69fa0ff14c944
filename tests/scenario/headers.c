/* The `headers` application. */
#include "tests/scenario/rig.h"

static void start(const char *settings)
{
    rig_start(.router = "rules = { ALL = [ \"edit\", \"out\" ]; };",
              .applications = text_format("{ name = \"edit\"; type = \"headers\"; %s },"
                                          "{ name = \"out\"; type = \"proxy\"; " TO_CALLEE " }",
                                          settings));
}

/* A MESSAGE with these lines, as the callee gets it. */
static const char *edited(const char *lines)
{
    sends(caller, with_header(request_from(caller, "MESSAGE"), lines));
    const char *message = gets(callee, "MESSAGE");
    answers(callee, message, 200);
    gets(caller, "200");
    return message;
}

TEST(headers_are_removed_then_rewritten_then_added)
{
    start(
        "add = [ \"X-A: added\", \"X-B:\\tadded\" ]; remove = [ \"x-a\", \"Subject\", \"X-None\" ];"
        "rewrite = ( { header = \"X-B\"; match = \"^\"; replace = \"new \"; },"
        "            { header = \"X-B\"; match = \"new\"; replace = \"newer\"; } );");
    const char *message = edited("X-A: 1\r\ns: compact\r\nX-B: old\r\nX-a: 2\r\nX-C: kept");
    CHECK_HAS(message, "\r\nX-B: newer old\r\nX-C: kept\r\nX-A: added\r\nX-B: added\r\n");
    CHECK_EQUAL(header_count(message, "X-A"), 1);
    CHECK_LACKS(message, "compact");
    CHECK_LACKS(message, "X-a");
    rig_finish();
}

TEST(headers_are_rewritten_line_by_line)
{
    start("rewrite = ( { header = \"X-Number\"; match = \"00(\\\\d+)@(\\\\w+)\"; "
          "              replace = \"+$1@$2.net\"; },"
          "            { header = \"X-Tag\"; match = \"secret\"; } );");
    CHECK_HAS(edited("X-Number: <sip:0044@a>, <sip:0033@b>\r\nX-Number: 7\r\nX-Number: 001@c"),
              "X-Number: <sip:+44@a.net>, <sip:0033@b>\r\nX-Number: 7\r\nX-Number: +1@c.net\r\n");
    const char *message = edited("X-Tag: secret\r\nX-Tag: a secret\r\n b\r\nX-Tag: secret");
    CHECK_EQUAL(header_count(message, "X-Tag"), 1);
    CHECK_TEXT(header(message, "X-Tag"), "a    b");
    rig_finish();
}

TEST(headers_that_grow_too_long_fail_the_request)
{
    start("rewrite = ( { header = \"X-A\"; match = \"(.+)\"; replace = \"$1$1\"; } );");
    sends(caller, with_header(request_from(caller, "MESSAGE"),
                              text_format("X-A: %s", text_repeat("x", 5000))));
    gets(caller, "500");
    rig_finish();
}

TEST(headers_are_edited_for_the_chosen_methods_in_both_directions)
{
    start("add = [ \"X-Edge: 1\" ]; methods = [ \"INVITE\", \"bye\" ];");
    CHECK_LACKS(edited("X: y"), "X-Edge");
    struct call call = call_starts(caller, callee, NULL);
    CHECK_TEXT(header(call.invite, "X-Edge"), "1");
    call_connects(&call);
    CHECK_LACKS(call.answer, "X-Edge");
    CHECK_LACKS(callee->last.text.data, "X-Edge");

    sends(callee, in_dialog(callee, call.invite, "BYE"));
    const char *bye = gets(caller, "BYE");
    CHECK_TEXT(header(bye, "X-Edge"), "1");
    answers(caller, bye, 200);
    gets(callee, "200");
    rig_finish();
}

TEST(headers_are_edited_in_the_chosen_responses)
{
    start("add = [ \"X-Edge: 1\" ]; remove = [ \"Server\" ]; requests = false;"
          "responses = [ \"2xx\", \"486\" ]; methods = [ \"INVITE\" ];");
    struct call call = call_starts(caller, callee, NULL);
    CHECK_LACKS(call.invite, "X-Edge");
    answers(callee, call.invite, 180);
    CHECK_LACKS(gets(caller, "180"), "X-Edge");
    const char *answer =
        sends(callee, with_header(response_to(callee, call.invite, 200), "Server: x"));
    call.answer = gets(caller, "200");
    CHECK(header(call.answer, "X-Edge") && !header(call.answer, "Server"));
    sends(callee, answer);
    CHECK_TEXT(gets(caller, "200"), call.answer);
    sends(caller, in_dialog(caller, call.answer, "ACK"));
    gets(callee, "ACK");
    call_ends(&call);
    CHECK_LACKS(caller->last.text.data, "X-Edge");

    call = call_starts(caller, callee, NULL);
    CHECK_TEXT(header(call_fails(&call, 486), "X-Edge"), "1");
    call = call_starts(caller, callee, NULL);
    CHECK_LACKS(call_fails(&call, 404), "X-Edge");
    rig_finish();
}

TEST(headers_without_record_route_leaves_the_dialog_alone)
{
    start("add = [ \"X-Edge: 1\" ]; responses = [ \"all\" ]; record_route = false;");
    struct call call = call_starts(caller, callee, NULL);
    call_connects(&call);
    CHECK(header(call.invite, "X-Edge") && header(call.answer, "X-Edge"));
    call_ends(&call);
    CHECK_LACKS(callee->last.text.data, "X-Edge");
    CHECK_LACKS(caller->last.text.data, "X-Edge");
    rig_finish();
}

TEST(headers_keeps_a_contact_that_is_a_target)
{
    start("remove = [ \"Contact\" ]; responses = [ \"all\" ];");
    struct call call = call_starts(caller, callee, NULL);
    call_connects(&call);
    CHECK(header(call.invite, "Contact") && header(call.answer, "Contact"));
    call_ends(&call);
    rig_finish();
}
