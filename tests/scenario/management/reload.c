/* Replacing the configuration under calls. Each test ends by checking that the old ones have gone.
 */
#include "tests/scenario/subscribers/support.h"

#define QUIET "log = { level = \"error\"; };"
#define TO_CALLEE2 "next_hops = [ \"sip:198.18.0.4:5070\" ];"
#define RELAY(hops) "{ name = \"relay\"; type = \"proxy\"; " hops " }"
#define BORDER(hops) "{ name = \"relay\"; type = \"b2bua\"; " hops " }"
#define MARK(value) "{ name = \"mark\"; type = \"headers\"; add = [ \"X-Mark: " value "\" ]; }, "
#define MARK_THEN_RELAY "rules = { ALL = [ \"mark\", \"relay\" ]; };"
#define BY_TRUNK(name)                                                                             \
    "{ name = \"relay\"; type = \"trunk_route\"; routes = ( { prefix = \"+1\"; trunks = [ \"" name \
    "\" ]; } ); }"
#define TRUNK(name, host, more) \
    "{ name = \"" name "\"; peers = [ \"sip:198.18.0." host "\" ]; " more " }"

#define reloads(...) CHECK_HAS(rig_reload(__VA_ARGS__), "\"result\"")

static struct call established(struct peer *to, const char *invite)
{
    struct call call = call_starts(caller, to, invite);

    call_connects(&call);
    return call;
}

static const char *number_call(void)
{
    return with_uri(request_from(caller, "INVITE"), "sip:+15550100@example.com");
}

TEST(a_call_finishes_on_its_removed_application_while_new_calls_follow_the_new_ones)
{
    rig_start(.applications = BORDER(TO_CALLEE), .workers = 3);
    struct call old = established(callee, NULL);

    reloads(.applications = "{ name = \"other\"; type = \"proxy\"; " TO_CALLEE2 " }",
            .router = "rules = { ALL = [ \"other\" ]; };", .workers = 3, .more = QUIET);
    struct call new = established(callee2, NULL);

    CHECK_TEXT(header(new.invite, "Call-ID"), header(new.sent, "Call-ID"));
    rig_wait(40000);
    CHECK_EQUAL(rig_counter("configurations_active"), 2);
    call_ends(&old);
    rig_wait(40000);
    CHECK_EQUAL(rig_counter("configurations_active"), 1);
    CHECK_EQUAL(rig_counter("reloads"), 1);
    call_ends(&new);
    rig_finish();
}

TEST(a_chain_that_has_begun_goes_on_by_the_old_router_and_settings)
{
    rig_start(.applications = MARK("old")
                  BORDER("next_hops = [ \"sip:198.18.0.3:5070\", \"sip:198.18.0.5:5070\" ];"),
              .router = "rules = { ALL = [ \"relay\", \"mark\" ]; };");
    struct call call = call_starts(caller, callee, NULL);

    reloads(.applications = RELAY(TO_CALLEE2), .more = QUIET);
    answers(callee, call.invite, 500);
    gets(callee, "ACK");
    call.to = callee3;
    call.invite = gets(callee3, "INVITE");
    CHECK_TEXT(header(call.invite, "X-Mark"), "old");
    call_fails(&call, 486);
    rig_finish();
}

TEST(a_request_that_waits_for_the_router_is_decided_by_the_configuration_that_it_came_under)
{
    rig_start(.applications = MARK("old") RELAY(TO_CALLEE), .router = MARK_THEN_RELAY);
    rig.control_is_stalled = true;
    struct call call = {caller, callee, sends(caller, request_from(caller, "INVITE")), NULL, NULL};

    rig_reload(.applications = RELAY(TO_CALLEE2), .more = QUIET);
    rig.control_is_stalled = false;
    rig_settle();
    gets(caller, "100");
    call.invite = gets(callee, "INVITE");
    CHECK_TEXT(header(call.invite, "X-Mark"), "old");
    call_fails(&call, 486);
    call = call_starts(caller, callee2, NULL);
    CHECK_TEXT(header(call.invite, "X-Mark"), NULL);
    call_fails(&call, 486);
    rig_finish();
}

