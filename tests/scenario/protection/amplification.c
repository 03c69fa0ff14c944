/* What a forged source can have sent to its owner. */
#include "tests/scenario/streams/streams.h"
#include "tests/scenario/subscribers/support.h"
#include "tests/scenario/wire.h"

enum {
    ALLOWANCE = 8 * 4096,
    ALLOWANCE_A_SECOND = 4096,
};

static int64_t excess; /* of what the victims were sent over what was sent in their names */

static int64_t drain(struct peer *peer)
{
    int64_t count = 0;

    for (; peer->inbox; peer->inbox = peer->inbox->next, count++)
        excess += (int64_t)peer->inbox->text.length;
    return count;
}

/* Returns how many datagrams it drew. */
static int64_t forge(struct peer *peer, struct slice datagram)
{
    excess -= (int64_t)datagram.length;
    peer_queue(peer, datagram);
    rig_settle();
    return drain(peer);
}

static const char *shortest(const char *start, const char *more)
{
    static unsigned serial;

    return text_format("%s SIP/2.0\r\nv:SIP/2.0/UDP a;branch=z9hG4bK%u\r\nf:sip:a@example.com;tag=1"
                       "\r\nt:sip:a@example.com\r\ni:1\r\nCSeq:1 %.*s\r\n%s\r\n",
                       start, ++serial, (int)strcspn(start, " "), start, more);
}

TEST(a_stateless_reply_is_one_datagram_and_a_network_gets_a_bounded_excess)
{
    const struct slice requests[] = {
        slice_of(shortest("REGISTER sip:example.com", "")),            /* 401 */
        slice_of(shortest("INVITE sip:b@example.com", "")),            /* 407 */
        slice_of(shortest("CANCEL sip:a", "")),                        /* 481 */
        slice_of(shortest("OPTIONS sip:198.18.0.1", "")),              /* 200 */
        slice_of(shortest("OPTIONS sip:198.18.0.1", "Require:a\r\n")), /* 420 */
        SLICE("A\r\nv:\r\n\r\n"),                                      /* 400 */
        SLICE("\0\1\0\0\x21\x12\xa4\x42twelve bytes"),                 /* STUN */
    };

    rig_start(.applications = "{ name = \"relay\"; type = \"registrar\"; }",
              .more = "floods = { excess_bytes_per_second = 128; };");
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        const int64_t dropped = rig_counter("drop_amplifying");

        excess = 0;
        CHECK_EQUAL(forge(victim, requests[i]), 1);
        for (int copy = 0; copy < 200; copy++)
            CHECK(forge(copy % 2 ? victim : stranger, requests[i]) <= 1);
        CHECK(excess < 8 * 128 + 1024);
        CHECK(rig_counter("drop_amplifying") > dropped);
        CHECK_EQUAL(forge(far_edge, requests[i]), 1);
        rig.now += 60000;
        rig_settle();
        CHECK_EQUAL(drain(victim) + drain(stranger) + drain(far_edge), 0);
    }
    rig_finish();
}

TEST(a_failure_is_repeated_to_an_unproven_source_only_once)
{
    rig_start(.proxy = TO_CALLEE "access = \"public\";");
    struct call call = call_starts(victim, callee, NULL);

    answers(callee, call.invite, 404);
    gets(callee, "ACK");
    rig_wait(33000);
    gets_at(victim, "404", 0, 500);
    rig_finish();
}

TEST(small_copies_of_a_request_do_not_draw_its_large_response_again_and_again)
{
    rig_start(.proxy = TO_CALLEE "access = \"public\";");
    const char *small = request_from(victim, "INVITE");
    const char *padding = text_format(";x=%s;branch", text_repeat("x", 8000));

    excess = 0;
    forge(victim, slice_of(replaced(small, ";branch", padding)));
    answers(callee, gets(callee, "INVITE"), 180);
    for (int i = 0; i < 100; i++)
        forge(victim, slice_of(small));
    CHECK(excess > 0 && excess < ALLOWANCE + 9000);
    victim->reflex = callee->reflex = peer_discard;
    rig_finish();
}

static void answer_with_media(struct peer *peer, const char *request)
{
    const char *kind = kind_of(request);

    if (!strcmp(kind, "INVITE"))
        peer_queue(peer, slice_of(with_body(response_to(peer, request, 200), "application/sdp",
                                            text_repeat("a=x\r\n", 160))));
    else if (!strcmp(kind, "BYE"))
        peer_queue(peer, slice_of(response_to(peer, request, 200)));
}

TEST(answers_that_are_never_acknowledged_and_the_byes_after_them_are_bounded)
{
    const int calls = 100;

    rig_start(.applications =
                  "{ name = \"relay\"; type = \"b2bua\"; access = \"public\"; " TO_CALLEE " }");
    callee->reflex = answer_with_media;
    excess = 0;
    for (int i = 0; i < calls; i++)
        forge(victim, slice_of(request_from(victim, "INVITE")));
    rig_wait(65000);
    drain(victim);
    /* The first copy of each BYE is a request of the node's own, and is not held back. */
    CHECK(excess < ALLOWANCE + 65 * ALLOWANCE_A_SECOND + calls * 500);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(a_source_that_proves_its_address_is_not_held_to_the_bound)
{
    rig_start(.proxy = TO_CALLEE "access = \"public\";");
    for (int i = 0; i < 20; i++) {
        struct call call = call_starts(stranger, callee, NULL);

        sends(callee,
              with_body(response_to(callee, call.invite, 183), "a/b", text_repeat("x", 9000)));
        gets(stranger, "183");
        call_connects(&call);
        call_ends(&call);
    }
    rig_finish();
}

TEST(pings_count_against_the_rate_of_their_source)
{
    rig_start(.more = "floods = { burst = 20; };");
    for (int i = 0; i < 30; i++) {
        wire_send(victim, IPPROTO_ICMP, wire_icmp(8, 0, SLICE("ping")));
        rig_settle();
    }
    CHECK_EQUAL(rig_counter("icmp_echoes"), 20);
    rig_finish();
}
