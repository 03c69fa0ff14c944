/* Limits on calls, and draining. */
#include "tests/scenario/trunks/trunks.h"

static struct call connects(struct peer *from, struct peer *to)
{
    struct call call = call_starts(from, to, NULL);

    call_connects(&call);
    return call;
}

static void full_trunks_are_skipped(const char *router)
{
    struct call calls[5];

    trunks_start(THREE_TRUNKS("max_calls = 3;", "max_calls = 2;"), ONE_THEN_TWO, .workers = 3,
                 .router = router);
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        calls[i] = connects(caller, i < 3 ? callee : callee2);
    CHECK_TEXT(header(is_refused(caller, dial_from(caller, "+1"), "503"), "Reason"),
               "Q.850;cause=34");
    call_ends(&calls[4]);
    calls[4] = connects(caller, callee2);
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        call_ends(&calls[i]);
    CHECK_HAS(command("{'command': 'trunks'}"),
              "'name':'two','state':'up','calls':0,'max_calls':2,'max_calls_per_second':0,"
              "'calls_admitted':3,'calls_refused':1");
    CHECK_EQUAL(calls_on_trunks(), 0);
    rig_finish();
}

TEST(a_full_trunk_is_skipped_on_every_worker)
{
    full_trunks_are_skipped(NULL);
}

TEST(and_behind_a_b2bua)
{
    full_trunks_are_skipped(BEHIND_B2BUA);
}

TEST(calls_a_second_are_limited_across_workers_and_across_the_turn_of_a_second)
{
    trunks_start(THREE_TRUNKS("max_calls_per_second = 4;", ""), ONE_THEN_TWO, .workers = 3);
    rig_wait(990);
    for (unsigned i = 0; i < 6; i++)
        passes(caller, i < 4 ? callee : callee2, NULL);
    rig_wait(10);
    passes(caller, callee, NULL);
    passes(caller, callee2, NULL);
    rig_wait(500);
    for (unsigned i = 0; i < 3; i++)
        passes(caller, i < 2 ? callee : callee2, NULL);
    rig_wait(2000);
    for (unsigned i = 0; i < 20; i++, rig_wait(250))
        passes(caller, callee, NULL);
    rig_finish();
}

static void both_directions_count(const char *router)
{
    trunks_start(THREE_TRUNKS("", "") ", { name = \"pbx\"; networks = [ \"198.18.0.2\" ];"
                                      "  max_calls = 1; }",
                 ONE_THEN_TWO, .router = router, .more = "sip = { dialog_lifetime_s = 50; };");
    struct call call = call_starts(caller, callee, NULL);

    sends(caller, call.sent);
    gets(caller, "100");
    CHECK_EQUAL(calls_on_trunks(), 2);
    is_refused(caller, request_from(caller, "INVITE"), "503");
    call_connects(&call);
    is_refused(caller, request_from(caller, "INVITE"), "503");
    CHECK_EQUAL(rig_counter("refused_trunk_full"), 2);
    call_ends(&call);
    passes(caller, callee, NULL);
    CHECK_EQUAL(calls_on_trunks(), 0);

    connects(caller, callee);
    caller->reflex = callee->reflex = peer_discard;
    rig_wait(120000);
    CHECK_EQUAL(calls_on_trunks(), 0);
    rig_finish();
}

TEST(an_incoming_call_counts_until_it_fails_ends_or_expires)
{
    both_directions_count(NULL);
}

TEST(and_through_a_b2bua)
{
    both_directions_count(BEHIND_B2BUA);
}

TEST(a_forked_call_counts_once_until_its_last_dialog_ends)
{
    trunks_start(THREE_TRUNKS("", ""), ONE_THEN_TWO);
    struct call call = call_starts(caller, callee, NULL);

    sends(callee, with_value(response_to(callee, call.invite, 180), "To", "<sip:a@b>;tag=early"));
    gets(caller, "180");
    call_connects(&call);
    rig_wait(40000);
    CHECK_EQUAL(calls_on_trunks(), 1);
    call_ends(&call);
    CHECK_EQUAL(calls_on_trunks(), 0);
    rig_finish();
}

TEST(an_emergency_call_passes_the_limits)
{
    trunks_start(THREE_TRUNKS("max_calls = 1;", "") ", { name = \"pbx\"; max_calls = 1;"
                                                    "  networks = [ \"198.18.0.2\" ]; }",
                 "routes = ( { trunks = [ \"one\" ]; } );");
    struct call call = connects(caller, callee);

    passes(caller, callee, dial_from(caller, "urn:service:sos"));
    call_ends(&call);
    CHECK_EQUAL(calls_on_trunks(), 0);
    rig_finish();
}

TEST(a_drained_trunk_keeps_its_calls_and_has_no_new_ones)
{
    trunks_start(THREE_TRUNKS("", "drain = true;"), ONE_THEN_TWO);
    struct call call = connects(caller, callee);

    CHECK_HAS(command("{'command': 'trunk', 'action': 'drain', 'name': 'one'}"),
              "'state':'draining','calls':1");
    is_refused(caller, request_from(caller, "INVITE"), "503");
    command("{'command': 'trunk', 'action': 'resume', 'name': 'two'}");
    is_refused(callee, request_from(callee, "INVITE"), "503");
    CHECK_EQUAL(rig_counter("refused_trunk_draining"), 1);
    call_ends(&call);

    command("{'command': 'trunk', 'action': 'resume', 'name': 'one'}");
    command(
        "{'command': 'trunk', 'action': 'drain', 'name': 'one', 'peer': 'sip:198.18.0.3:5070'}");
    passes(caller, callee2, NULL);
    CHECK_HAS(command("{'command': 'trunk', 'action': 'drain', 'name': 'onne'}"), "did you mean");
    CHECK_HAS(command("{'command': 'trunk', 'action': 'drain', 'name': 'one', 'peer': 'sip:x'}"),
              "no such peer");
    CHECK_HAS(command("{'command': 'trunk', 'action': 'stop', 'name': 'one'}"), "error");
    rig_finish();
}

TEST(a_want_of_memory_at_any_step_leaves_no_call_on_a_trunk)
{
    trunks_start(THREE_TRUNKS("", "") ", { name = \"pbx\"; networks = [ \"198.18.0.2\" ]; }",
                 ONE_THEN_TWO, .router = BEHIND_B2BUA);
    caller->reflex = callee->reflex = callee2->reflex = peer_discard;
    for (unsigned step = 1; step < 40; step++) {
        rig.allocations_until_failure = step;
        sends(caller, request_from(caller, "INVITE"));
    }
    rig.allocations_until_failure = 0;
    for (unsigned i = 0; i < 80; i++)
        rig.now += 990, rig_wait(10);
    CHECK_EQUAL(calls_on_trunks(), 0);
    rig_finish();
}
