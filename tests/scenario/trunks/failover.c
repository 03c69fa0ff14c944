/* Trying the next peer, what the caller hears in the end, and peers going down and up. */
#include "tests/scenario/dns/zone.h"
#include "tests/scenario/trunks/trunks.h"

static const char *dial(void)
{
    const char *invite = sends(caller, dial_from(caller, "+15550100"));

    gets(caller, "100");
    return invite;
}

static void finishes_at(struct peer *peer, const char *sent)
{
    struct call call = {caller, peer, sent, gets(peer, "INVITE"), NULL};

    call_connects(&call);
    CHECK_EQUAL(calls_on_trunks(), 1);
    call_ends(&call);
    CHECK_EQUAL(calls_on_trunks(), 0);
}

static void stays_silent(struct peer *peer)
{
    gets(peer, "INVITE");
    rig_wait(2000);
    gets(peer, "INVITE");
    gets(peer, "INVITE");
}

static void fails_over_on_codes_and_silence(const char *router)
{
    trunks_start(THREE_TRUNKS("", ""), ONE_THEN_TWO, .router = router);
    const char *sent = dial();

    declines(callee, 503);
    finishes_at(callee2, sent);
    sent = dial();
    stays_silent(callee);
    finishes_at(callee2, sent);
    rig_wait(10000);
    gets_nothing(callee);
    passes(caller, callee, NULL);
    rig_finish();
}

TEST(a_proxy_fails_over_on_codes_and_silence)
{
    fails_over_on_codes_and_silence(NULL);
}

TEST(so_it_does_behind_a_b2bua)
{
    fails_over_on_codes_and_silence(BEHIND_B2BUA);
}

TEST(only_the_chosen_codes_fail_over_and_only_so_often)
{
    static const unsigned final[] = {486, 600, 603, 480, 502};

    trunks_start(THREE_TRUNKS("", ""),
                 "failover = [ 404 ]; max_attempts = 2;"
                 "routes = ( { trunks = [ \"one\", \"two\", \"three\" ]; } );");
    for (size_t i = 0; i < COUNT_OF(final); i++) {
        struct call call = call_starts(caller, callee, NULL);

        call_fails(&call, final[i]);
    }
    const char *sent = dial();

    declines(callee, 404);
    declines(callee2, 404);
    hears(caller, sent, "404");
    CHECK_EQUAL(calls_on_trunks(), 0);
    rig_finish();
}

TEST(a_peer_that_has_said_100_is_waited_for_and_so_is_the_last)
{
    trunks_start(THREE_TRUNKS("", ""), ONE_THEN_TWO);
    struct call call = call_starts(caller, callee, NULL);

    answers(callee, call.invite, 100);
    rig_wait(20000);
    gets_nothing(callee2);
    callee2->reflex = peer_discard;
    answers(callee, call.invite, 503);
    gets(callee, "ACK");
    rig_wait(31000);
    gets_nothing(caller);
    rig_wait(1000);
    CHECK_TEXT(header(hears(caller, call.sent, "503"), "Reason"), "Q.850;cause=38");
    rig_finish();
}

TEST(a_call_that_rings_out_or_is_cancelled_does_not_fail_over)
{
    trunks_start(THREE_TRUNKS("", ""), ONE_THEN_TWO, .more = "sip = { timer_c_s = 10; };");
    struct call call = call_starts(caller, callee, NULL);

    answers(callee, call.invite, 180);
    gets(caller, "180");
    rig_wait(10000);
    hears(caller, call.sent, "408");
    answers(callee, gets(callee, "CANCEL"), 200);
    answers(callee, call.invite, 487);
    gets(callee, "ACK");

    call = call_starts(caller, callee, NULL);
    sends(caller, cancel_of(call.sent));
    gets(caller, "200");
    callee->reflex = peer_discard;
    rig_wait(2000);
    hears(caller, call.sent, "487");
    CHECK_EQUAL(calls_on_trunks(), 0);
    rig_finish();
}

TEST(a_late_answer_takes_the_call_and_its_place_on_the_trunk)
{
    trunks_start(THREE_TRUNKS("", ""), ONE_THEN_TWO);
    struct call call = call_starts(caller, callee, NULL);

    callee->reflex = callee2->reflex = peer_discard;
    rig_wait(2000);
    callee->reflex = NULL;
    call_connects(&call);
    CHECK_HAS(command("{'command': 'trunks'}"), "'name':'one','state':'up','calls':1");
    CHECK_HAS(command("{'command': 'trunks'}"), "'name':'two','state':'up','calls':0");
    call_ends(&call);
    CHECK_EQUAL(calls_on_trunks(), 0);
    rig_finish();
}

