/* Answering a peer's challenges, and the CSeq that the caller never learns of. */
#include "tests/scenario/trunks/trunks.h"

#define ACCOUNT(user) "credentials = ( { user = \"" user "\"; password = \"" PASSWORD "\"; } );"

static unsigned cseq_of(const char *message)
{
    return strtoul(header(message, "CSeq"), NULL, 10);
}

/* Challenges the request, and returns it as it comes again, with a right answer. */
static const char *comes_again(struct peer *peer, const char *request, const char *user)
{
    const char *method = kind_of(request);

    sends(peer, with_header(response_to(peer, request, 407),
                            "Proxy-Authenticate: Digest realm=\"carrier\", nonce=\"n\""));
    if (!strcmp(method, "INVITE"))
        CHECK_EQUAL(cseq_of(gets(peer, "ACK")), cseq_of(request));
    const char *again = gets(peer, method);
    const char *answer = header(again, "Proxy-Authorization");

    CHECK_EQUAL(cseq_of(again), cseq_of(request) + 1);
    CHECK_EQUAL(header_count(again, "Via"), header_count(request, "Via"));
    CHECK_TEXT(
        quoted(answer, "response"),
        hashed("MD5",
               text_format("%s:n:%s", hashed("MD5", text_format("%s:carrier:" PASSWORD, user)),
                           hashed("MD5", text_format("%s:%s", method, quoted(answer, "uri"))))));
    return again;
}

static void exchange_goes_through(struct call *call, const char *request, const char *at_callee)
{
    answers(call->to, at_callee, 200);
    CHECK_TEXT(header(gets(caller, "200"), "CSeq"), header(request, "CSeq"));
}

static void offsets_last_for_the_dialog(const char *router)
{
    trunks_start(THREE_TRUNKS(ACCOUNT("first"), ""), ONE_THEN_TWO, .router = router);
    struct call call = call_starts(
        caller, callee, with_header(request_from(caller, "INVITE"), "Supported: 100rel"));
    const char *invite = comes_again(callee, call.invite, "first");

    sends(callee,
          with_header(with_header(response_to(callee, invite, 183), "Require: 100rel"), "RSeq: 7"));
    const char *early = gets(caller, "183");
    const char *prack = sends(caller, with_header(in_dialog(caller, early, "PRACK"),
                                                  text_format("RAck: %s %s", header(early, "RSeq"),
                                                              header(call.sent, "CSeq"))));
    const char *request = comes_again(callee, gets(callee, "PRACK"), "first");

    CHECK_TEXT(header(request, "RAck"), text_format("7 %s", header(invite, "CSeq")));
    CHECK_EQUAL(cseq_of(request), cseq_of(invite) + 2);
    exchange_goes_through(&call, prack, request);

    const char *success = answers(callee, invite, 200);

    call.answer = gets(caller, "200");
    CHECK_TEXT(header(call.answer, "CSeq"), header(call.sent, "CSeq"));
    sends(caller, with_value(in_dialog(caller, call.answer, "ACK"), "CSeq",
                             text_format("%u ACK", cseq_of(call.sent))));
    CHECK_EQUAL(cseq_of(gets(callee, "ACK")), cseq_of(invite));
    sends(callee, success);
    if (router)
        CHECK_EQUAL(cseq_of(gets(callee, "ACK")), cseq_of(invite));
    else
        CHECK_TEXT(header(gets(caller, "200"), "CSeq"), header(call.sent, "CSeq"));

    const char *info = sends(callee, in_dialog(callee, invite, "INFO"));

    answers(caller, gets(caller, "INFO"), 200);
    CHECK_TEXT(header(gets(callee, "200"), "CSeq"), header(info, "CSeq"));
    const char *bye = sends(caller, in_dialog(caller, call.answer, "BYE"));

    request = gets(callee, "BYE");
    CHECK_EQUAL(cseq_of(request), cseq_of(invite) + 3);
    exchange_goes_through(&call, bye, comes_again(callee, request, "first"));
    CHECK_EQUAL(calls_on_trunks(), 0);
    rig_finish();
}

TEST(a_proxy_answers_a_trunks_challenges_for_the_whole_dialog)
{
    offsets_last_for_the_dialog(NULL);
}

TEST(so_it_does_behind_a_b2bua)
{
    offsets_last_for_the_dialog(BEHIND_B2BUA);
}

TEST(credentials_and_offsets_stay_with_their_branch)
{
    trunks_start(THREE_TRUNKS(ACCOUNT("first"), ACCOUNT("second")),
                 "routes = ( { trunks = [ \"one\", \"two\", \"three\" ]; } );");
    struct call call = call_starts(caller, callee, NULL);

    answers(callee, comes_again(callee, call.invite, "first"), 503);
    gets(callee, "ACK");
    call.invite = gets(callee2, "INVITE");
    CHECK_LACKS(call.invite, "Authorization");
    answers(callee2, comes_again(callee2, call.invite, "second"), 503);
    gets(callee2, "ACK");
    call.to = callee3;
    call.invite = gets(callee3, "INVITE");
    CHECK_LACKS(call.invite, "Authorization");
    CHECK_EQUAL(cseq_of(call.invite), cseq_of(call.sent));
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(a_refused_password_is_not_tried_again_and_a_cancel_follows_the_second_invite)
{
    trunks_start(THREE_TRUNKS(ACCOUNT("first"), ""), ONE_THEN_TWO);
    struct call call = call_starts(caller, callee, NULL);
    const char *invite = comes_again(callee, call.invite, "first");

    sends(callee, with_header(response_to(callee, invite, 407),
                              "Proxy-Authenticate: Digest realm=\"carrier\", nonce=\"m\""));
    gets(callee, "ACK");
    CHECK_TEXT(header(hears(caller, call.sent, "407"), "CSeq"), header(call.sent, "CSeq"));

    call = call_starts(caller, callee, NULL);
    invite = comes_again(callee, call.invite, "first");
    answers(callee, invite, 100);
    sends(caller, cancel_of(call.sent));
    gets(caller, "200");
    const char *cancel = gets(callee, "CANCEL");

    CHECK_EQUAL(cseq_of(cancel), cseq_of(invite));
    answers(callee, cancel, 200);
    answers(callee, invite, 487);
    gets(callee, "ACK");
    hears(caller, call.sent, "487");
    rig_finish();
}

TEST(the_ack_for_an_old_200_keeps_that_invites_offset)
{
    trunks_start(THREE_TRUNKS(ACCOUNT("first"), ""), ONE_THEN_TWO);
    struct call call = call_starts(caller, callee, NULL);

    call.invite = comes_again(callee, call.invite, "first");
    call_connects(&call);
    const char *old_ack = with_value(in_dialog(caller, call.answer, "ACK"), "CSeq",
                                     text_format("%u ACK", cseq_of(call.sent)));
    const char *second = sends(caller, in_dialog(caller, call.answer, "INVITE"));
    const char *request = comes_again(callee, gets(callee, "INVITE"), "first");

    gets(caller, "100");
    sends(caller, old_ack);
    CHECK_EQUAL(cseq_of(gets(callee, "ACK")), cseq_of(call.invite));
    exchange_goes_through(&call, second, request);
    sends(caller, with_value(in_dialog(caller, call.answer, "ACK"), "CSeq",
                             text_format("%u ACK", cseq_of(second))));
    CHECK_EQUAL(cseq_of(gets(callee, "ACK")), cseq_of(request));
    call_ends(&call);
    rig_finish();
}
