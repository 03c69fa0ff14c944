/* Sources that send too much, or that the operator keeps out. */
#include "tests/scenario/protection/floods.h"
#include "tests/scenario/streams/streams.h"
#include "tests/scenario/wire.h"

/* Returns how many of so many probes were answered. */
static unsigned answered(struct peer *peer, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        sends(peer, probe_from(peer));
    return drain(peer);
}

TEST(a_source_over_its_rate_is_banned_for_a_time_and_others_are_served)
{
    rig_start(.more = TIGHT("ban_s = 5;"));
    CHECK_EQUAL(answered(stranger, 30), 20);
    CHECK_EQUAL(rig_counter("bans_earned"), 1);
    CHECK_EQUAL(rig_counter("drop_rate_limit"), 1);
    CHECK_EQUAL(rig_counter("drop_banned"), 9);
    CHECK_EQUAL(answered(victim, 5), 5);
    CHECK_HAS(ban("list", ""), "[{'source':'198.18.0.100','cause':'rate','covers':'datagrams',"
                               "'seconds_left':5}]");
    rig_wait(4990);
    CHECK_EQUAL(answered(stranger, 1), 0);
    rig_wait(10);
    CHECK_HAS(ban("list", ""), "'bans':[]");
    CHECK_EQUAL(answered(stranger, 30), 20);

    CHECK_HAS(ban("remove", "'source': '198.18.0.100'"), "'removed':1");
    CHECK_EQUAL(answered(stranger, 1), 1);
    rig_finish();
}

TEST(without_bans_a_source_gets_its_rate_and_no_more)
{
    rig_start(.more = TIGHT("ban_s = 0;"));
    CHECK_EQUAL(answered(stranger, 30), 20);
    rig_wait(1000);
    CHECK_EQUAL(answered(stranger, 30), 10);
    CHECK_EQUAL(rig_counter("bans_earned"), 0);
    rig_finish();
}

TEST(a_limit_holds_across_workers)
{
    unsigned count = 0;

    rig_start(.workers = 3, .queues = 3, .more = TIGHT(""));
    for (unsigned i = 0; i < 90; i++) {
        wire.queue = i % 3;
        count += answered(stranger, 1);
    }
    CHECK_EQUAL(count, 20);
    rig_finish();
}

TEST(by_default_a_flood_is_banned_but_an_office_is_not)
{
    rig_start(0);
    for (int second = 0; second < 3; second++) {
        for (int i = 0; i < 1500; i++)
            sends(stranger, "\r\n\r\n");
        rig_wait(1000);
    }
    CHECK_EQUAL(answered(stranger, 1), 1);
    for (int i = 0; i < 2100; i++)
        sends(stranger, "\r\n\r\n");
    CHECK_EQUAL(answered(stranger, 1), 0);
    rig_finish();
}

TEST(phones_that_prove_themselves_count_for_less)
{
    rig_start(.applications = "{ name = \"relay\"; type = \"registrar\"; }", .more = TIGHT(""));
    provision("alice", NULL);
    const char *request = register_as(stranger, "alice");

    for (int i = 0; i < 60; i++) {
        request = sends(stranger, authorised(stranger, request));
        gets(stranger, "200");
        request = without_header(again(request), "Authorization");
    }
    CHECK(answered(stranger, 20) < 10);
    rig_finish();
}

TEST(responses_and_requests_in_a_call_count_for_less)
{
    rig_start(.proxy = "next_hops = [ \"sip:198.18.0.100\" ];", .more = TIGHT(""));
    for (int i = 0; i < 40; i++) {
        struct call call = call_starts(caller, stranger, NULL);

        call_connects(&call);
        callee_hangs_up(&call);
    }
    CHECK_EQUAL(rig_counter("bans_earned"), 0);
    rig_finish();
}

TEST(trusted_and_allowed_sources_are_never_limited_or_denied)
{
    rig_start(.more = TIGHT("allow = [ \"198.18.0.101\" ]; deny = [ \"198.0.0.0/8\" ];"));
    CHECK_EQUAL(answered(caller, 40), 40);
    CHECK_EQUAL(answered(victim, 40), 40);
    CHECK_EQUAL(answered(stranger, 1), 0);
    CHECK_EQUAL(answered(far_edge, 1), 1);
    CHECK_HAS(ban("add", "'source': '198.18.0.2'"), "no ban would hold");
    CHECK_HAS(ban("list", ""), "'198.0.0.0/8','cause':'deny','covers':'all','seconds_left':null");
    CHECK_HAS(ban("remove", "'source': '198.0.0.0/8'"), "floods.deny");
    rig_finish();
}

TEST(forged_sources_cannot_get_a_trunk_banned)
{
    rig_start(.proxy = TO_CALLEE,
              .more = TIGHT("") "trunks = ( { name = \"one\"; peers = [ \"sip:198.18.0.100\" ]; },"
                                "{ name = \"two\"; networks = [ \"203.0.113.0/24\" ]; } );");
    CHECK_HAS(ban("add", "'source': '0.0.0.0/0'"), "'cause':'operator'");
    CHECK_HAS(ban("add", "'source': '198.18.0.100'"), "no ban would hold");
    CHECK_EQUAL(answered(stranger, 40), 40);
    CHECK_EQUAL(answered(far_edge, 40), 40);
    CHECK_EQUAL(rig_counter("bans_earned"), 0);

    struct call call = call_starts(stranger, callee, NULL);
    call_fails(&call, 486);
    rig_finish();
}

