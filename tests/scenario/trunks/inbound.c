/* Knowing which trunk a request has come by, and what that allows it. */
#include "container/app.h"
#include "tests/scenario/trunks/trunks.h"
#include "tests/scenario/wire.h"

#define TO_ONE "routes = ( { trunks = [ \"one\" ]; } );"

static int name_trunk(struct app_session *session __rte_unused, struct sip_request *request)
{
    const struct trunk *trunk = sip_request_trunk(request);

    sip_header_add(sip_request_message(request), "X-Trunk",
                   slice_of(trunk ? trunk_name(trunk) : "none"));
    return proxy_to(request, NULL);
}

static const struct app_type namer = {.name = "namer", .handlers.on_request = name_trunk};

static void start_naming(const char *trunks, const char *settings)
{
    trunks_start(text_format(TRUNK("one", 3, "") ", %s", trunks), TO_ONE, .type = &namer,
                 .applications =
                     text_format(", { name = \"namer\"; type = \"namer\"; %s }", settings),
                 .router = "rules = { ALL = [ \"border\", \"namer\", \"out\" ]; };");
}

#define trunk_of(peer, invite) header(passes(peer, callee, invite), "X-Trunk")

TEST(the_narrowest_network_or_a_peers_address_names_the_trunk)
{
    start_naming("{ name = \"wide\"; networks = [ \"198.18.0.99/25\", \"::/0\" ]; },"
                 "{ name = \"narrow\"; networks = [ \"198.18.0.100/31\" ];"
                 "  peers = [ \"sip:198.18.0.4:5070\" ]; },"
                 "{ name = \"other_port\"; peers = [ \"sip:198.18.0.101:5062\" ]; },"
                 "{ name = \"same_port\"; peers = [ \"sip:198.18.0.101\" ]; }",
                 "");
    CHECK_TEXT(trunk_of(caller, NULL), "wide");
    CHECK_TEXT(trunk_of(callee2, NULL), "wide");
    CHECK_TEXT(trunk_of(stranger, NULL), "narrow");
    CHECK_TEXT(trunk_of(victim, NULL), "same_port");
    CHECK_TEXT(trunk_of(core, NULL), "none");
    is_refused(far_edge, request_from(far_edge, "INVITE"), "403");
    rig_finish();
}

