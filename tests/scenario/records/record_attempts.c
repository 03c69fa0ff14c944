/* One record for each attempt, whichever way it goes, and what the record says. */
#include "tests/scenario/records/reader.h"
#include "tests/scenario/third_party/parties.h"

#define TO_TWO "next_hops = [ \"sip:198.18.0.3:5070\", \"sip:198.18.0.4:5070\" ];"

static const char *const relays[] = {"proxy", "b2bua"};

static void start_relay(const char *type, const char *settings, const char *more)
{
    rig_start(.applications =
                  text_format("{ name = \"relay\"; type = \"%s\"; %s }", type, settings),
              .more = text_format("%s %s", records_group(""), more));
}

static void ends_with(struct peer *from, struct peer *to, const char *bye)
{
    sends(from, bye);
    accepts(to, "BYE");
    gets(from, "200 BYE");
}

TEST(an_answered_call_has_its_times_parties_trunks_call_ids_and_chain)
{
    rig_start(.applications = "{ name = \"mark\"; type = \"headers\"; },"
                              "{ name = \"border\"; type = \"b2bua\"; },"
                              "{ name = \"out\"; type = \"trunk_route\";"
                              "  routes = ( { prefix = \"+1\"; trunks = [ \"far\" ]; } ); }",
              .router = "rules = { ALL = [ \"mark\", \"border\", \"out\" ]; };",
              .more = text_format("%s trunks = ("
                                  "{ name = \"near\"; peers = [ \"sip:198.18.0.2\" ]; },"
                                  "{ name = \"far\"; peers = [ \"sip:198.18.0.3:5070\" ]; } );",
                                  records_group("")));
    const char *invite = with_uri(request_from(caller, "INVITE"), "sip:+15550100;npdi@example.com");

    invite = with_value(invite, "From", "\"A \\\"B\\\"\" <sip:alice@example.com>;tag=1");
    rig_wait(1000);
    struct call call =
        call_starts(caller, callee, with_header(invite, "P-Asserted-Identity: <tel:+15550199>"));
    rig_wait(250);
    answers(callee, call.invite, 180);
    gets(caller, "180");
    rig_wait(2000);
    call_connects(&call);
    rig_wait(4500);
    has_no_record();
    ends_with(caller, callee,
              with_header(in_dialog(caller, call.answer, "BYE"),
                          "Reason: SIP;cause=200;text=\"a, Q.850;cause=1\", q.850 ; cause=16"));

    const char *record = has_record(
        "version=1 node=tandem start_time=2027-01-15T08:00:01.000Z "
        "ring_time=2027-01-15T08:00:01.250Z answer_time=2027-01-15T08:00:03.250Z "
        "end_time=2027-01-15T08:00:07.750Z duration_ms=4500 caller=alice callee=+15550100 "
        "from=sip:alice@example.com asserted=tel:+15550199 to=sip:bob@example.com "
        "uri=sip:+15550100;npdi@example.com source=198.18.0.2:5060 transport=udp in_trunk=near "
        "chain=[mark,border,out] branches=1 destination=198.18.0.3:5070 out_trunk=far "
        "out_status=200 status=200 q850=16 cause=bye ended_by=caller refusal=null");
    CHECK_TEXT(field_of(record, "from_name"), "A \"B\"");
    CHECK_TEXT(field_of(record, "call_id"), header(invite, "Call-ID"));
    CHECK_TEXT(field_of(record, "out_call_id"), header(call.invite, "Call-ID"));
    CHECK_HAS(first_line(call.invite), field_of(record, "out_uri"));
    records_finish();
}

