/* Never an open relay. */
#include "tests/scenario/rig.h"

#define TO_STRANGER "next_hops = [ \"sip:198.18.0.100\" ];"

static const char *with_to_tag(const char *request)
{
    return with_value(request, "To", "<sip:bob@example.com>;tag=invented");
}

TEST(a_stranger_gets_403_and_leaves_no_state)
{
    rig_start(.proxy = TO_CALLEE);
    is_refused(stranger, request_from(stranger, "INVITE"), "403");
    sends(stranger, request_from(stranger, "REGISTER"));
    gets(stranger, "403");
    CHECK_EQUAL(rig_counter("refused_untrusted"), 2);
    CHECK_EQUAL(rig_counter("memory_used_bytes"), 0);
    rig_finish();
}

TEST(trust_belongs_to_an_interface)
{
    rig_start(.proxy = TO_CALLEE);
    struct peer forger = *core;
    forger.interface = 0;
    sends(&forger, request_from(&forger, "ACK"));
    CHECK_EQUAL(rig_counter("drop_stray_ack"), 1);
    rig_finish();
}

TEST(an_invented_tag_or_route_opens_nothing)
{
    const char *routes[] = {
        "<sip:198.18.0.101;lr>",
        "<sip:198.18.0.1;lr>",
        "<sip:198.18.0.1;lr;tdm=0123456789abcdef01234567>",
        "<sip:198.18.0.1;lr;tdm=x>, <sip:198.18.0.3:5070;lr>",
    };

    rig_start(.proxy = "access = \"public\";");
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        const char *invite =
            with_to_tag(with_uri(request_from(stranger, "INVITE"), "sip:198.18.0.3:5070"));

        is_refused(stranger, invite, "403");
        is_refused(stranger, with_header(invite, text_format("Route: %s", routes[i])), "403");
    }
    is_refused(caller,
               with_header(with_to_tag(request_from(caller, "INVITE")),
                           text_format("Route: %s", routes[2])),
               "403");
    rig_finish();
}

TEST(a_public_application_serves_strangers_but_relays_for_nobody)
{
    rig_start(.proxy = "access = \"public\";");
    const char *invite = request_from(stranger, "INVITE");
    struct call call = call_starts(stranger, callee, with_uri(invite, "sip:x@198.18.0.3:5070"));
    call_connects(&call);
    call_ends(&call);

    is_refused(stranger, with_uri(request_from(stranger, "INVITE"), "sip:x@198.18.0.101"), "403");
    is_refused(stranger,
               with_header(request_from(stranger, "INVITE"), "Route: <sip:198.18.0.3:5070;lr>"),
               "403");
    rig_finish();
}

TEST(every_application_of_a_chain_must_be_public)
{
    rig_start(.applications = "{ name = \"open\"; type = \"proxy\"; access = \"public\"; },"
                              "{ name = \"shut\"; type = \"proxy\"; " TO_CALLEE " }",
              .router = "rules = { INVITE = [ \"open\", \"shut\" ]; MESSAGE = [ \"shut\" ]; };");
    is_refused(stranger, request_from(stranger, "INVITE"), "403");

    /* Twice each: before the worker knows the router's decision, and after. */
    for (int i = 0; i < 4; i++) {
        sends(stranger,
              with_uri(request_from(stranger, i % 2 ? "MESSAGE" : "INFO"), "sip:198.18.0.3:5070"));
        gets(stranger, "403");
    }
    rig_finish();
}

TEST(a_stranger_in_a_dialog_reaches_its_other_end_and_nothing_else)
{
    rig_start(.proxy = TO_STRANGER);
    struct call call = call_starts(caller, stranger, NULL);
    call_connects(&call);

    is_refused(stranger,
               with_uri(in_dialog(stranger, call.invite, "INVITE"), "sip:900@198.18.0.3:5070"),
               "403");
    is_refused(
        stranger,
        with_header(in_dialog(stranger, call.invite, "INVITE"), "Route: <sip:198.18.0.101;lr>"),
        "403");
    CHECK_EQUAL(rig_counter("refused_wrong_target"), 2);

    /* A real token is good for one dialog only. */
    is_refused(stranger, with_value(in_dialog(stranger, call.invite, "INVITE"), "Call-ID", "new"),
               "403");
    is_refused(stranger,
               replaced(in_dialog(stranger, call.invite, "INVITE"), "tag=stranger", "tag=new"),
               "481");

    sends(stranger, in_dialog(stranger, call.invite, "BYE"));
    answers(caller, gets(caller, "BYE"), 200);
    gets(stranger, "200");
    is_refused(stranger, in_dialog(stranger, call.invite, "INVITE"), "481");
    rig_finish();
}

TEST(a_stranger_cannot_pose_as_both_ends_to_reach_a_third_party)
{
    rig_start(.proxy = TO_STRANGER);
    struct call call = call_starts(caller, stranger, NULL);
    sends(stranger,
          with_value(response_to(stranger, call.invite, 200), "Contact", "<sip:198.18.0.101>"));
    const char *answer = gets(caller, "200");
    is_refused(stranger, in_dialog(stranger, answer, "INVITE"), "403");
    rig_finish();
}

