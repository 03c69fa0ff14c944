/* The application of docs/writing-applications.md, which the build takes from that page. */
#include "tests/scenario/rig.h"

extern const struct app_type divert_application;

static struct call start_call(void)
{
    rig_start(.type = &divert_application, .router = "rules = { INVITE = [ \"voicemail\" ]; };",
              .applications = "{ name = \"voicemail\"; type = \"divert\";"
                              "  target = \"sip:voicemail@198.18.0.4:5070\"; ring_s = 15; }");
    return call_starts(caller, callee,
                       with_uri(request_from(caller, "INVITE"), "sip:bob@198.18.0.3:5070"));
}

static void is_diverted(struct call *call)
{
    gets_nothing(caller);
    call->to = callee2;
    call->invite = gets(callee2, "INVITE");
    CHECK_TEXT(first_line(call->invite), "INVITE sip:voicemail@198.18.0.4:5070 SIP/2.0");
}

TEST(a_busy_call_is_diverted_once)
{
    struct call call = start_call();

    answers(callee, call.invite, 486);
    gets(callee, "ACK");
    is_diverted(&call);
    call_fails(&call, 486);
    rig_finish();
}

TEST(an_unanswered_call_is_diverted)
{
    struct call call = start_call();

    answers(callee, call.invite, 180);
    gets(caller, "180");
    rig_wait(15000);
    answers(callee, gets(callee, "CANCEL"), 200);
    answers(callee, call.invite, 487);
    gets(callee, "ACK");
    is_diverted(&call);
    answers(callee2, call.invite, 200);
    gets(caller, "200");
    rig_finish();
}

TEST(another_failure_is_not_diverted)
{
    struct call call = start_call();

    call_fails(&call, 404);
    rig_finish();
}