TEST(a_trunk_is_served_unchallenged_but_is_not_believed)
{
    start_naming("{ name = \"carrier\"; networks = [ \"198.18.0.100\" ]; }", "");
    provision("alice", NULL);
    struct call call = call_starts(stranger, callee,
                                   with_header(request_as(stranger, "alice", "INVITE"),
                                               "P-Asserted-Identity: <sip:alice@example.com>"));

    CHECK_TEXT(header(call.invite, "P-Asserted-Identity"), NULL);
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(it_has_no_roles_and_no_way_into_what_is_for_the_trusted)
{
    static const char *const guards[] = {"access = \"trusted\";",
                                         "constraints = ( { roles = [ \"pstn\" ]; } );"};

    for (size_t i = 0; i < COUNT_OF(guards); i++) {
        start_naming("{ name = \"carrier\"; networks = [ \"198.18.0.100\" ]; }", guards[i]);
        is_refused(stranger,
                   with_value(request_from(stranger, "INVITE"), "From", "<sip:a@b>;tag=1"), "403");
        rig_finish();
    }
}

static const char *as_account(struct peer *peer, const char *from, const char *method,
                              const char *account, const char *password)
{
    const char *request =
        with_value(request_from(peer, method), "From", text_format("<%s>;tag=1", from));

    return with_credentials(request, challenged(peer, request), account, password);
}

static bool is_known(const struct peer *peer)
{
    const struct ip_address address = ip_address_from_v4(peer->address);

    return trunks_know_address(rig.node.deployment.newest->trunks, &address);
}

TEST(a_trunk_with_credentials_may_call_as_anyone_from_its_networks)
{
    start_naming("{ name = \"pbx\"; subscriber = \"pbx@example.com\"; },"
                 "{ name = \"tied\"; subscriber = \"tied@example.com\";"
                 "  networks = [ \"198.18.0.101\" ]; }",
                 "");
    provision("pbx", NULL);
    provision("tied", NULL);
    provision("alice", NULL);
    CHECK(is_known(victim) && is_known(callee) && !is_known(stranger));
    const char *invite = passes(
        stranger, callee, as_account(stranger, "sip:+1555@pbx.test", "INVITE", "pbx", PASSWORD));

    CHECK_TEXT(header(invite, "X-Trunk"), "pbx");
    CHECK_LACKS(invite, "Authorization");
    CHECK_LACKS(invite, "P-Asserted-Identity");
    CHECK(is_known(stranger));
    invite = as_account(stranger, "sip:alice@example.com", "INVITE", "pbx", PASSWORD);
    CHECK_LACKS(passes(stranger, callee, invite), "P-Asserted-Identity");
    CHECK_TEXT(trunk_of(victim, as_account(victim, "sip:1@pbx.test", "INVITE", "tied", PASSWORD)),
               "tied");

    is_refused(stranger, as_account(stranger, "sip:1@pbx.test", "INVITE", "tied", PASSWORD), "403");
    is_refused(stranger, as_account(stranger, "sip:1@pbx.test", "INVITE", "alice", PASSWORD),
               "403");
    is_refused(stranger, as_account(stranger, "sip:1@pbx.test", "INVITE", "pbx", "wrong"), "407");
    sends(stranger, as_account(stranger, "sip:alice@example.com", "REGISTER", "pbx", PASSWORD));
    gets(stranger, "403");
    rig_finish();
}

static void check_rules_tell_trunks_apart(const char *router)
{
    trunks_start(THREE_TRUNKS("", ""), TO_ONE, .router = router,
                 .applications = ", { name = \"rest\"; type = \"proxy\";"
                                 "    next_hops = [ \"sip:198.19.0.3:5070\" ]; }");
    for (unsigned i = 0; i < 2; i++) {
        const char *invite = with_value(dial_from(callee2, "+1"), "From", "<sip:a@b>;tag=1");

        passes(callee2, callee, invite);
        passes(callee3, core, with_value(dial_from(callee3, "+1"), "From", "<sip:a@b>;tag=1"));
    }
    CHECK(rig_counter("router_reuses") > 0);
    CHECK_HAS(command("{'command': 'route', 'method': 'INVITE', 'from': 'sip:a@b', "
                      "'to': 'sip:c@d', 'trunk': 'two'}"),
              "'application':'out'");
    CHECK_LACKS(command("{'command': 'route', 'method': 'INVITE', 'from': 'sip:a@b', "
                        "'to': 'sip:c@d'}"),
                "'application':'out'");
    rig_finish();
}

TEST(a_dfc_subscription_can_be_for_some_trunks)
{
    check_rules_tell_trunks_apart(
        "type = \"dfc\"; terminating = { precedence = ( [ \"rest\", \"out\" ] ); subscriptions = ("
        "{ match = \".*\"; trunks = [ \"one\", \"two\" ]; applications = [ \"out\" ]; },"
        "{ match = \".*\"; applications = [ \"rest\" ]; } ); };");
}

TEST(so_can_a_dar_entry)
{
    const char *path = text_write(
        "trunks.properties",
        SLICE(
            "ALL: (\"out\", \"DAR:To\", \"NEUTRAL\", \"\", \"NO_ROUTE\", \"0\", \"TRUNK=two|thr\"),"
            "(\"rest\", \"DAR:To\", \"NEUTRAL\", \"\", \"NO_ROUTE\", \"1\")\n"));

    check_rules_tell_trunks_apart(text_format("file = \"%s\";", path));
}

TEST(a_trusted_trunks_address_counts_only_on_its_own_interface)
{
    start_naming("{ name = \"inside\"; networks = [ \"198.19.0.0/28\" ]; }", "");
    struct peer forger = *core;

    forger.interface = 0;
    wire.ignores_strays = true;
    core->reflex = peer_discard;
    sends(&forger, request_from(&forger, "INVITE"));
    CHECK_EQUAL(rig_counter("refused_untrusted"), 1);
    core->reflex = NULL;
    CHECK_TEXT(trunk_of(core, NULL), "inside");
    rig_finish();
}

TEST(a_callee_cannot_lead_a_dialog_to_a_trunks_peer)
{
    trunks_start("{ name = \"one\"; peers = [ \"sip:203.0.113.9\" ]; }", TO_ONE,
                 .applications = ", { name = \"phone\"; type = \"proxy\";"
                                 "    next_hops = [ \"sip:198.18.0.101\" ]; }",
                 .router = "rules = { ALL = [ \"phone\" ]; };");
    struct call call = call_starts(caller, victim, NULL);

    sends(victim,
          with_value(response_to(victim, call.invite, 200), "Contact", "<sip:900@203.0.113.9>"));
    call.answer = gets(caller, "200");
    sends(caller, in_dialog(caller, call.answer, "ACK"));
    gets(victim, "ACK");
    call_ends(&call);
    rig_finish();
}