TEST(the_record_says_who_ended_the_call_and_why)
{
    for (size_t i = 0; i < COUNT_OF(relays); i++) {
        start_relay(relays[i], TO_CALLEE, "");
        struct call call = connected(NULL);
        ends_with(callee, caller,
                  with_header(in_dialog(callee, call.invite, "BYE"), "Reason: Q.850;cause=31"));
        has_record("status=200 cause=bye ended_by=callee q850=31 ring_time=null");

        call = call_starts(caller, callee, NULL);
        sends(callee, with_header(response_to(callee, call.invite, 486), "Reason: Q.850;cause=17"));
        gets(callee, "ACK");
        sends(caller, ack_of(call.sent, gets(caller, "486")));
        has_record("status=486 out_status=486 cause=rejected ended_by=callee q850=17 "
                   "answer_time=null duration_ms=0");

        call = call_starts(caller, callee, NULL);
        answers(callee, call.invite, 100);
        sends(caller, with_header(cancel_of(call.sent), "Reason: Q.850;cause=19"));
        gets(caller, "200 CANCEL");
        ends_cancelled(callee, call.invite);
        sends(caller, ack_of(call.sent, gets(caller, "487")));
        has_record("status=487 cause=cancelled ended_by=caller q850=19 "
                   "destination=198.18.0.3:5070");

        call = call_starts(caller, callee, NULL);
        rig_wait(32000);
        callee->inbox = NULL;
        sends(caller, ack_of(call.sent, gets(caller, "408")));
        has_record("status=408 out_status=null cause=timeout ended_by=node "
                   "refusal=refused_timeout");

        is_refused(caller, with_value(request_from(caller, "INVITE"), "Max-Forwards", "0"), "483");
        has_record("status=483 cause=refused ended_by=node refusal=refused_too_many_hops "
                   "branches=0 out_call_id=null");
        records_finish();
    }
}

TEST(a_503_that_a_proxy_turns_into_500_is_recorded_as_both)
{
    start_relay("proxy", TO_CALLEE, "");
    const struct call call = call_starts(caller, callee, NULL);

    refuses(callee, call.invite, 503);
    sends(caller, ack_of(call.sent, gets(caller, "500")));
    has_record("status=500 out_status=503 cause=rejected");
    records_finish();
}

TEST(retransmissions_and_other_requests_make_no_record)
{
    for (size_t i = 0; i < COUNT_OF(relays); i++) {
        start_relay(relays[i], TO_CALLEE, "");
        relayed(caller, callee, request_from(caller, "MESSAGE"));
        struct call call = call_starts(caller, callee, NULL);

        sends(caller, call.sent);
        gets(caller, "100");
        call_connects(&call);
        completes(caller, callee,
                  response_to(callee,
                              reinvites(caller, callee, in_dialog(caller, call.answer, "INVITE")),
                              200));
        ends_with(caller, callee, in_dialog(caller, call.answer, "BYE"));
        sends(caller, call.sent);
        answers(callee, call.invite, 200);
        caller->inbox = callee->inbox = NULL;
        has_record("status=200 cause=bye");
        CHECK(rig_counter("memory_used_bytes") <= 3072);
        records_finish();
    }
}

TEST(a_failover_is_one_attempt_and_names_the_hop_that_answered)
{
    start_relay("b2bua", TO_TWO, "");
    struct call call = call_starts(caller, callee, NULL);

    refuses(callee, call.invite, 503);
    call.to = callee2;
    call.invite = gets(callee2, "INVITE");
    call_connects(&call);
    ends_with(caller, callee2, in_dialog(caller, call.answer, "BYE"));
    CHECK_TEXT(
        field_of(has_record("status=200 branches=2 destination=198.18.0.4:5070"), "out_call_id"),
        header(call.invite, "Call-ID"));
    records_finish();
}

TEST(a_forked_call_lasts_as_long_as_its_last_dialog)
{
    start_relay("proxy", TO_TWO, "");
    struct call call = call_starts(caller, callee, NULL);
    struct call other = {caller, callee2, call.sent, gets(callee2, "INVITE"), NULL};

    call_connects(&call);
    call_connects(&other);
    call_ends(&other);
    rig_wait(1000);
    has_no_record();
    ends_with(callee, caller, in_dialog(callee, call.invite, "BYE"));
    has_record("branches=2 destination=198.18.0.3:5070 duration_ms=1000 ended_by=callee");

    call = call_starts(caller, callee, NULL);
    other.invite = gets(callee2, "INVITE");
    refuses(callee, call.invite, 486);
    refuses(callee2, other.invite, 500);
    sends(caller, ack_of(call.sent, gets(caller, "486")));
    has_record("status=486 out_status=486 destination=198.18.0.3:5070");
    records_finish();
}

TEST(a_second_fork_that_a_b2bua_hangs_up_does_not_end_the_call)
{
    start_relay("b2bua", TO_CALLEE, "");
    const struct call call = connected(NULL);

    sends(callee, from_fork(response_to(callee, call.invite, 200)));
    gets(callee, "ACK");
    accepts(callee, "BYE");
    rig_wait(1000);
    ends_with(caller, callee, in_dialog(caller, call.answer, "BYE"));
    has_record("duration_ms=1000 ended_by=caller");
    records_finish();
}

