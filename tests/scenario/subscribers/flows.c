/* Phones behind NAT, and on connections. A peer's `host` is only what it writes of itself. */
#include "tests/scenario/streams/streams.h"
#include "tests/scenario/subscribers/provider.h"

#define EDGE "{ name = \"relay\"; type = \"edge_proxy\"; access = \"public\"; " TO_THREE " }"

static void hide_phones(void)
{
    stranger->host = victim->host = "192.168.1.2";
}

TEST(phones_behind_two_nats_reach_each_other_in_both_directions)
{
    start_provider(.workers = 2);
    hide_phones();
    registers(victim, "bob");
    struct call call = call_starts(stranger, victim, alice_calls());

    CHECK_TEXT(first_line(call.invite), "INVITE sip:victim@192.168.1.2:5060 SIP/2.0");
    call_connects(&call);
    callee_hangs_up(&call);
    rig_finish();
}

TEST(a_phone_behind_a_nat_is_answered_where_it_is_seen_without_asking)
{
    start_provider();
    hide_phones();
    answer_to(victim,
              replaced(register_as(victim, "bob"), "UDP 192.168.1.2:5060", "UDP 192.168.1.2:7000"),
              "200");
    CHECK_HAS(command("{'command': 'registrations', 'cursor': 0}"),
              "'flow':'udp:198.18.0.101:5060','only_flow':true");
    rig_finish();
}

