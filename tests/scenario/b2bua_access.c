/* The `b2bua` application with challenges, and with strangers. */
#include "tests/scenario/b2bua.h"

#define CHALLENGE "Proxy-Authenticate: Digest realm=\"second\", nonce=\"1\""

static const char *again_with(const char *request, const char *credentials)
{
    request = replaced(with_value(request, "CSeq", "2 INVITE"), "z9hG4bK", "z9hG4bKagain");
    return with_header(request, text_format("Proxy-Authorization: Digest %s", credentials));
}

static void fails_over(struct call *call, struct peer *next)
{
    answers(call->to, call->invite, 503);
    gets(call->to, "ACK");
    call->to = next;
    call->invite = gets(next, "INVITE");
}

TEST(the_first_hops_credentials_do_not_reach_the_second)
{
    start(TO_THREE);
    struct call call = call_starts(caller, callee, NULL);
    call_fails(&call, 407);
    call = call_starts(caller, callee, again_with(call.sent, "realm=\"first\""));
    CHECK_TEXT(header(call.invite, "Proxy-Authorization"), "Digest realm=\"first\"");
    fails_over(&call, callee2);
    CHECK(!header(call.invite, "Proxy-Authorization"));
    call_fails(&call, 404);
    rig_finish();
}

TEST(the_second_hops_credentials_reach_it_alone_and_as_it_asked_for_them)
{
    /* What the hop adds to its challenge; the credentials, around `opaque`; what must arrive. */
    const char *cases[][3] = {
        {"", "realm=\"second\", %s, nc=1", "Digest realm=\"second\", nc=1"},
        {"", "%s,nc=1", "Digest nc=1"},
        {", opaque=\"own\"", "nc=1, %s", "Digest nc=1, opaque=\"own\""},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        start(TO_THREE);
        struct call call = call_starts(caller, callee, NULL);
        fails_over(&call, callee2);
        sends(callee2, with_header(response_to(callee2, call.invite, 407),
                                   text_format(CHALLENGE "%s", cases[i][0])));
        gets(callee2, "ACK");
        const char *challenge = gets(caller, "407");
        sends(caller, ack_of(call.sent, challenge));

        const char *opaque = strstr(header(challenge, "Proxy-Authenticate"), "opaque=");
        call =
            call_starts(caller, callee, again_with(call.sent, replaced(cases[i][1], "%s", opaque)));
        CHECK(!header(call.invite, "Proxy-Authorization"));
        fails_over(&call, callee2);
        CHECK_TEXT(header(call.invite, "Proxy-Authorization"), cases[i][2]);
        fails_over(&call, callee3);
        CHECK(!header(call.invite, "Proxy-Authorization"));
        call_fails(&call, 404);
        rig_finish();
    }
}

TEST(the_bye_of_an_authenticated_call_may_be_challenged)
{
    for (int retries = 0; retries < 2; retries++) {
        start(TO_CALLEE);
        struct call call = connected(invite_with("Proxy-Authorization: Digest nc=1"));
        sends(caller, in_dialog(caller, call.answer, "BYE"));
        sends(callee, with_header(response_to(callee, gets(callee, "BYE"), 407), CHALLENGE));
        CHECK_HAS(gets(caller, "407"), CHALLENGE);
        if (retries)
            CHECK_HAS(relayed(caller, callee,
                              with_header(in_dialog(caller, call.answer, "BYE"),
                                          "Proxy-Authorization: Digest nc=2")),
                      "nc=2");
        rig_wait(retries ? 0 : 33000);
        CHECK_EQUAL(rig_counter("dialogs_active"), 0);
        rig_finish();
    }
}

TEST(a_late_ack_does_not_keep_a_leg_whose_bye_was_challenged)
{
    start(TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 200);
    call.answer = gets(caller, "200");
    callee->reflex = peer_discard;
    rig_wait(31900);
    caller->inbox = NULL;
    rig_wait(200);
    answers(caller, gets(caller, "BYE"), 407);
    sends(caller, in_dialog(caller, call.answer, "ACK"));
    rig_finish();
}

TEST(a_strangers_contact_does_not_aim_the_b2bua_at_a_trusted_network)
{
    start("access = \"public\"; next_hops = [ \"sip:198.18.0.101\" ];");
    struct call call = call_starts(stranger, victim, NULL);
    call.answer = completes(
        stranger, victim,
        with_value(response_to(victim, call.invite, 200), "Contact", "<sip:900@198.19.0.3:5070>"));
    relayed(stranger, victim, in_dialog(stranger, call.answer, "MESSAGE"));
    gets_nothing(core);
    sends(stranger, in_dialog(stranger, call.answer, "BYE"));
    gets(stranger, "200");
    accepts(victim, "BYE");
    rig_finish();
}