TEST(an_answer_that_a_proxy_passes_on_after_its_timeout_makes_it_a_call)
{
    start_relay("proxy", TO_CALLEE, "sip = { timer_c_s = 2; };");
    struct call call = call_starts(caller, callee, NULL);

    answers(callee, call.invite, 100);
    rig_wait(2000);
    accepts(callee, "CANCEL");
    sends(caller, ack_of(call.sent, gets(caller, "408")));
    call_connects(&call);
    rig_wait(1000);
    call_ends(&call);
    has_record("status=200 cause=bye duration_ms=1000 refusal=null");
    records_finish();
}

TEST(a_bye_that_is_challenged_does_not_end_the_record)
{
    start_relay("proxy", TO_CALLEE, "");
    const struct call call = connected(NULL);

    sends(caller, in_dialog(caller, call.answer, "BYE"));
    answers(callee, gets(callee, "BYE"), 407);
    gets(caller, "407");
    rig_wait(3000);
    ends_with(callee, caller, in_dialog(callee, call.invite, "BYE"));
    has_record("duration_ms=3000 ended_by=callee");
    records_finish();
}

TEST(a_bye_that_gets_no_answer_ends_the_call_when_it_was_sent)
{
    start_relay("proxy", TO_CALLEE, "");
    const struct call call = connected(NULL);

    caller->reflex = callee->reflex = peer_discard;
    rig_wait(1000);
    sends(caller, in_dialog(caller, call.answer, "BYE"));
    rig_wait(33000);
    has_record("duration_ms=1000 cause=bye ended_by=caller");
    records_finish();
}

TEST(a_call_that_expires_or_is_hung_up_by_an_application_is_ended_by_the_node)
{
    for (size_t i = 0; i < COUNT_OF(relays); i++) {
        start_relay(relays[i], TO_CALLEE, "sip = { dialog_lifetime_s = 5; };");
        connected(NULL);
        caller->reflex = callee->reflex = peer_discard;
        rig_wait(5000);
        has_record("status=200 cause=expired ended_by=node duration_ms=5000");
        records_finish();
    }
    start_relay("b2bua", TO_CALLEE "max_duration_s = 2;", "");
    connected(NULL);
    rig_wait(2100);
    accepts(caller, "BYE");
    accepts(callee, "BYE");
    has_record("status=200 cause=bye ended_by=node");
    records_finish();
}

TEST(a_dialog_that_a_peer_has_forgotten_is_lost)
{
    start_relay("proxy", TO_CALLEE, "");
    const struct call call = connected(NULL);

    sends(caller, in_dialog(caller, call.answer, "UPDATE"));
    answers(callee, gets(callee, "UPDATE"), 481);
    gets(caller, "481");
    has_record("status=200 cause=lost ended_by=null");
    records_finish();
}

TEST(off_the_path_the_record_says_that_the_end_is_unseen)
{
    start_relay("proxy", TO_CALLEE "record_route = false;", "");
    answers(callee, call_starts(caller, callee, NULL).invite, 200);
    gets(caller, "200");
    has_record("status=200 cause=unseen end_time=null duration_ms=null ended_by=null");
    records_finish();
}

TEST(a_stop_records_the_calls_that_it_cuts_short)
{
    start_relay("b2bua", TO_CALLEE, "");
    connected(NULL);
    rig_wait(1500);
    call_starts(caller, callee, NULL);
    rig_restart(1);
    has_record("status=200 cause=stopped ended_by=node duration_ms=1500");
    has_record("status=null cause=stopped answer_time=null");
    CHECK(!*records_files("*.part"));
    records_finish();
}

static const char *bounced(const char *request, const char *uri)
{
    return with_uri(replaced(request, "\r\nVia: ",
                             "\r\nVia: SIP/2.0/UDP 198.18.0.3:5070;branch=z9hG4bKbounce\r\nVia: "),
                    uri);
}

static const char *unbounced(const char *response)
{
    return replaced(response, text_format("Via: %s\r\n", header(response, "Via")), "");
}