TEST(a_reload_that_fails_changes_nothing_and_the_next_one_works)
{
    rig_start(.proxy = TO_CALLEE);
    log_set_level(LOG_LEVEL_ERROR);
    CHECK_HAS(rig_reload(.proxy = "next_hopps = [];"), "did you mean \\\"next_hops\\\"");

    const char *reply = rig_reload(.proxy = TO_CALLEE2, .workers = 2, .edge = "mtu = 1400;",
                                   .more = "sip = { t1_ms = 400; }; records = { };");
    CHECK_HAS(reply, "dataplane.worker_cpus has changed, which needs a restart");
    CHECK_HAS(reply, "interfaces[0].mtu has changed");
    CHECK_HAS(reply, "sip.t1_ms has changed");
    CHECK_HAS(reply, "records has changed");
    CHECK_EQUAL(rig_counter("alarms_active"), 1);
    struct call call = call_starts(caller, callee, NULL);
    call_fails(&call, 486);

    reloads(.proxy = TO_CALLEE2, .listen = "\"UDP:5060\", \"udp:5062\"", .edge = "mtu = 1500;",
            .more = QUIET);
    call = call_starts(caller, callee2, NULL);
    call_fails(&call, 486);
    CHECK_EQUAL(rig_counter("reloads_failed"), 2);
    CHECK_EQUAL(rig_counter("alarms_active"), 0);
    rig_finish();
}

static int running;

static const char *start_twice_only(void *settings __rte_unused)
{
    if (running == 2)
        return "it is only a test";
    running++;
    return NULL;
}

static void stop(void *settings __rte_unused)
{
    running--;
}

TEST(an_application_that_cannot_start_fails_the_reload_and_those_started_for_it_are_stopped)
{
    static const struct app_type type = {"test", .start = start_twice_only, .stop = stop};
#define OWN(name) "{ name = \"" name "\"; type = \"test\"; }, "

    running = 0;
    rig_start(.type = &type, .applications = OWN("a") RELAY(TO_CALLEE));
    CHECK_HAS(rig_reload(.applications = OWN("a") OWN("b") RELAY(TO_CALLEE)),
              "did not start: it is only a test");
    CHECK_EQUAL(running, 1);
    reloads(.proxy = TO_CALLEE, .more = QUIET);
    rig_wait(500);
    CHECK_EQUAL(running, 0);
    rig_finish();
}

TEST(a_trunk_keeps_its_calls_and_its_draining_when_the_list_around_it_changes)
{
    rig_start(.applications = BY_TRUNK("out"),
              .more = "trunks = ( " TRUNK("in", "2:5060", "") ", " TRUNK("out", "3:5070",
                                                                         "max_calls = 5;") " );");
    struct call call = established(callee, number_call());
    const char *swapped = QUIET "trunks = ( " TRUNK("new", "4:5070", "") ", " TRUNK(
        "out", "3:5070", "max_calls = 1;") ", " TRUNK("in", "2:5060", "") " );";

    reloads(.applications = BY_TRUNK("out"), .more = swapped);
    CHECK_EQUAL(rig_counter("trunk_calls_active"), 2);
    is_refused(caller, number_call(), "503");
    rig_wait(40000);
    call_ends(&call);
    CHECK_EQUAL(rig_counter("trunk_calls_active"), 0);

    command("{'command': 'trunk', 'action': 'drain', 'name': 'out'}");
    reloads(.applications = BY_TRUNK("out"), .more = swapped);
    is_refused(caller, number_call(), "503");
    rig_finish();
}

