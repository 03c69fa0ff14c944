/* Which trunk and which peer a request gets. */
#include "tests/scenario/trunks/trunks.h"

TEST(the_longest_prefix_decides_for_sip_and_tel_numbers)
{
    const char *table = text_write("routes.csv", SLICE("Prefix;Name;Trunks\n447;Mobile;three\n"
                                                       "0800;Free;\"two, one\"\n"));

    trunks_start(
        THREE_TRUNKS("", ""),
        text_format("table = \"%s\"; routes = ( { prefix = \"+4\"; trunks = [ \"one\" ]; },"
                    "{ prefix = \"+44\"; trunks = [ \"two\" ]; } );",
                    table));
    passes(caller, callee, dial_from(caller, "+4930123456"));
    passes(caller, callee2, dial_from(caller, "+44"));
    passes(caller, callee2, dial_from(caller, "sip:%2B44-20-7946;npdi@example.com;user=phone"));
    CHECK_HAS(first_line(passes(caller, callee3, dial_from(caller, "tel:+44(7700)900.123"))),
              "INVITE tel:+44(7700)900.123 ");
    passes(caller, callee2, dial_from(caller, "08001111"));
    CHECK_TEXT(header(is_refused(caller, dial_from(caller, "447700"), "404"), "Reason"),
               "Q.850;cause=3");
    is_refused(caller, dial_from(caller, "bob"), "404");
    is_refused(caller, dial_from(caller, text_format("+44%s", text_repeat("0", 40))), "404");
    rig_finish();
}

TEST(a_route_without_a_prefix_takes_the_rest_and_every_method)
{
    trunks_start(THREE_TRUNKS("", ""), "routes = ( { prefix = \"+1\"; trunks = [ \"one\" ]; },"
                                       "           { trunks = [ \"two\" ]; } );");
    passes(caller, callee2, dial_from(caller, "+2"));
    sends(caller, request_from(caller, "MESSAGE"));
    const char *message = gets(callee2, "MESSAGE");

    CHECK_EQUAL(calls_on_trunks(), 0);
    answers(callee2, message, 200);
    gets(caller, "200");
    rig_finish();
}

static unsigned counts[3];
static struct peer *last;

static void be_busy(struct peer *peer, const char *message)
{
    if (strcmp(kind_of(message), "INVITE") != 0)
        return;
    counts[peer == callee ? 0 : peer == callee2 ? 1 : 2]++;
    last = peer;
    peer_queue(peer, slice_of(response_to(peer, message, 486)));
}

static struct peer *peer_for(const char *invite)
{
    callee->reflex = callee2->reflex = callee3->reflex = be_busy;
    is_refused(caller, invite, "486");
    return last;
}

static void check_shares_are_three_to_one_to_none(void)
{
    memset(counts, 0, sizeof(counts));
    for (unsigned i = 0; i < 200; i++)
        peer_for(dial_from(caller, "+1"));
    CHECK(counts[0] > 125 && counts[0] < 175);
    CHECK_EQUAL(counts[2], 0);
    rig_finish();
}

TEST(peers_share_calls_by_weight_within_the_best_priority)
{
    trunks_start("{ name = \"all\"; peers = ( { uri = \"sip:198.18.0.3:5070\"; weight = 3; },"
                 "  \"sip:198.18.0.4:5070\","
                 "  { uri = \"sip:198.18.0.5:5070\"; weight = 99; priority = 1; } ); }",
                 "routes = ( { trunks = [ \"all\" ]; } );");
    check_shares_are_three_to_one_to_none();
}

TEST(so_do_trunks_when_the_choice_is_weighted)
{
    trunks_start(
        TRUNK("one", 3, "weight = 3;") "," TRUNK("two", 4, "") "," TRUNK(
            "three", 5, "weight = 99; priority = 1;"),
        "routes = ( { trunks = [ \"three\", \"two\", \"one\" ]; choice = \"Weighted\"; } );");
    check_shares_are_three_to_one_to_none();
}

static const char *from_user(unsigned user)
{
    return with_value(dial_from(caller, "+1"), "From", text_format("<sip:%u@a.test>;tag=1", user));
}

TEST(a_hashed_caller_keeps_its_peer_when_another_is_drained)
{
    struct peer *homes[24];

    memset(counts, 0, sizeof(counts));
    trunks_start(THREE_TRUNKS("", ""),
                 "choice = \"hashed\"; routes = ( { trunks = [ \"one\", \"two\", \"three\" ]; } );",
                 .workers = 3);
    for (unsigned i = 0; i < COUNT_OF(homes); i++)
        homes[i] = peer_for(from_user(i));
    CHECK(counts[0] > 0 && counts[1] > 0 && counts[2] > 0);
    command("{'command': 'trunk', 'action': 'drain', 'name': 'two'}");
    for (unsigned i = 0; i < COUNT_OF(homes); i++)
        CHECK(homes[i] == callee2 ? peer_for(from_user(i)) != callee2
                                  : peer_for(from_user(i)) == homes[i]);
    rig_finish();
}

TEST(the_least_loaded_for_its_weight_gets_the_next_call)
{
    struct call calls[6];
    unsigned to_first = 0;

    trunks_start(THREE_TRUNKS("weight = 2;", ""), "choice = \"least_loaded\"; " ONE_THEN_TWO,
                 .workers = 2);
    for (unsigned i = 0; i < COUNT_OF(calls); i++) {
        calls[i] = (struct call){caller, .sent = sends(caller, dial_from(caller, "+1"))};
        gets(caller, "100");
        calls[i].to = callee->inbox ? callee : callee2;
        calls[i].invite = gets(calls[i].to, "INVITE");
        call_connects(&calls[i]);
        to_first += calls[i].to == callee;
        if (i % 3 == 2)
            CHECK_EQUAL(to_first, (i + 1) / 3 * 2);
    }
    for (unsigned i = 0; i < COUNT_OF(calls); i++)
        call_ends(&calls[i]);
    rig_finish();
}

TEST(a_subscriber_reaches_a_trunk_by_its_routes_and_not_by_its_address)
{
    trunks_start(THREE_TRUNKS("", ""), ONE_THEN_TWO,
                 .router = "type = \"dfc\"; originating = { subscriptions = ("
                           "  { match = \".*\"; applications = [ \"border\" ]; } ); };"
                           "terminating = { subscriptions = ("
                           "  { match = \"sip:\\\\+.*\"; applications = [ \"out\" ]; } ); };");
    provision("alice", NULL);
    const char *invite = with_uri(request_as(stranger, "alice", "INVITE"), "sip:9@198.18.0.4:5070");

    is_refused(stranger, authorised(stranger, invite), "403");
    invite = with_uri(request_as(stranger, "alice", "INVITE"), "sip:+9@198.18.0.4:5070");
    passes(stranger, callee, authorised(stranger, invite));
    rig_finish();
}
