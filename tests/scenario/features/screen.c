/* The `screen` feature. */
#include "tests/scenario/features/provider.h"

static const char *asserting(const char *invite, const char *identity)
{
    return with_header(invite, text_format("P-Asserted-Identity: %s", identity));
}

TEST(a_pattern_matches_a_caller_however_it_is_spelt)
{
    static const struct {
        const char *pattern;
        const char *from;
        bool matches;
    } cases[] = {
        {"eve@example.org", "sip:eve@example.org", true},
        {"eve@example.org", "sips:%45ve@EXAMPLE.org.:5071;transport=tcp", true},
        {"eve@example.org", "sip:eve@example.net", false},
        {"eve@example.org", "sip:steve@example.org", false},
        {"sip:eve@example.org", "sip:eve@example.org", true},
        {"eve", "sip:eve@example.net", true},
        {"eve", "sip:evelyn@example.net", false},
        {"ev?", "sip:eva@example.net", true},
        {"ev?", "sip:ev@example.net", false},
        {"*a*ab", "sip:aaabaab@example.net", true},
        {"*a*ab", "sip:aaabaa@example.net", false},
        {"*@*.example.org", "sip:a@b.example.org", true},
        {"*@example.org", "sip:example.org", true},
        {"*@example.org*", "sip:a%40example.org@example.net", false},
        {"*example.org", "sip:eve@example.org", false},
        {"j.doe", "sip:jdoe@example.org", false},
        {"+1900*", "tel:+1-900-555-0100", true},
        {"+1-900-*", "sip:%2B1(900)555.0100@example.org;user=phone", true},
        {"5550100", "tel:555-0100;phone-context=example.org", true},
        {"5550100", "sip:5550100;isub=1@example.org", true},
        {"5550100@example.org", "tel:5550100", false},
        {"+1900*", "tel:+1800", false},
        {"adam eve zed", "sip:eve@example.org", true},
        {"eve", "sip:eve@", false},
        {"*", "sip:eve@", true},
    };

    provider_start();
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        has_features("bob", text_format("'screen': {'block': '%s'}", cases[i].pattern));
        if (cases[i].matches)
            is_refused(caller, incoming_from(cases[i].from), "603");
        else
            reaches(caller, bob, incoming_from(cases[i].from));
    }
    rig_finish();
}

TEST(either_identity_blocks_a_caller)
{
    provider_start();
    has_features("bob", "'screen': {'block': 'eve +1900*'}");
    is_refused(caller, asserting(incoming_from("sip:a@example.org"), "<sip:eve@example.org>"),
               "603");
    is_refused(caller, asserting(incoming_from("sip:eve@example.org"), "<sip:a@example.org>"),
               "603");
    is_refused(caller, asserting(incoming("bob"), "<sip:a@example.org>, <tel:+19005550100>"),
               "603");
    reaches(caller, bob, asserting(incoming("bob"), "<sip:a@example.org>, <tel:+18005550100>"));
    rig_finish();
}

TEST(only_the_best_known_identity_is_allowed)
{
    provider_start();
    has_features("bob", "'screen': {'block': '*', 'allow': 'boss@example.org alice@example.com'}");
    reaches(caller, bob, incoming_from("sip:boss@example.org"));
    reaches(caller, bob, asserting(incoming("bob"), "<sip:boss@example.org>"));
    is_refused(caller, asserting(incoming_from("sip:boss@example.org"), "<sip:eve@example.org>"),
               "603");
    reaches(alice, bob, dialled(alice, "bob"));
    is_refused(carol, dialled(carol, "bob"), "603");
    is_refused(carol, asserting(dialled(carol, "bob"), "<sip:boss@example.org>"), "603");
    rig_finish();
}

TEST(anonymous_callers_are_refused_on_request)
{
    provider_start();
    has_features("bob", "'screen': {'allow': 'alice'}");
    reaches(caller, bob, incoming_from("sip:anonymous@anonymous.invalid"));
    has_features("bob", "'screen': {'anonymous': 'reject'}");
    is_refused(caller, incoming_from("sip:anonymous@anonymous.invalid"), "433");
    is_refused(caller, with_value(incoming("bob"), "From", "\"Anonymous\" <sip:0@gw>;tag=1"),
               "433");
    is_refused(alice, with_header(dialled(alice, "bob"), "Privacy: id"), "433");
    reaches(alice, bob, dialled(alice, "bob"));
    rig_finish();
}

TEST(outgoing_calls_have_lists_of_their_own)
{
    provider_start();
    has_features("alice", "'screen': {'block_outgoing': '1900* bob@example.com mobile*', "
                          "'allow_outgoing': 'mobile@198.18.0.3', 'block': 'carol'}");
    is_refused(alice, dialled(alice, "1-900-5550100"), "403");
    is_refused(alice, dialled(alice, "tel:1900"), "403");
    is_refused(alice, dialled(alice, "%62ob"), "403");
    is_refused(alice, dialled(alice, "sip:bob@198.18.0.1"), "403");
    is_refused(alice, dialled(alice, "sip:mobile2@198.18.0.3:5070"), "403");
    is_refused(alice, dialled(alice, text_format("tel:1%s900", text_repeat("-", 520))), "403");
    reaches(alice, callee, dialled(alice, OUTSIDE));
    reaches(alice, carol, dialled(alice, "carol"));
    reaches(bob, alice, dialled(bob, "alice"));
    rig_finish();
}

static void screen_messages(const char *router)
{
    provider_start(.router = router);
    has_features("bob", "'screen': {'block': 'alice', 'block_outgoing': 'carol'}");
    sends(alice, provider_dial(alice, "MESSAGE", "bob"));
    gets(alice, "603 MESSAGE");
    sends(bob, provider_dial(bob, "MESSAGE", "carol"));
    gets(bob, "403 MESSAGE");
    sends(carol, provider_dial(carol, "MESSAGE", "bob"));
    answers(bob, gets(bob, "MESSAGE"), 200);
    gets(carol, "200 MESSAGE");
    rig_finish();
}

TEST(messages_are_screened_under_either_router)
{
    screen_messages(NULL);
    screen_messages(BY_DAR);
}

TEST(other_methods_are_not_screened)
{
    provider_start();
    has_features("bob", "'screen': {'block': '*'}");
    sends(caller, request_from(caller, "OPTIONS"));
    answers(bob, gets(bob, "OPTIONS"), 200);
    gets(caller, "200 OPTIONS");
    rig_finish();
}
