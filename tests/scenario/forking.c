/* Several targets: RFC 3261 §16.5 and §16.7. */
#include "tests/scenario/rig.h"

struct fork {
    const char *sent;
    const char *invites[3];
};

static struct peer *target(size_t index)
{
    return (struct peer *const[]){callee, callee2, callee3}[index];
}

static struct fork fork_to_three(void)
{
    struct fork fork = {.sent = sends(caller, request_from(caller, "INVITE"))};

    gets(caller, "100");
    for (size_t i = 0; i < 3; i++)
        fork.invites[i] = gets(target(i), "INVITE");
    return fork;
}

static void fails(struct peer *peer, const char *invite, unsigned status, const char *line)
{
    const char *response = response_to(peer, invite, status);

    sends(peer, line ? with_header(response, line) : response);
    gets(peer, "ACK");
}

static void is_cancelled(struct peer *peer, const char *invite)
{
    answers(peer, gets(peer, "CANCEL"), 200);
    fails(peer, invite, 487, NULL);
}

TEST(the_first_answer_cancels_the_other_branches)
{
    rig_start(.proxy = TO_THREE);
    struct fork fork = fork_to_three();
    CHECK(strcmp(header(fork.invites[0], "Via"), header(fork.invites[1], "Via")) != 0);
    answers(callee, fork.invites[0], 180);
    answers(callee2, fork.invites[1], 180);
    gets(caller, "180");
    gets(caller, "180");
    CHECK_EQUAL(rig_counter("dialogs_active"), 2);

    struct call call = {caller, callee2, fork.sent, fork.invites[1], NULL};
    call_connects(&call);
    CHECK_HAS(header(callee->inbox->text.data, "Reason"), "cause=200");
    is_cancelled(callee, fork.invites[0]);
    gets_nothing(callee3);
    answers(callee3, fork.invites[2], 180); /* late, and not forwarded */
    is_cancelled(callee3, fork.invites[2]);
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    call_ends(&call);
    rig_finish();
}

TEST(field_two_forks_that_answer_are_both_forwarded)
{
    rig_start(.proxy = TO_THREE);
    struct fork fork = fork_to_three();
    fails(callee3, fork.invites[2], 486, NULL);
    struct call first = {caller, callee, fork.sent, fork.invites[0], NULL};
    struct call second = {caller, callee2, fork.sent, fork.invites[1], NULL};
    call_connects(&first);
    call_connects(&second);
    CHECK_EQUAL(rig_counter("dialogs_active"), 2);
    CHECK_EQUAL(rig_counter("calls_answered"), 1);
    call_ends(&second);
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    call_ends(&first);
    rig_finish();
}