TEST(a_private_contact_that_is_also_a_trusted_address_leads_to_the_phone)
{
    start_provider();
    victim->host = "198.18.0.3";
    registers(victim, "bob");
    struct call call = call_starts(caller, victim, NULL);

    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(a_trusted_source_is_taken_at_its_word)
{
    start_provider();
    answer_to(callee, bob_at(callee, "<sip:bob@10.1.1.1>"), "200");
    struct call call = call_starts(caller, far_core, NULL);

    call_fails(&call, 486);
    rig_finish();
}

TEST(a_large_request_keeps_to_the_flow)
{
    start_provider(.listen = UDP_AND_TCP);
    hide_phones();
    registers(victim, "bob");
    sends(caller, message_from(caller, text_repeat("x", 1200)));
    answers(victim, gets(victim, "MESSAGE"), 200);
    gets(caller, "200");
    CHECK_EQUAL(rig_counter("connections_made"), 0);
    rig_finish();
}

static unsigned pings;

static void count_pings(struct peer *peer __rte_unused, const char *message)
{
    pings += !strcmp(message, "\r\n\r\n");
}

TEST(a_nat_is_held_open_until_its_binding_expires)
{
    start_provider();
    victim->host = "192.168.1.2";
    answer_to(victim, with_header(register_as(victim, "bob"), "Expires: 100"), "200");
    registers(stranger, "alice");
    victim->reflex = count_pings;
    pings = 0;
    rig_wait(150000);
    CHECK_EQUAL(pings, 4);
    rig_finish();
}

static struct slice stun_answer(struct slice request)
{
    peer_queue(stranger, request);
    rig_settle();
    const struct delivery *answer = stranger->inbox;

    stranger->inbox = NULL;
    return answer ? answer->text : SLICE_NONE;
}

#define COOKIE_AND_ID "\x21\x12\xa4\x42twelve bytes"

TEST(stun_is_answered_with_the_address_that_it_came_from)
{
    start_provider();
    /* 5060 and 198.18.0.100, each under the cookie. */
    CHECK(
        slice_equal(stun_answer(SLICE("\0\1\0\0" COOKIE_AND_ID)),
                    SLICE("\1\1\0\x0c" COOKIE_AND_ID "\0\x20\0\x08\0\1\x32\xd6\xe7\x00\xa4\x26")));
    CHECK(
        slice_equal(stun_answer(SLICE("\0\1\0\x08" COOKIE_AND_ID "\0\3\0\4\0\0\0\0")),
                    SLICE("\1\x11\0\x10" COOKIE_AND_ID "\0\x09\0\4\0\0\4\x14\0\x0a\0\2\0\3\0\0")));
    CHECK(stun_answer(SLICE("\0\1\0\x08" COOKIE_AND_ID "\x80\x22\0\1x\0\0\0")).data);
    CHECK(!stun_answer(SLICE("\0\1\0\x04" COOKIE_AND_ID "\x80\x22\0\1")).data);
    CHECK(!stun_answer(SLICE("\0\1\0\x04" COOKIE_AND_ID)).data);
    CHECK(!stun_answer(SLICE("\1\1\0\0" COOKIE_AND_ID)).data);
    CHECK_EQUAL(rig_counter("drop_not_sip"), 3);
    rig_finish();
}

TEST(bindings_go_with_their_connection_and_no_others)
{
    start_provider(.listen = UDP_AND_TCP, .workers = 3);
    hide_phones();
    struct link *old = link_connect(victim, 5060);

    answer_to(victim, bob_on_flow(victim, 1), "200");
    registers(victim, "alice");
    struct link *new = link_connect(victim, 5060);

    answer_to(victim, bob_on_flow(victim, 1), "200");
    link_close(old);
    CHECK_EQUAL(rig_counter("bindings_active"), 1);
    struct call call = call_starts(caller, victim, NULL);

    call_connects(&call);
    link_reset(new);
    CHECK_EQUAL(rig_counter("bindings_active"), 0);
    sends(caller, in_dialog(caller, call.answer, "BYE"));
    gets(caller, "430 BYE");
    is_refused(caller, request_from(caller, "INVITE"), "480");
    CHECK_EQUAL(rig_counter("connections_made"), 0);
    rig_finish();
}

TEST(a_connection_that_closes_while_it_registers_leaves_no_binding)
{
    start_provider(.listen = UDP_AND_TCP);
    registers(stranger, "alice");
    struct link *link = link_connect(victim, 5060);
    const char *request = authorised(victim, bob_on_flow(victim, 1));

    rig.control_is_stalled = true;
    sends(victim, request);
    link_reset(link);
    rig.control_is_stalled = false;
    rig_wait(10);
    CHECK_EQUAL(rig_counter("bindings_active"), 1);
    rig_finish();
}

TEST(a_flow_whose_pings_stop_is_closed)
{
    start_provider_with("flow_timer_s = 20;", "", .listen = UDP_AND_TCP);
    struct link *link = link_connect(victim, 5060);

    CHECK_TEXT(header(answer_to(victim, bob_on_flow(victim, 1), "200"), "Flow-Timer"), "20");
    rig_wait(20000);
    link_write(link, SLICE("\r\n\r\n"));
    CHECK_EQUAL(link->line_ends, 1);
    rig_wait(29000);
    CHECK_EQUAL(rig_counter("bindings_active"), 1);
    rig_wait(1100);
    CHECK_EQUAL(rig_counter("closed_silent"), 1);
    CHECK_EQUAL(rig_counter("bindings_active"), 0);
    rig_finish();
}

TEST(a_phone_that_accepts_connections_outlasts_the_one_that_it_registered_on)
{
    start_provider(.listen = UDP_AND_TCP);
    link_listen(victim);
    struct link *link = link_connect(victim, 5060);

    registers(victim, "bob");
    struct call call = call_starts(caller, victim, NULL);

    call_connects(&call);
    call_ends(&call);
    CHECK_EQUAL(links_accepted(victim), 0);
    link_reset(link);
    call = call_starts(caller, victim, NULL);
    CHECK_EQUAL(links_accepted(victim), 1);
    call_fails(&call, 486);
    rig_finish();
}

/* Returns the Path that the registrar, at `callee`, is given. */
static const char *registers_through_edge(const char *request)
{
    sends(victim, request);
    const char *forwarded = gets(callee, "REGISTER");

    CHECK_HAS(forwarded, "path");
    answers(callee, forwarded, 200);
    gets(victim, "200");
    return header_count(forwarded, "Path") == 1
               ? header(forwarded, "Path")
               : text_format("%s, %s", header(forwarded, "Path"), header_at(forwarded, "Path", 1));
}

static const char *invite_by(const char *path)
{
    return with_header(with_uri(request_from(callee, "INVITE"), "sip:bob@192.168.1.2"),
                       text_format("Route: %s", path));
}

TEST(an_edge_proxy_brings_the_registrars_requests_back_on_the_flow)
{
    rig_start(.applications = EDGE, .workers = 2);
    hide_phones();
    CHECK_LACKS(registers_through_edge(register_as(victim, "bob")), ";ob");
    const char *path = registers_through_edge(bob_on_flow(victim, 1));
    struct call call = call_starts(callee, victim, invite_by(path));

    CHECK_HAS(path, ";ob");
    call_connects(&call);
    call_ends(&call);

    /* The phone's own requests go inwards, also by way of its Path. */
    call = call_starts(
        victim, callee,
        with_header(request_as(victim, "bob", "INVITE"), text_format("Route: %s", path)));
    call_connects(&call);
    callee_hangs_up(&call);
    is_refused(callee, invite_by(replaced(path, "c6120065", "c6120064")), "403");
    rig_finish();
}

TEST(an_edge_proxy_that_is_not_the_first_hop_still_sends_requests_outwards)
{
    rig_start(.applications = EDGE);
    const char *path = registers_through_edge(
        with_header(bob_on_flow(victim, 1), "Via: SIP/2.0/UDP 192.168.1.2;branch=z9hG4bKphone"));
    struct call call = call_starts(callee, victim, invite_by(path));

    CHECK_LACKS(path, ";ob");
    call_fails(&call, 486);
    rig_finish();
}

TEST(an_edge_proxy_answers_430_for_a_flow_that_has_gone)
{
    rig_start(.applications = EDGE, .listen = UDP_AND_TCP);
    hide_phones();
    struct link *link = link_connect(victim, 5060);
    const char *path = registers_through_edge(bob_on_flow(victim, 1));
    struct call call = call_starts(callee, victim, invite_by(path));

    call_fails(&call, 486);
    link_reset(link);
    is_refused(callee, invite_by(path), "430");
    rig_finish();
}

TEST(an_edge_proxy_tries_its_next_hop_after_a_503_but_not_after_a_challenge)
{
    rig_start(.applications = EDGE);
    sends(victim, register_as(victim, "bob"));
    answers(callee, gets(callee, "REGISTER"), 503);
    answers(callee2, gets(callee2, "REGISTER"), 401);
    gets(victim, "401");
    rig_finish();
}

TEST(a_phone_with_a_reg_id_that_has_not_agreed_to_ping_is_pinged)
{
    start_provider(.has_store = true);
    answer_to(victim, without_header(bob_on_flow(victim, 1), "Supported"), "200");
    answer_to(stranger, bob_on_flow(stranger, 2), "200");
    rig_restart(1);
    victim->reflex = peer_discard;
    rig_wait(25000);
    CHECK_EQUAL(rig_counter("nat_keepalives_sent"), 1);
    rig_finish();
}

TEST(a_contact_on_the_senders_own_private_network_is_no_sign_of_a_nat)
{
    start_provider();
    answer_to(far_core, bob_at(far_core, "<sip:bob@10.1.1.2>"), "200");
    CHECK_HAS(command("{'command': 'registrations', 'address': 'bob'}"), "'only_flow':false");
    rig_finish();
}