TEST(probes_follow_the_new_trunks_and_the_alarms_of_a_removed_one_clear)
{
    rig_start(.proxy = TO_CALLEE,
              .more = "trunks = ( " TRUNK("a", "3:5070",
                                          "probe_interval_s = 1; failure_limit = 1;") " );");
    callee->reflex = peer_discard;
    rig_wait(3000);
    CHECK_EQUAL(rig_counter("alarms_active"), 2);
    reloads(.proxy = TO_CALLEE,
            .more = QUIET "trunks = ( " TRUNK("b", "4:5070", "probe_interval_s = 60;") " );");
    CHECK_EQUAL(rig_counter("alarms_active"), 0);
    rig_wait(50);
    answers(callee2, gets(callee2, "OPTIONS"), 200);
    rig_wait(40000);
    CHECK_EQUAL(rig_counter("alarms_active"), 0);
    CHECK_EQUAL(rig_counter("configurations_active"), 1);
    reloads(.proxy = TO_CALLEE, .more = QUIET);
    rig_finish();
}

TEST(the_lists_of_denied_and_emergency_numbers_change_live)
{
    rig_start(.proxy = TO_CALLEE);
    is_refused(stranger, request_from(stranger, "INVITE"), "403");
    reloads(.proxy = TO_CALLEE,
            .more = QUIET
            "floods = { deny = [ \"198.18.0.100\" ]; }; emergency = { numbers = [ \"112\" ]; };");
    sends(stranger, request_from(stranger, "INVITE"));
    gets_nothing(stranger);
    struct call call = call_starts(caller, callee,
                                   with_uri(request_from(caller, "INVITE"), "sip:112@example.com"));

    call_fails(&call, 486);
    CHECK_EQUAL(rig_counter("emergency_requests"), 1);
    reloads(.proxy = TO_CALLEE, .more = QUIET);
    is_refused(stranger, request_from(stranger, "INVITE"), "403");
    rig_finish();
}

TEST(a_subscription_that_a_command_added_outlives_a_reload)
{
    const char *router = "type = \"dfc\";";

    rig_start(.applications = RELAY(TO_CALLEE), .router = router);
    command("{'command': 'subscription', 'action': 'add', 'region': 'terminating', 'match': '.*', "
            "'applications': ['relay']}");
    reloads(.applications = MARK("x") RELAY(TO_CALLEE2), .router = router, .more = QUIET);
    struct call call = call_starts(caller, callee2, NULL);

    call_fails(&call, 486);
    rig_finish();
}

static void key_for_all(const void *settings __rte_unused,
                        const struct sip_request *request __rte_unused,
                        enum router_region region __rte_unused, struct writer *key)
{
    writer_put(key, SLICE("all"));
}

static int count_and_pass(struct app_session *session, struct sip_request *request)
{
    char *count = app_state(session);

    *count = *count ? *count + 1 : '1';
    return sip_header_add(sip_request_message(request), "X-Count", (struct slice){count, 1})
               ?: proxy_to(request, NULL);
}

TEST(a_new_call_finds_an_older_session_by_its_key_and_then_follows_the_new_chain)
{
    static const struct app_type type = {"test", .state_size = 1, .session_key = key_for_all,
                                         .handlers.on_request = count_and_pass};

    rig_start(.type = &type, .applications = OWN("count") RELAY(TO_CALLEE), .workers = 3,
              .router = "rules = { ALL = [ \"count\", \"relay\" ]; };");
    struct call first = call_starts(caller, callee, NULL);

    reloads(.applications =
                RELAY(TO_CALLEE2) ", " MARK("new") "{ name = \"count\"; type = \"test\"; }",
            .workers = 3, .router = "rules = { ALL = [ \"count\", \"mark\", \"relay\" ]; };",
            .more = QUIET);
    for (const char *count = "2345"; *count; count++) {
        struct call call = call_starts(caller, callee2, NULL);

        CHECK_EQUAL(*header(call.invite, "X-Count"), *count);
        CHECK_TEXT(header(call.invite, "X-Mark"), "new");
        call_fails(&call, 486);
    }
    call_fails(&first, 486);
    rig_finish();
}