TEST(failures_are_mapped_and_given_a_cause)
{
    static const struct {
        unsigned status;
        const char *given;
        const char *heard;
        const char *reason;
    } cases[] = {
        {486, NULL, "486", "Q.850;cause=17"},
        {404, "Q.850;cause=2;text=\"x\"", "404", "Q.850;cause=2;text=\"x\""},
        {403, NULL, "503", "Q.850;cause=63"},
        {604, "SIP;cause=604, q.850 ;cause=22", "404", "Q.850;cause=22"},
        {480, NULL, "480", "Q.850;cause=20"},
        {503, "Q.850;cause=42", "500", "Q.850;cause=42"},
        {407, NULL, "407", NULL},
    };

    trunks_start(THREE_TRUNKS("", ""),
                 "routes = ( { trunks = [ \"one\" ]; } ); responses = ("
                 "{ from = [ 402, 403 ]; to = 503; cause = 63; }, { from = [ 604 ]; to = 404; },"
                 "{ from = [ 480 ]; cause = 20; } );");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *sent = dial();
        const char *failure = response_to(callee, gets(callee, "INVITE"), cases[i].status);

        sends(callee, cases[i].given
                          ? with_header(failure, text_format("Reason: %s", cases[i].given))
                          : failure);
        gets(callee, "ACK");
        CHECK_TEXT(header(hears(caller, sent, cases[i].heard), "Reason"), cases[i].reason);
    }
    rig_finish();
}

TEST(a_peer_that_is_down_is_passed_over_until_a_trial_call_finds_it_up)
{
    trunks_start(THREE_TRUNKS("", ""), ONE_THEN_TWO, .workers = 3);
    for (unsigned i = 0; i < 2; i++) {
        const char *sent = dial();

        stays_silent(callee);
        finishes_at(callee2, sent);
    }
    CHECK_HAS(command("{'command': 'alarms'}"),
              "'trunk_peer_down','source':null,'subject':'one sip:198.18.0.3:5070'");
    CHECK_HAS(command("{'command': 'alarms'}"), "'trunk_down','source':null,'subject':'one'");
    CHECK_EQUAL(rig_counter("trunk_peers_down"), 1);
    passes(caller, callee2, NULL);

    rig_wait(5000);
    struct call trial = call_starts(caller, callee, NULL);

    passes(caller, callee2, NULL);
    call_fails(&trial, 486);
    CHECK_EQUAL(rig_counter("alarms_active"), 0);
    passes(caller, callee, NULL);
    rig_finish();
}

static unsigned probe_status;
static unsigned probes;

static void answer_probes(struct peer *peer, const char *message)
{
    CHECK_HAS(message, "OPTIONS sip:198.18.0.3:5070 SIP/2.0");
    probes++;
    if (probe_status)
        peer_queue(peer, slice_of(response_to(peer, message, probe_status)));
}

static void probes_find(unsigned status, uint64_t milliseconds, bool is_down)
{
    probe_status = status;
    callee->reflex = answer_probes;
    rig_wait(milliseconds);
    callee->reflex = NULL;
    CHECK_EQUAL(rig_counter("alarms_active"), is_down ? 2 : 0);
    passes(caller, is_down ? callee2 : callee, NULL);
}

TEST(probes_take_a_peer_down_and_up_without_a_call)
{
    trunks_start(THREE_TRUNKS("probe_interval_s = 5;", ""), ONE_THEN_TWO);
    probes = 0;
    probes_find(404, 9000, false);
    CHECK_EQUAL(probes, 2);
    probes_find(0, 5000, false);
    probes_find(0, 15000, true);
    probes_find(200, 5000, false);
    probes_find(503, 5000, true);
    CHECK_HAS(rig_reload(.more = "log = { level = \"error\"; };"), "\"result\"");
    rig_finish();
}

TEST(a_peer_that_is_down_is_the_last_resort_and_is_not_waited_for)
{
    trunks_start(THREE_TRUNKS("failure_limit = 1;", ""), ONE_THEN_TWO);
    const char *sent = dial();

    stays_silent(callee);
    finishes_at(callee2, sent);
    sent = dial();
    declines(callee2, 500);
    stays_silent(callee);
    hears(caller, sent, "503");
    rig_finish();
}

TEST(a_peer_that_cannot_be_reached_fails_over_at_once)
{
    trunks_start("{ name = \"one\"; peers = [ \"sip:gone.test\" ]; }," TRUNK("two", 4, ""),
                 ONE_THEN_TWO);
    zone_start("");
    const char *sent = dial();

    rig_wait(100);
    finishes_at(callee2, sent);
    rig_finish();
}

TEST(each_server_of_a_named_peer_has_the_trunks_patience)
{
    trunks_start("{ name = \"one\"; peers = [ \"sip:carrier.test\" ]; }," TRUNK("two", 4, ""),
                 ONE_THEN_TWO);
    zone_start("_sip._udp.carrier.test 600 SRV 1 0 5070 one.test\n"
               "_sip._udp.carrier.test 600 SRV 2 0 5070 three.test\n" HOSTS);
    const char *sent = dial();

    stays_silent(callee);
    stays_silent(callee3);
    rig_wait(10);
    finishes_at(callee2, sent);
    rig_finish();
}
