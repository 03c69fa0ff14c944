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
