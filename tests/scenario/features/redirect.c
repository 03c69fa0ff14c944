/* The `redirect` feature. */
#include "tests/scenario/features/provider.h"

#define TO_OPERATOR "to = [ \"sip:operator@example.net\" ];"

static void redirect_to_a_list(const char *router)
{
    provider_start(.router = router, .redirect = TO_OPERATOR);
    /* The features before it must not follow the redirect themselves. */
    has_features("bob", "'redirect': {'to': 'carol tel:+15550100 " OUTSIDE "'}, 'screen': {}, "
                        "'forward': {'busy': 'alice'}, 'call_log': {}");
    const char *response = is_refused(alice, dialled(alice, "bob"), "302");
    CHECK_EQUAL(header_count(response, "Contact"), 3);
    CHECK_TEXT(header_at(response, "Contact", 0), "<sip:carol@example.com>");
    CHECK_TEXT(header_at(response, "Contact", 1), "<tel:+15550100>");
    CHECK_TEXT(header_at(response, "Contact", 2), "<" OUTSIDE ">");
    reaches(alice, carol, dialled(alice, "carol"));
    rig_finish();
}

TEST(the_subscribers_list_comes_first)
{
    redirect_to_a_list(NULL);
    redirect_to_a_list(BY_DAR);
}

TEST(the_applications_list_and_status_come_next)
{
    provider_start(.redirect = TO_OPERATOR "status = 301;");
    has_features("bob", "'redirect': {}");
    const char *response = is_refused(caller, incoming("bob"), "301");
    CHECK_EQUAL(header_count(response, "Contact"), 1);
    CHECK_TEXT(header(response, "Contact"), "<sip:operator@example.net>");
    rig_finish();
}

static void binds(struct peer *phone, const char *user, const char *contact)
{
    HERE(subscriber_register(phone, with_value(register_as(phone, user), "Contact", contact)));
}

TEST(without_a_list_the_phones_that_can_be_reached_directly_are_given)
{
    provider_start();
    has_features("dave", "'redirect': {}");
    is_refused(caller, incoming("dave"), "480");

    binds(bob, "dave", "<sip:nat@192.168.1.2>");
    HERE(subscriber_register(
        callee3, with_header(with_header(register_as(callee3, "dave"), "Supported: path"),
                             "Path: <sip:198.18.0.5:5070;lr>")));
    is_refused(caller, incoming("dave"), "480");

    binds(callee, "dave", "<sip:desk@198.18.0.3:5070>;q=0.05;expires=600");
    binds(callee2, "dave", "<sip:hall@198.18.0.4:5070>;expires=300");
    bob->reflex = peer_discard; /* the secret chooses when his NAT is sent a keep-alive */
    rig_wait(2000);
    const char *response = is_refused(caller, incoming("dave"), "302");
    CHECK_EQUAL(header_count(response, "Contact"), 2);
    CHECK_HAS(response, "Contact: <sip:desk@198.18.0.3:5070>;q=0.050;expires=598\r\n");
    CHECK_HAS(response, "Contact: <sip:hall@198.18.0.4:5070>;q=1.000;expires=298\r\n");
    rig_finish();
}

TEST(a_redirect_server_answers_for_everyone)
{
    provider_start(.redirect = "everyone = true;",
                   .router = "rules = { ALL = [ \"redirect\", \"registrar\" ]; };");
    provision("dave", NULL);
    CHECK_HAS(header(is_refused(caller, incoming("bob"), "302"), "Contact"), "198.18.0.101");
    is_refused(caller, incoming("dave"), "480");
    is_refused(caller, incoming("nobody"), "404");
    is_refused(caller, incoming("sip:bob@example.net"), "404");
    sends(caller, request_from(caller, "MESSAGE"));
    gets(caller, "302 MESSAGE");
    rig_finish();
}