TEST(a_trusted_address_that_is_forged_on_another_interface_is_still_served_on_its_own)
{
    rig_start(.more = TIGHT(""));
    struct peer forger = *core;

    forger.interface = 0;
    for (int i = 0; i < 30; i++)
        sends(&forger, "\r\n\r\n");
    CHECK_EQUAL(rig_counter("bans_earned"), 1);
    CHECK_EQUAL(answered(core, 1), 1);
    sends(&forger, "\r\n\r\n");
    CHECK_EQUAL(rig_counter("keepalives_received"), 20);
    rig_finish();
}

TEST(forged_sources_without_number_push_out_no_ban_and_ban_nobody)
{
    rig_start(.more = TIGHT("sources = 16;"));
    struct peer forger = *far_edge;

    answered(stranger, 21);
    for (uint32_t i = 0; i < 2000; i++) {
        forger.address = htonl(0x0b000000 + i * 257);
        sends(&forger, "\r\n\r\n");
    }
    CHECK_EQUAL(rig_counter("keepalives_received"), 2000);
    CHECK_EQUAL(answered(stranger, 1), 0);
    CHECK_EQUAL(answered(victim, 30), 20);
    rig_finish();
}

TEST(an_operator_bans_a_prefix_for_a_time_or_until_it_is_lifted)
{
    rig_start(.workers = 2);
    CHECK_HAS(ban("add", "'source': '198.18.0.77/24', 'seconds': 2"),
              "{'source':'198.18.0.0/24','cause':'operator','covers':'all','seconds_left':2}");
    CHECK_HAS(ban("add", "'source': '203.0.113.9'"), "'seconds_left':3600");
    CHECK_HAS(ban("add", "'source': '203.0.113.9', 'seconds': 0"), "'seconds_left':null");
    CHECK_EQUAL(answered(stranger, 1) + answered(far_edge, 1), 0);
    CHECK_EQUAL(answered(caller, 1), 1);

    /* Its pings and fragments go unread too. */
    wire_send(stranger, IPPROTO_ICMP, wire_icmp(8, 0, SLICE("ping")));
    sends(stranger, text_repeat("x", 2000));
    CHECK_EQUAL(rig_counter("drop_banned"), 5);

    rig_wait(2000);
    CHECK_EQUAL(answered(stranger, 1), 1);
    CHECK_EQUAL(answered(far_edge, 1), 0);
    CHECK_HAS(ban("remove", "'source': '203.0.0.0/8'"), "'removed':1");
    CHECK_EQUAL(answered(far_edge, 1), 1);

    CHECK_HAS(ban("add", "'source': 'example.com'"), "an address or a prefix");
    CHECK_HAS(ban("add", "'source': '192.0.2.1', 'seconds': -1"), "a ban lasts");
    CHECK_HAS(ban("forget", ""), "the action must be");
    rig_finish();
}

TEST(a_long_list_of_bans_comes_in_pages)
{
    rig_start(.more = text_format(TIGHT("deny = [ %s\"192.0.2.1\" ];"),
                                  text_repeat("\"192.0.2.2\", ", 999)));
    answered(stranger, 21);
    ban("add", "'source': '192.0.2.3'");
    CHECK_HAS(ban("list", ""), "'192.0.2.1','cause':'deny','covers':'all','seconds_left':null}],"
                               "'cursor':1000");
    const char *rest = ban("list", "'cursor': 1000");
    CHECK_HAS(rest, "'bans':[{'source':'192.0.2.3'");
    CHECK_HAS(rest, "{'source':'198.18.0.100'");
    CHECK_HAS(rest, "'cursor':null");
    rig_finish();
}

TEST(a_flood_on_a_connection_closes_it_and_bans_the_next)
{
    start_streams(.more = TIGHT(""));
    struct link *link = link_connect(stranger, 5060);

    CHECK_EQUAL(answered(stranger, 20), 19);
    CHECK(link->node_has_reset);
    CHECK_EQUAL(rig_counter("closed_flooding"), 1);
    CHECK(!link_connect(stranger, 5060)->is_open);
    CHECK(rig_counter("drop_banned") > 0);
    CHECK_HAS(ban("list", ""), "'covers':'connections'");
    rig_finish();
}

TEST(opening_connections_counts_against_the_rate)
{
    start_streams(.more = TIGHT(""));
    for (int i = 0; i < 20; i++)
        CHECK(!link_connect(stranger, 5060)->node_has_reset);
    CHECK(link_connect(stranger, 5060)->node_has_reset);
    CHECK_EQUAL(rig_counter("connections_active"), 20);
    ban("remove", "'source': '198.18.0.100'");
    rig_finish();
}

TEST(forged_datagrams_do_not_cut_off_a_sources_connections)
{
    start_streams(.more = TIGHT(""));
    CHECK_EQUAL(answered(stranger, 30), 20);
    link_connect(stranger, 5060);
    CHECK_EQUAL(answered(stranger, 5), 5);
    rig_finish();
}
