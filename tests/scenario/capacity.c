/* Memory: the budgets, and what happens when it runs out. */
#include "tests/scenario/rig.h"

/* With identifiers as long as those of real equipment. */
static struct call start_realistic_call(void)
{
    const char *invite = request_from(caller, "INVITE");

    invite = replaced(invite, "z9hG4bK", "z9hG4bK-524287-1---fc9da4622d7b2693");
    invite = replaced(invite, "Call-ID: ", "Call-ID: bc86060b-146f-e011-809a-0019cb53db77");
    invite = replaced(invite, "tag=", "tag=24152d54-5795-4e18-98ef-458aed7d63cb");
    return call_starts(caller, callee,
                       with_body(invite, "application/sdp", text_repeat("a=x\r\n", 80)));
}

static void check_budgets(const char *type, int64_t established)
{
    rig_start(.applications =
                  text_format("{ name = \"relay\"; type = \"%s\"; " TO_CALLEE " }", type));
    struct call call = start_realistic_call();
    call_connects(&call);
    CHECK(rig_counter("memory_used_bytes") <= established);
    call_ends(&call);
    CHECK(rig_counter("memory_used_bytes") <= 1024);
    rig_wait(33000);

    call = start_realistic_call();
    call_fails(&call, 486);
    CHECK(rig_counter("memory_used_bytes") <= 1024);
    rig_finish();
}

TEST(a_proxied_call_stays_within_its_memory_budgets)
{
    check_budgets("proxy", 2048);
}

TEST(a_b2bua_call_stays_within_its_memory_budgets)
{
    check_budgets("b2bua", 3072);
}

TEST(a_ports_buffers_are_on_its_numa_node)
{
    rig_start(0);
    CHECK_EQUAL(rig.node.dataplane.ports[0].buffers->socket_id, 0);
    CHECK_EQUAL(rig.node.dataplane.ports[1].buffers->socket_id, SOCKET_ID_ANY);
    rig_finish();
}

TEST(when_memory_runs_low_new_calls_get_503_and_existing_calls_go_on)
{
    const char *bodies[] = {"", text_repeat("x", 30000)}; /* a table fills, or the pool does */

    for (size_t i = 0; i < COUNT_OF(bodies); i++) {
        rig_start(.proxy = TO_CALLEE);
        struct call call = call_starts(caller, callee, NULL);
        call_connects(&call);

        const char *invite;
        unsigned admitted = 0;
        for (; admitted < 10000; admitted++) {
            invite = sends(caller, with_body(request_from(caller, "INVITE"), "a/b", bodies[i]));
            if (!callee->inbox)
                break;
            gets(caller, "100");
            answers(callee, gets(callee, "INVITE"), 100);
        }
        CHECK(admitted > 100);
        sends(caller, ack_of(invite, gets(caller, "503")));
        CHECK_EQUAL(rig_counter("refused_overload"), 1);
        call_ends(&call);

        rig_wait(250000);
        caller->inbox = callee->inbox = NULL;
        call = call_starts(caller, callee, NULL);
        call_fails(&call, 404);
        rig_finish();
    }
}

TEST(a_draining_node_refuses_new_calls_and_finishes_the_others)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    node_drain(&rig.node, 30);
    CHECK(!node_is_idle(&rig.node));
    is_refused(caller, request_from(caller, "INVITE"), "503");
    sends(caller, with_uri(request_from(caller, "OPTIONS"), "sip:example.com"));
    gets(caller, "503");
    call_connects(&call);
    CHECK(!node_is_idle(&rig.node));
    call_ends(&call);
    CHECK(node_is_idle(&rig.node));
    rig_finish();
}

static void react_as_callee(struct peer *peer, const char *message)
{
    const char *kind = kind_of(message);
    const char *response = NULL;

    if (strcmp(kind, "INVITE") != 0)
        response = strcmp(kind, "ACK") ? response_to(peer, message, 200) : NULL;
    else if (peer == callee)
        response =
            with_header(response_to(peer, message, 302), "Contact: <sip:198.18.0.5:5070>,<tel:1>");
    else
        response = response_to(peer, message, peer == callee2 ? 180 : 200);
    if (response)
        peer_queue(peer, slice_of(response));
}

static unsigned finals;

static void react_as_caller(struct peer *peer, const char *message)
{
    finals += message[strlen("SIP/2.0 ")] != '1' && strstr(kind_of(message), "INVITE");
    if (!strcmp(kind_of(message), "200 INVITE")) {
        peer_queue(peer, slice_of(in_dialog(peer, message, "ACK")));
        peer_queue(peer, slice_of(in_dialog(peer, message, "BYE")));
    }
}

TEST(any_one_allocation_may_fail_without_a_leak)
{
    bool was_reached = true;

    for (unsigned nth = 1; was_reached; nth++) {
        rig_start(.applications =
                      "{ name = \"a\"; type = \"proxy\"; }, { name = \"b\"; type = \"proxy\";"
                      "next_hops = [ \"sip:198.18.0.3:5070\", \"sip:198.18.0.4:5070\" ]; }",
                  .router = "rules = { ALL = [ \"a\", \"b\" ]; };",
                  .more = "sip = { t1_ms = 20; timer_c_s = 2; dialog_lifetime_s = 5; };");
        callee->reflex = callee2->reflex = callee3->reflex = react_as_callee;
        caller->reflex = react_as_caller;
        finals = 0;
        rig.allocations_until_failure = nth;
        const char *invite =
            sends(caller, replaced(request_from(caller, "INVITE"), ";branch", ";rport;branch"));
        sends(caller, invite);
        rig_wait(4000);
        was_reached = rig.allocations_until_failure == 0;
        CHECK(finals > 0);
        CHECK(was_reached || nth > 30);
        rig_finish();
    }
}
