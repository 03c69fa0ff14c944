/* Several workers, and their dealings with the control lcore. */
#include "tests/scenario/rig.h"
#include "tests/scenario/wire.h"

static void run_calls(unsigned workers, unsigned queues)
{
    struct call calls[60];
    uint64_t seed = 1;

    rig_start(.proxy = TO_CALLEE, .workers = workers, .queues = queues);
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        const char *padding = text_format("X: %s", text_repeat("x", i % 10 == 0 ? 20000 : i * 30));

        wire.queue = test_random(&seed, queues);
        calls[i] =
            call_starts(caller, callee, with_header(request_from(caller, "INVITE"), padding));
        CHECK_HAS(calls[i].invite, padding);
        wire.queue = test_random(&seed, queues);
        sends(caller, calls[i].sent);
        gets(caller, "100");
        wire.queue = test_random(&seed, queues);
        call_connects(&calls[i]);
    }
    for (unsigned i = 0; i < workers; i++)
        CHECK(counter_read(&rig.node.containers[i]->stack.dialogs.count) > 0);
    CHECK(rig_counter("messages_handed_off") > 0);
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        wire.queue = test_random(&seed, queues);
        call_ends(&calls[i]);
    }
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(a_call_stays_with_its_owner_whichever_queue_its_messages_come_on)
{
    run_calls(3, 3);
}

TEST(a_port_may_have_fewer_queues_than_there_are_workers)
{
    run_calls(3, 1);
    run_calls(3, 2);
}

TEST(a_decision_is_asked_for_once_and_then_reused)
{
    rig_start(.proxy = TO_CALLEE);
    for (int i = 0; i < 10; i++) {
        struct call call = call_starts(caller, callee, NULL);
        call_fails(&call, 404);
        rig.control_is_stalled = true;
    }
    CHECK_EQUAL(rig_counter("router_questions"), 2); /* the application, and what follows it */
    CHECK_EQUAL(rig_counter("router_reuses"), 18);
    rig_finish();
}

TEST(a_worker_carries_on_while_its_questions_wait)
{
    const char *invites[100];

    rig_start(.proxy = TO_CALLEE);
    sends(caller, request_from(caller, "MESSAGE")); /* so that both peers' addresses are known */
    answers(callee, gets(callee, "MESSAGE"), 200);
    gets(caller, "200");

    rig.control_is_stalled = true;
    for (size_t i = 0; i < COUNT_OF(invites); i++) {
        invites[i] = sends(caller, request_from(caller, "INVITE"));
        gets(caller, "100");
    }
    sends(caller, cancel_of(invites[50]));
    gets(caller, "200 CANCEL");
    sends(caller, ack_of(invites[50], gets(caller, "487")));
    sends(caller, request_from(caller, "MESSAGE"));
    answers(callee, gets(callee, "MESSAGE"), 200);
    gets(caller, "200");

    rig.control_is_stalled = false;
    rig_settle();
    for (size_t i = 0; i < COUNT_OF(invites); i++)
        if (i != 50)
            CHECK_TEXT(header(gets(callee, "INVITE"), "Call-ID"), header(invites[i], "Call-ID"));
    CHECK(rig_counter("router_questions") < 40); /* one batch answers for all that wait */
    rig_finish();
}

TEST(methods_without_number_share_a_bounded_cache)
{
    rig_start(.router = "rules = { SPECIAL7 = [ \"relay\" ]; };", .proxy = TO_CALLEE);
    for (int i = 0; i < 600; i++) {
        const char *method =
            text_format("SPECIAL%d%s", i % 300, text_repeat("X", i % 300 == 8 ? 40 : 0));

        sends(caller, request_from(caller, method));
        if (i % 300 == 7)
            answers(callee, gets(callee, method), 200);
        gets(caller, i % 300 == 7 ? "200" : "404");
    }
    rig_finish();
}