TEST(field_each_early_dialog_keeps_its_own_target_for_prack)
{
    rig_start(
            .proxy =
                "next_hops = [ \"sip:198.18.0.100\", \"sip:198.18.0.101\" ]; access = \"public\";");
    const char *sent = sends(far_edge, request_from(far_edge, "INVITE"));
    gets(far_edge, "100");
    struct peer *forks[] = {stranger, victim};
    const char *invites[2];
    const char *early[2];

    for (size_t i = 0; i < 2; i++) {
        invites[i] = gets(forks[i], "INVITE");
        sends(forks[i], with_header(response_to(forks[i], invites[i], 183), "RSeq: 7"));
        early[i] = gets(far_edge, "183");
    }
    for (size_t i = 0; i < 2; i++) {
        sends(far_edge, with_header(in_dialog(far_edge, early[i], "PRACK"), "RAck: 7 1 INVITE"));
        answers(forks[i], gets(forks[i], "PRACK"), 200);
        gets(far_edge, "200 PRACK");
    }
    for (size_t i = 0; i < 2; i++)
        fails(forks[i], invites[i], 486, NULL);
    sends(far_edge, ack_of(sent, gets(far_edge, "486")));
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(the_best_failure_is_chosen_in_any_order)
{
    static const struct {
        unsigned statuses[3];
        const char *best;
    } cases[] = {
        {{500, 486, 502}, "486"}, {{404, 380, 500}, "380"}, {{486, 407, 404}, "407"},
        {{404, 484, 486}, "484"}, {{408, 486, 503}, "486"}, {{503, 502, 503}, "502"},
        {{503, 503, 503}, "500"}, {{415, 401, 420}, "401"},
    };

    rig_start(.proxy = TO_THREE);
    for (size_t i = 0; i < COUNT_OF(cases) * 3; i++) {
        struct fork fork = fork_to_three();

        for (size_t j = 0; j < 3; j++) {
            gets_nothing(caller);
            fails(target(j), fork.invites[j], cases[i / 3].statuses[(i + j) % 3], NULL);
        }
        sends(caller, ack_of(fork.sent, gets(caller, cases[i / 3].best)));
    }
    rig_finish();
}

TEST(a_6xx_cancels_the_rest_and_wins)
{
    rig_start(.proxy = TO_THREE);
    struct fork fork = fork_to_three();
    fails(callee, fork.invites[0], 380, NULL);
    answers(callee3, fork.invites[2], 100);
    fails(callee2, fork.invites[1], 603, NULL);
    gets_nothing(caller);
    is_cancelled(callee3, fork.invites[2]);
    sends(caller, ack_of(fork.sent, gets(caller, "603")));
    rig_finish();
}

TEST(challenges_are_gathered_into_one_response)
{
    rig_start(.proxy = TO_THREE);
    struct fork fork = fork_to_three();
    fails(callee, fork.invites[0], 401, "WWW-Authenticate: Digest realm=\"a\", nonce=\"1\"");
    fails(callee2, fork.invites[1], 407, "Proxy-Authenticate: Digest realm=\"b\",\r\n nonce=\"2\"");
    fails(callee3, fork.invites[2], 401, "WWW-Authenticate: Digest realm=\"c\", nonce=\"3\"");
    const char *challenge = gets(caller, "401");
    CHECK_EQUAL(header_count(challenge, "WWW-Authenticate"), 2);
    CHECK_HAS(challenge, "realm=\"a\", nonce=\"1\"");
    CHECK_TEXT(header(challenge, "Proxy-Authenticate"), "Digest realm=\"b\",   nonce=\"2\"");
    sends(caller, ack_of(fork.sent, challenge));
    rig_finish();
}

TEST(cancel_reaches_every_branch)
{
    rig_start(.proxy = TO_THREE);
    struct fork fork = fork_to_three();
    for (size_t i = 0; i < 3; i++)
        answers(target(i), fork.invites[i], 100);
    sends(caller, cancel_of(fork.sent));
    gets(caller, "200 CANCEL");
    for (size_t i = 0; i < 3; i++)
        is_cancelled(target(i), fork.invites[i]);
    sends(caller, ack_of(fork.sent, gets(caller, "487")));
    rig_finish();
}

TEST(only_one_2xx_is_forwarded_for_other_methods)
{
    rig_start(.proxy = TO_THREE);
    sends(caller, request_from(caller, "MESSAGE"));
    answers(callee, gets(callee, "MESSAGE"), 404);
    answers(callee2, gets(callee2, "MESSAGE"), 200);
    answers(callee3, gets(callee3, "MESSAGE"), 200);
    gets(caller, "200");
    rig_finish();
}

TEST(a_silent_branch_does_not_hide_another_branchs_failure)
{
    rig_start(.proxy = "next_hops = [ \"sip:198.18.0.3:5070\", \"sip:198.18.0.4:5070\" ];"
                       "branch_timeout_ms = 400;");
    sends(caller, request_from(caller, "MESSAGE"));
    gets(callee2, "MESSAGE");
    answers(callee, gets(callee, "MESSAGE"), 500);
    rig_wait(400);
    gets(caller, "500");
    rig_finish();
}

TEST(a_sequential_search_moves_on_after_a_failure_or_a_timeout)
{
    rig_start(.proxy = TO_THREE "forking = \"sequential\"; branch_timeout_ms = 10000;");
    struct call call = call_starts(caller, callee, NULL);
    gets_nothing(callee2);
    fails(callee, call.invite, 503, NULL);

    const char *second = gets(callee2, "INVITE");
    answers(callee2, second, 180);
    gets(caller, "180");
    rig_wait(9990);
    gets_nothing(callee3);
    rig_wait(10);
    call.to = callee3;
    call.invite = gets(callee3, "INVITE");
    is_cancelled(callee2, second);
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(a_sequential_search_stops_at_a_6xx_or_a_cancel)
{
    rig_start(.proxy = TO_THREE "forking = \"sequential\";");
    struct call call = call_starts(caller, callee, NULL);
    call_fails(&call, 600);

    call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 100);
    sends(caller, cancel_of(call.sent));
    gets(caller, "200 CANCEL");
    answers(callee, gets(callee, "CANCEL"), 200);
    call_fails(&call, 487);
    rig_finish();
}

TEST(a_late_answer_from_a_branch_that_timed_out_is_forwarded)
{
    rig_start(.proxy = TO_CALLEE "branch_timeout_ms = 100;");
    struct call call = call_starts(caller, callee, NULL);
    rig_wait(100);
    sends(caller, ack_of(call.sent, gets(caller, "408")));
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(a_redirect_is_followed_by_falling_q)
{
    rig_start(.proxy = TO_CALLEE "forking = \"sequential\";");
    struct call call = call_starts(caller, callee, NULL);
    fails(callee, call.invite, 302,
          "Contact: <sip:low@198.18.0.4:5070>;q=0.25, "
          "\"A, B\" <sip:high@198.18.0.5:5070;method=INVITE;x=1?Subject=hi>;q=0.7");
    const char *high = gets(callee3, "INVITE");
    CHECK_TEXT(first_line(high), "INVITE sip:high@198.18.0.5:5070;x=1 SIP/2.0");
    CHECK_TEXT(header(high, "Max-Forwards"), "69");
    CHECK_EQUAL(header_count(high, "Record-Route"), 1);
    gets_nothing(callee2);
    fails(callee3, high, 486, NULL);

    call.to = callee2;
    call.invite = gets(callee2, "INVITE");
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(a_redirect_within_the_domain_goes_to_the_same_hop)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    fails(callee, call.invite, 301, "Contact: sip:carol@example.com");
    call.invite = gets(callee, "INVITE");
    CHECK_TEXT(first_line(call.invite), "INVITE sip:carol@example.com SIP/2.0");
    call_fails(&call, 486);
    rig_finish();
}

TEST(contacts_that_cannot_be_followed_stay_in_the_redirect)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    fails(callee, call.invite, 300, "Contact: <mailto:a@b>, <sip:198.18.0.4:5070>, <sips:c@d>");
    fails(callee2, gets(callee2, "INVITE"), 404, NULL);
    const char *redirect = gets(caller, "300");
    CHECK_TEXT(header(redirect, "Contact"), "<mailto:a@b>, <sips:c@d>");
    sends(caller, ack_of(call.sent, redirect));
    rig_finish();
}

TEST(redirects_in_a_circle_or_without_end_stop)
{
    rig_start(0);
    struct call call = call_starts(
        caller, callee, with_uri(request_from(caller, "INVITE"), "sip:a@198.18.0.3:5070"));
    fails(callee, call.invite, 302, "Contact: <sip:b@198.18.0.4:5070>");
    fails(callee2, gets(callee2, "INVITE"), 302, "Contact: <SIP:%61@198.18.0.3:5070>");
    sends(caller, ack_of(call.sent, gets(caller, "480")));

    call = call_starts(caller, callee,
                       with_uri(request_from(caller, "INVITE"), "sip:198.18.0.3:5070"));
    for (int i = 0; i <= 16; i++)
        fails(callee, i ? gets(callee, "INVITE") : call.invite, 302,
              text_format("Contact: <sip:%d@198.18.0.3:5070>", i));
    sends(caller, ack_of(call.sent, gets(caller, "302")));
    rig_finish();
}

TEST(a_redirect_goes_upstream_if_recursion_is_off_or_its_sender_is_a_stranger)
{
    const char *settings[] = {TO_CALLEE "recurse = false;",
                              "next_hops = [ \"sip:198.18.0.100\" ];"};

    for (size_t i = 0; i < 2; i++) {
        rig_start(.proxy = settings[i]);
        struct call call = call_starts(caller, i ? stranger : callee, NULL);
        fails(call.to, call.invite, 302, "Contact: <sip:198.18.0.4:5070>");
        CHECK_TEXT(header(gets(caller, "302"), "Contact"), "<sip:198.18.0.4:5070>");
        sends(caller, ack_of(call.sent, caller->last.text.data));
        rig_finish();
    }
}