TEST(a_spiral_or_a_loop_is_one_attempt)
{
    start_relay("proxy", "", "");
    struct call outer =
        call_starts(caller, callee, with_uri(request_from(caller, "INVITE"), ALICE));
    const struct call inner = call_starts(callee, callee2, bounced(outer.invite, BOB));

    answers(callee2, inner.invite, 200);
    sends(callee, unbounced(gets(callee, "200")));
    sends(caller, in_dialog(caller, gets(caller, "200"), "ACK"));
    gets(callee2, "ACK");
    ends_with(callee2, caller, in_dialog(callee2, inner.invite, "BYE"));
    has_record("source=198.18.0.2:5060 destination=198.18.0.4:5070 branches=2 ended_by=callee");

    outer = call_starts(caller, callee, with_uri(request_from(caller, "INVITE"), ALICE));
    is_refused(callee, bounced(outer.invite, ALICE), "482");
    call_fails(&outer, 482);
    has_record("status=482 source=198.18.0.2:5060");

    /* The node's Via, once its transaction is over, is no way to call unrecorded. */
    outer = call_starts(callee, callee2, replaced(bounced(outer.invite, BOB), "bounce", "again"));
    call_fails(&outer, 404);
    has_record("status=404 source=198.18.0.3:5070");
    records_finish();
}

TEST(a_b2bua_that_calls_its_own_node_makes_one_attempt)
{
    rig_start(.applications = "{ name = \"relay\"; type = \"b2bua\";"
                              "  access = \"public\"; next_hops = [ \"sip:198.18.0.1\" ]; }",
              .workers = 3, .more = records_group(""));
    is_refused(caller, with_value(request_from(caller, "INVITE"), "Max-Forwards", "3"), "483");
    has_record("status=483 branches=3 chain=[relay]");
    records_finish();
}

static void key_by_subject(const void *settings __rte_unused, const struct sip_request *request,
                           enum router_region region __rte_unused, struct writer *key)
{
    writer_put(key, sip_header_get(sip_request_message(request), "Subject", 0));
}

static int pass_on(struct app_session *session __rte_unused, struct sip_request *request)
{
    if (!sip_header_get(sip_request_message(request), "Subject", 0).data)
        return sip_request_respond(request, SIP_DECLINE, NULL, NULL);
    return proxy_to(request, sip_request_uri(request));
}

static const struct app_type keyed = {
    .name = "test", .session_key = key_by_subject, .handlers.on_request = pass_on};

TEST(a_call_that_moves_to_another_worker_has_one_whole_record)
{
    rig_start(.type = &keyed, .workers = 3, .more = records_group(""),
              .applications = "{ name = \"keyed\"; type = \"test\"; },"
                              "{ name = \"border\"; type = \"b2bua\"; " TO_CALLEE " }",
              .router = "rules = { ALL = [ \"keyed\", \"border\" ]; };");
    for (int i = 0; i < 40 && rig_counter("calls_relocated") < 2; i++) {
        const struct call call = connected(invite_with("Subject: one"));

        CHECK_LACKS(call.answer, "Tandem-Record");
        ends_with(callee, caller, in_dialog(callee, call.invite, "BYE"));
        CHECK_TEXT(field_of(has_record("chain=[keyed,border] branches=1 out_status=200 "
                                       "destination=198.18.0.3:5070 ended_by=callee"),
                            "out_call_id"),
                   header(call.invite, "Call-ID"));
    }
    CHECK_EQUAL(rig_counter("calls_relocated"), 2);

    is_refused(caller, request_from(caller, "INVITE"), "603");
    has_record("status=603 cause=refused ended_by=node refusal=null chain=[keyed]");
    records_finish();
}

TEST(each_call_that_an_application_begins_is_an_attempt)
{
    rig_start(.applications = "{ name = \"dial\"; type = \"click_to_dial\"; }", .router = "",
              .more = records_group(""));
    const struct legs legs = are_joined(dials());

    alice_ends(&legs);
    has_record("callee=alice source=null chain=[dial] status=200 ended_by=callee");
    has_record("callee=bob caller=alice status=200 cause=bye ended_by=node");
    refuses(alice, dials(), 486);
    has_record("callee=alice status=486 cause=rejected");
    records_finish();
}

