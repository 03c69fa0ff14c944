/* The `b2bua` application: forks and failover. */
#include "tests/scenario/b2bua.h"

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
