/* The `media` application with calls that fork, after it or before it. */
#include "tests/scenario/media/engine.h"

struct forks {
    const char *first;
    const char *second;
};

/* The third callee is busy. */
static struct forks fork_call(const char *invite)
{
    const struct forks forks = {call_starts(caller, callee, invite).invite,
                                gets(callee2, "INVITE")};

    answers(callee3, gets(callee3, "INVITE"), 486);
    gets(callee3, "ACK");
    return forks;
}

static void hang_up(struct peer *peer, const char *answer)
{
    relayed(caller, peer, in_dialog(caller, answer, "BYE"));
}

TEST(the_fork_that_answers_gets_the_engine_back_though_its_2xx_has_no_sdp)
{
    media_start("\"media\", \"fork\"", 1, "");
    const struct forks forks = fork_call(invite_with("Supported: 100rel"));

    sends(callee, reliably(described(callee, forks.first, 183, 2), 1));
    is_anchored(gets(caller, "183"), "bob", 2);
    sends(callee2, reliably(described(callee2, forks.second, 183, 3), 1));
    is_anchored(gets(caller, "183"), "bob", 3);
    engine_got(first_engine, "offer caller 4002, answer 4004, offer caller 4002, answer 4006");

    const char *answer = completes(caller, callee, response_to(callee, forks.first, 200));

    ends_cancelled(callee2, forks.second);
    engine_got(first_engine, "offer caller 4002, answer 4004");
    hang_up(callee, answer);
    engine_got(first_engine, "delete");
    media_finish();
}

TEST(a_second_2xx_gets_the_engine_only_if_the_caller_ends_the_first)
{
    media_start("\"media\", \"fork\"", 1, "");
    const struct forks forks = fork_call(invite_with(NULL));
    const char *success = described(callee, forks.first, 200, 2);
    const char *first = completes(caller, callee, success);

    engine_got(first_engine, "offer caller 4002, answer 4004");
    const char *second = completes(caller, callee2, described(callee2, forks.second, 200, 3));

    is_anchored(second, "bob", 3);
    engine_got(first_engine, "offer caller 4002, answer 4006, offer caller 4002, answer 4004");
    hang_up(callee, first);
    engine_got(first_engine, "offer caller 4002, answer 4006");
    sends(callee, success);
    CHECK_HAS(gets(caller, "200 INVITE"), REFUSED);
    hang_up(callee2, second);
    engine_got(first_engine, "delete");
    media_finish();
}

TEST(each_fork_of_a_late_offer_is_answered_after_its_own_offer)
{
    media_start("\"media\", \"fork\"", 1, "");
    const struct forks forks = fork_call(request_from(caller, "INVITE"));

    sends(callee, described(callee, forks.first, 200, 2));
    const char *first = gets(caller, "200 INVITE");

    sends(callee2, described(callee2, forks.second, 200, 3));
    const char *second = gets(caller, "200 INVITE");

    is_anchored(second, "bob", 3);
    sends(caller, with_sdp(in_dialog(caller, first, "ACK"), "alice", 1));
    is_anchored(gets(callee, "ACK"), "alice", 1);
    engine_got(first_engine,
               "offer callee 4004, offer callee 4006, offer callee 4004, answer 4002");
    sends(caller, with_sdp(in_dialog(caller, second, "ACK"), "alice", 5));
    is_anchored(gets(callee2, "ACK"), "alice", 5);
    hang_up(callee2, second);
    engine_got(first_engine, "offer callee 4006, answer 4010, offer callee 4004, answer 4002");
    hang_up(callee, first);
    media_finish();
}

TEST(a_fork_that_fails_after_early_media_leaves_the_session_to_the_next)
{
    media_start("\"media\", \"fork\"", 1, "");
    const struct forks forks = fork_call(invite_with(NULL));

    sends(callee, described(callee, forks.first, 183, 2));
    gets(caller, "183");
    answers(callee, forks.first, 480);
    gets(callee, "ACK");
    const char *answer = completes(caller, callee2, described(callee2, forks.second, 200, 3));

    is_anchored(answer, "bob", 3);
    hang_up(callee2, answer);
    engine_got(first_engine,
               "offer caller 4002, answer 4004, offer caller 4002, answer 4006, delete");
    media_finish();
}

TEST(behind_a_forking_proxy_each_branch_has_a_session_of_its_own)
{
    media_start("\"fork\", \"media\"", 1, "");
    const struct forks forks = fork_call(invite_with(NULL));

    CHECK_EQUAL(rig_counter("media_calls_active"), 2);
    answers(callee, forks.first, 180);
    gets(caller, "180");
    const char *answer = completes(caller, callee2, described(callee2, forks.second, 200, 3));

    ends_cancelled(callee, forks.first);
    engine_got(first_engine, "offer caller 4002, offer caller 4002, offer caller 4002, delete, "
                             "answer 4006, delete");
    CHECK(*first_engine->sessions);
    hang_up(callee2, answer);
    media_finish();
}
