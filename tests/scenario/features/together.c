/* Features of several subscribers, side by side and on one call. */
#include "tests/scenario/features/provider.h"

/* Shin, "Implementation of SIP Servlet User Policy", §5. */
static void run_three_services(const char *router)
{
    provider_start(.router = router, .workers = 3);
    provision("voicemail", NULL);
    registers(callee, "voicemail");
    has_features("alice", "'screen': {'block': 'caller@example.org'}");
    has_features("bob", "'forward': {'busy': 'voicemail'}");
    has_features("carol", "'forward': {'no_answer': 'voicemail'}");

    struct call unanswered = call_starts(bob, carol, dialled(bob, "carol"));
    call_rings(&unanswered);
    struct call busy = call_starts(alice, bob, dialled(alice, "bob"));
    is_refused(caller, incoming("alice"), "603");

    turns_down(bob, busy.invite, 486);
    busy.to = callee;
    busy.invite = gets(callee, "INVITE");
    CHECK_HAS(header(busy.invite, "Diversion"), "<sip:bob@example.com>;reason=user-busy");
    call_connects(&busy);

    rig.now += 19900;
    rig_settle();
    gets_nothing(carol);
    rig_wait(110);
    is_cancelled(carol, unanswered.invite);
    unanswered.to = callee;
    unanswered.invite = gets(callee, "INVITE");
    CHECK_HAS(header(unanswered.invite, "Diversion"), "<sip:carol@example.com>;reason=no-answer");
    call_connects(&unanswered);
    call_ends(&busy);
    call_ends(&unanswered);
    rig_finish();
}

TEST(screening_and_both_forwardings_serve_different_subscribers_at_once)
{
    run_three_services(NULL);
    run_three_services(BY_DAR);
}

static void compose(const char *router)
{
    provider_start(.router = router, .workers = 3);
    has_features("alice", "'speed_dial': {'1': 'bob'}");
    has_features("bob", "'forward': {'always': 'carol'}");
    has_features("carol", "'screen': {'block': 'alice'}");
    is_refused(alice, dialled(alice, "1"), "603");

    has_features("carol", "'screen': {'block': 'bob'}");
    struct call call = call_starts(alice, carol, dialled(alice, "1"));
    CHECK_HAS(header(call.invite, "Diversion"), "<sip:bob@example.com>");
    CHECK_EQUAL(header_count(call.invite, "Via"), 2);
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(speed_dial_forwarding_and_the_targets_screening_compose_on_one_call)
{
    compose(NULL);
    compose(BY_DAR);
}

TEST(a_screened_caller_is_not_forwarded)
{
    provider_start();
    has_features("bob", "'screen': {'block': 'alice'}, 'forward': {'busy': 'carol'}");
    is_refused(alice, dialled(alice, "bob"), "603");
    rig_finish();
}

static void change_features(const char *router)
{
    provider_start(.router = router, .workers = 3);
    struct call call = call_starts(alice, bob, dialled(alice, "bob"));
    call_connects(&call);
    /* Often enough for every worker to have a decision of the router's that is out of date. */
    for (int i = 0; i < 4; i++) {
        has_features("bob", "'forward': {'always': 'carol'}");
        reaches(alice, carol, dialled(alice, "bob"));
        has_features("bob", "'forward': null, 'screen': {'block': 'alice'}");
        is_refused(alice, dialled(alice, "bob"), "603");
        has_features("bob", "'screen': null");
        reaches(alice, bob, dialled(alice, "bob"));
    }
    has_features("bob", "'screen': {'block': 'alice'}");
    call_ends(&call);
    rig_finish();
}

TEST(a_change_applies_to_the_next_call_and_not_to_one_in_progress)
{
    change_features(NULL);
    change_features(BY_DAR);
}

TEST(only_the_features_that_follow_a_dialog_record_route)
{
    provider_start(.router = "rules = { REGISTER = [ \"registrar\" ]; INVITE = [ \"speed_dial\", "
                             "\"call_log\", \"screen\", \"forward\", \"redirect\", "
                             "\"call_waiting\" ]; };");
    has_features("alice", "'speed_dial': {'1': 'bob'}, 'screen': {}");
    has_features("bob", "'forward': {'always': '" OUTSIDE "'}, 'screen': {}");
    CHECK_LACKS(reaches(alice, callee, dialled(alice, "1")), "Record-Route");
    has_features("alice", "'call_log': {}");
    CHECK_HAS(reaches(alice, callee, dialled(alice, "1")), "Record-Route");
    rig_finish();
}

TEST(a_call_survives_or_fails_cleanly_whichever_allocation_fails)
{
    provider_start();
    has_features("dave", "'call_log': {}, 'call_waiting': {'mode': 'busy'}, 'screen': {}, "
                         "'forward': {'unreachable': 'erin'}");
    has_features("erin", "'redirect': {'to': 'bob carol'}");
    caller->reflex = peer_discard;
    for (unsigned count = 1; rig.allocations_until_failure == 0; count++) {
        rig.allocations_until_failure = count;
        sends(caller, incoming("dave"));
    }
    rig.allocations_until_failure = 0;
    caller->reflex = NULL;
    is_refused(caller, incoming("dave"), "302");
    caller->reflex = peer_discard;
    rig_finish();
}

TEST(a_callers_call_back_leaves_the_callees_redirect_to_the_caller)
{
    provider_start();
    has_features("alice", "'call_back': {}");
    has_features("bob", "'redirect': {'to': '" OUTSIDE "'}");
    CHECK_HAS(header(is_refused(alice, dialled(alice, "bob"), "302"), "Contact"), OUTSIDE);
    rig_finish();
}

TEST(a_speed_code_does_not_open_the_way_to_the_callers_own_route)
{
    provider_start();
    has_features("alice", "'speed_dial': {'1': 'sip:x@example.net'}");
    is_refused(alice, with_header(dialled(alice, "1"), "Route: <sip:198.18.0.4:5070;lr>"), "403");
    rig_finish();
}

TEST(a_preferred_identity_does_not_reach_the_other_phone)
{
    const char *preference = "P-Preferred-Identity: <sip:secret@example.com>";

    provider_start();
    struct call call = call_starts(alice, bob, dialled(alice, "bob"));

    sends(bob, with_header(response_to(bob, call.invite, 180), preference));
    CHECK_LACKS(gets(alice, "180"), "secret");
    call_connects(&call);
    sends(alice, with_header(in_dialog(alice, call.answer, "BYE"), preference));
    const char *bye = gets(bob, "BYE");

    CHECK_LACKS(bye, "secret");
    answers(bob, bye, 200);
    gets(alice, "200");
    rig_finish();
}