TEST(a_challenge_that_the_node_answers_is_part_of_the_attempt)
{
    rig_start(.applications = "{ name = \"dial\"; type = \"click_to_dial\";"
                              "  credentials = ( { user = \"u\"; password = \"p\"; } ); }",
              .router = "", .more = records_group(""));
    sends(alice, with_header(response_to(alice, dials(), 401),
                             "WWW-Authenticate: Digest realm=\"r\", nonce=\"n\""));
    gets(alice, "ACK");
    refuses(alice, gets(alice, "INVITE"), 486);
    has_record("status=486 branches=2");
    records_finish();
}

TEST(strangers_and_the_nodes_own_challenges_make_no_record)
{
    start_relay("proxy", TO_CALLEE, "");
    provision("alice", NULL);
    is_refused(stranger, request_as(stranger, "mallory", "INVITE"), "407");
    is_refused(stranger, with_value(request_from(stranger, "INVITE"), "From", "<sip:a@b>;tag=1"),
               "403");
    const struct call call = call_starts(
        stranger, callee, authorised(stranger, request_as(stranger, "alice", "INVITE")));

    call_fails(&call, 407);
    has_record("status=407 cause=rejected asserted=sip:alice@example.com");
    records_finish();
}

TEST(a_stateless_refusal_is_recorded_once_and_stands_for_its_retransmissions)
{
    start_relay("proxy", TO_CALLEE, "");
    node_drain(&rig.node, 30);
    const char *invite = request_from(caller, "INVITE");

    is_refused(caller, invite, "503");
    rig_wait(4000);
    is_refused(caller, invite, "503");
    has_record("status=503 cause=refused refusal=refused_draining chain=[]");
    rig.node.deployment.draining = false;
    is_refused(caller, invite, "503");
    has_no_record();

    rig_wait(30000);
    const struct call call = call_starts(caller, callee, invite);
    call_fails(&call, 404);
    has_record("status=404");
    records_finish();
}

static void answer_all(struct peer *peer, const char *message)
{
    const char *kind = kind_of(message);

    if (!strcmp(kind, "200 INVITE")) {
        peer_queue(peer, slice_of(in_dialog(peer, message, "ACK")));
        peer_queue(peer, slice_of(in_dialog(peer, message, "BYE")));
    } else if (!strcmp(kind, "INVITE") || !strcmp(kind, "BYE")) {
        peer_queue(peer, slice_of(response_to(peer, message, 200)));
    }
}

TEST(any_one_allocation_may_fail_and_no_attempt_is_missed_or_doubled)
{
    unsigned nth = 0;

    start_relay("b2bua", TO_CALLEE, "sip = { t1_ms = 10; dialog_lifetime_s = 1; };");
    caller->reflex = callee->reflex = answer_all;
    while (rig.allocations_until_failure == 0) {
        rig.allocations_until_failure = ++nth;
        const char *invite = sends(caller, request_from(caller, "INVITE"));

        sends(caller, invite);
    }
    rig_finish();
    CHECK(nth > 30);
    CHECK_EQUAL(count_lines(records_text()), nth);
}

TEST(an_untrusted_trunks_refused_and_failed_over_calls_name_their_trunks)
{
    rig_start(.applications = "{ name = \"relay\"; type = \"trunk_route\";"
                              "  routes = ( { trunks = [ \"silent\", \"far\" ]; } ); }",
              .more = text_format(
                  "%s trunks = ("
                  "{ name = \"pbx\"; peers = [ \"sip:198.18.0.100\" ]; max_calls = 1; },"
                  "{ name = \"silent\"; peers = [ \"sip:198.18.0.3:5070\" ];"
                  "  silence_timeout_ms = 400; },"
                  "{ name = \"far\"; peers = [ \"sip:198.18.0.4:5070\" ]; } );",
                  records_group("")));
    struct call call = call_starts(stranger, callee, NULL);

    is_refused(stranger, request_from(stranger, "INVITE"), "503");
    has_record("in_trunk=pbx out_trunk=null cause=refused refusal=refused_trunk_full");
    rig_wait(400);
    call.to = callee2;
    call.invite = gets(callee2, "INVITE");
    call_connects(&call);
    call_ends(&call);
    has_record("in_trunk=pbx out_trunk=far branches=2 status=200 refusal=null");

    node_drain(&rig.node, 30);
    is_refused(stranger, request_from(stranger, "INVITE"), "503");
    has_record("in_trunk=pbx refusal=refused_draining");
    records_finish();
}