TEST(a_target_refresh_moves_the_end_that_a_stranger_may_reach)
{
    rig_start(.proxy = TO_STRANGER);
    struct call call = call_starts(caller, stranger, NULL);
    call_connects(&call);
    const char *moved = "<sip:198.18.0.4:5070>";
    sends(caller, with_value(in_dialog(caller, call.answer, "UPDATE"), "Contact", moved));
    answers(stranger, gets(stranger, "UPDATE"), 200);
    gets(caller, "200");

    sends(stranger, in_dialog(stranger, with_value(call.invite, "Contact", moved), "BYE"));
    answers(callee2, gets(callee2, "BYE"), 200);
    gets(stranger, "200");
    rig_finish();
}

TEST(a_trusted_source_needs_no_dialog)
{
    rig_start(.proxy = TO_CALLEE "record_route = false;");
    struct call call = call_starts(caller, callee, NULL);
    CHECK(!header(call.invite, "Record-Route"));
    call_connects(&call);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);

    sends(callee, in_dialog(callee, call.invite, "INFO"));
    answers(caller, gets(caller, "INFO"), 200);
    gets(callee, "200");

    /* Addressed to the node, it can only be meant for the application's next hop. */
    sends(caller, with_uri(in_dialog(caller, call.answer, "ACK"), "sip:198.18.0.1"));
    gets(callee, "ACK");
    sends(caller, with_uri(in_dialog(caller, call.answer, "BYE"), "sip:198.18.0.1"));
    answers(callee, gets(callee, "BYE"), 200);
    gets(caller, "200");
    rig_finish();
}

TEST(a_stranger_cannot_speak_for_the_trusted_side)
{
    rig_start(.proxy = TO_STRANGER);
    struct call call = call_starts(caller, stranger, NULL);
    call_connects(&call);
    sends(victim, in_dialog(victim, call.answer, "BYE"));
    gets(victim, "403");
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    call_ends(&call);
    rig_finish();
}

TEST(a_subscriber_cannot_make_dialogs_by_notifying_itself)
{
    rig_start(.proxy = TO_CALLEE "access = \"public\";");
    sends(stranger,
          with_value(request_from(stranger, "SUBSCRIBE"), "Contact", "<sip:198.18.0.101>"));
    const char *subscribe = gets(callee, "SUBSCRIBE");
    answers(callee, subscribe, 200);
    gets(stranger, "200");
    uint64_t dialogs = rig_counter("dialogs_active");

    sends(stranger, with_header(in_dialog(stranger, subscribe, "NOTIFY"),
                                "Subscription-State: active;expires=3600"));
    gets(stranger, "481");
    CHECK_EQUAL(rig_counter("dialogs_active"), dialogs);
    rig_finish();
}

TEST(a_notifier_makes_only_so_many_dialogs)
{
    rig_start(.proxy = TO_STRANGER);
    sends(caller, request_from(caller, "SUBSCRIBE"));
    const char *subscribe = gets(stranger, "SUBSCRIBE");
    answers(stranger, subscribe, 200);
    gets(caller, "200");

    caller->reflex = stranger->reflex = peer_discard;
    for (int i = 0; i < 200; i++)
        sends(stranger, replaced(in_dialog(stranger, subscribe, "NOTIFY"), "tag=stranger",
                                 text_format("tag=fork%d", i)));
    CHECK(rig_counter("dialogs_active") > 1);
    CHECK(rig_counter("dialogs_active") < 100);
    rig_finish();
}

TEST(a_strangers_flood_in_its_dialog_leaves_room_for_other_calls_to_end)
{
    rig_start(.proxy = TO_CALLEE "access = \"public\";");
    struct call good = call_starts(caller, callee, NULL);
    call_connects(&good);
    struct call bad = call_starts(stranger, callee, NULL);
    call_connects(&bad);

    stranger->reflex = peer_discard;
    for (int i = 0; i < 5500; i++)
        sends(stranger, with_value(in_dialog(stranger, bad.answer, "INFO"), "Max-Forwards", "0"));
    CHECK(rig_counter("refused_overload") > 0);
    call_ends(&good);

    rig_wait(33000);
    stranger->reflex = NULL;
    call_ends(&bad);
    rig_finish();
}

TEST(an_endless_route_is_refused_and_leaves_no_state)
{
    rig_start(.proxy = TO_CALLEE "access = \"public\";");
    sends(stranger, with_header(request_from(stranger, "MESSAGE"),
                                text_format("Route: %s<sip:198.18.0.3:5070;lr>",
                                            text_repeat("<sip:198.18.0.1;lr>,", 50))));
    gets(stranger, "400");
    CHECK_EQUAL(rig_counter("memory_used_bytes"), 0);
    rig_finish();
}

TEST(a_rejected_target_refresh_moves_nothing)
{
    rig_start(.proxy = TO_STRANGER);
    struct call call =
        call_starts(caller, stranger,
                    with_value(request_from(caller, "INVITE"), "Contact", "<sip:198.18.0.4:5070>"));
    call_connects(&call);
    sends(caller,
          with_value(in_dialog(caller, call.answer, "UPDATE"), "Contact", "<sip:198.18.0.5:5070>"));
    answers(stranger, gets(stranger, "UPDATE"), 488);
    gets(caller, "488");

    sends(stranger, in_dialog(stranger, call.invite, "BYE"));
    answers(callee2, gets(callee2, "BYE"), 200);
    gets(stranger, "200");
    rig_finish();
}
