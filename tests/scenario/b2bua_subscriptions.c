/* The `b2bua` application: subscriptions, transfers and other dialogs. */
#include "tests/scenario/b2bua.h"

static const char *notify(struct peer *peer, const char *got, const char *state)
{
    return with_header(with_header(in_dialog(peer, got, "NOTIFY"), "Event: presence"),
                       text_format("Subscription-State: %s", state));
}

TEST(a_subscription_is_relayed_whether_its_200_or_its_notify_comes_first)
{
    start(TO_CALLEE);
    for (int notify_is_first = 0; notify_is_first < 2; notify_is_first++) {
        sends(caller, with_header(request_from(caller, "SUBSCRIBE"), "Event: presence"));
        const char *subscribe = gets(callee, "SUBSCRIBE");
        const char *early =
            notify_is_first ? relayed(callee, caller, notify(callee, subscribe, "pending")) : NULL;
        sends(callee, with_header(response_to(callee, subscribe, 200), "Expires: 600"));
        const char *accepted = gets(caller, "200");
        if (early)
            CHECK_TEXT(header(early, "From"), header(accepted, "To"));

        relayed(callee, caller, notify(callee, subscribe, "active;expires=600"));
        rig_wait(100000);
        relayed(caller, callee, in_dialog(caller, accepted, "SUBSCRIBE"));
        relayed(callee, caller, notify(callee, subscribe, "terminated"));
        rig_wait(33000);
        CHECK_EQUAL(rig_counter("sessions_active"), 0);
    }
    rig_finish();
}

TEST(a_subscription_that_is_refused_or_runs_out_is_forgotten)
{
    start(TO_CALLEE);
    sends(caller, request_from(caller, "SUBSCRIBE"));
    const char *subscribe = gets(callee, "SUBSCRIBE");
    relayed(callee, caller, notify(callee, subscribe, "pending"));
    answers(callee, subscribe, 403);
    gets(caller, "403");

    const char *refer = relayed(caller, callee, request_from(caller, "REFER"));
    relayed(callee, caller, notify(callee, refer, "active;expires=30"));
    rig_wait(65000);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(a_transfers_last_notify_may_follow_the_bye)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    relayed(caller, callee,
            with_header(in_dialog(caller, call.answer, "REFER"), "Refer-To: <sip:c@example.com>"));
    relayed(callee, caller, notify(callee, call.invite, "active;expires=60"));
    call_ends(&call);
    relayed(callee, caller, notify(callee, call.invite, "terminated"));
    rig_finish();
}

TEST(the_id_of_a_refer_is_translated_between_the_legs)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    caller->cseq = 40;
    for (int i = 0; i < 10; i++) {
        const char *near = text_format("refer;id=%u;x", caller->cseq + 1);
        const char *refer = relayed(caller, callee, in_dialog(caller, call.answer, "REFER"));
        const char *far = text_format("refer;id=%ld;x", atol(header(refer, "CSeq")));

        const char *request = with_header(in_dialog(caller, call.answer, "SUBSCRIBE"),
                                          text_format("Event: %s", near));
        CHECK_TEXT(header(relayed(caller, callee, request), "Event"), far);
        request = with_value(notify(callee, call.invite, "terminated"), "Event", far);
        CHECK_TEXT(header(relayed(callee, caller, request), "Event"), near);
    }
    call_ends(&call);
    rig_finish();
}

TEST(an_invite_with_replaces_for_the_nodes_contact_goes_to_the_replaced_party)
{
    start(TO_CALLEE);
    struct call old = call_starts(callee2, callee, NULL);
    call_connects(&old);
    const char *invite = invite_with(text_format("Replaces: %s;to-tag=%s;from-tag=callee",
                                                 header(old.invite, "Call-ID"),
                                                 parameter(header(old.invite, "From"), "tag")));
    struct call call = call_starts(caller, callee2, with_uri(invite, "sip:198.18.0.1:5060"));
    CHECK_TEXT(first_line(call.invite), "INVITE sip:callee2@198.18.0.4:5070 SIP/2.0");
    CHECK_TEXT(header(call.invite, "Replaces"),
               text_format("%s;to-tag=%s;from-tag=%s", header(old.sent, "Call-ID"),
                           parameter(header(old.sent, "From"), "tag"),
                           parameter(header(old.answer, "To"), "tag")));
    call_connects(&call);
    call_ends(&old);
    call_ends(&call);
    rig_finish();
}

TEST(replaces_is_translated_in_refer_to_and_in_an_invite)
{
    for (unsigned workers = 1; workers <= 3; workers += 2) {
        rig_start(.applications = "{ name = \"relay\"; type = \"b2bua\"; " TO_CALLEE " }",
                  .workers = workers);
        struct call held = connected(NULL);

        for (int i = 0; i < 4; i++) {
            struct call other = connected(NULL);
            const char *id = header(other.sent, "Call-ID");
            const char *to_tag = parameter(header(other.answer, "To"), "tag");
            const char *from_tag = parameter(header(other.sent, "From"), "tag");
            const char *far_id = header(other.invite, "Call-ID");
            const char *far_tag = parameter(header(other.invite, "From"), "tag");

            const char *refer = with_header(
                in_dialog(caller, held.answer, "REFER"),
                text_format("Refer-To: <sip:c@example.com?Replaces=%s%%3Bto-tag%%3D%s%%3Bfrom-tag"
                            "%%3D%s>",
                            replaced(id, "@", "%40"), to_tag, from_tag));
            CHECK_TEXT(header(relayed(caller, callee, refer), "Refer-To"),
                       text_format("<sip:c@example.com?Replaces=%s%%3Bto-tag%%3Dcallee%%3Bfrom-tag"
                                   "%%3D%s>",
                                   far_id, far_tag));
            relayed(callee, caller, notify(callee, held.invite, "terminated"));

            struct call new = connected(invite_with(
                text_format("Replaces: %s;to-tag=%s;from-tag=%s", id, to_tag, from_tag)));
            CHECK_TEXT(header(new.invite, "Replaces"),
                       text_format("%s;to-tag=callee;from-tag=%s", far_id, far_tag));
            call_ends(&other);
            call_ends(&new);
        }
        call_ends(&held);
        rig_finish();
    }
}

static void three_notifiers_answer(void)
{
    sends(caller, with_header(request_from(caller, "SUBSCRIBE"), "Event: presence"));
    const char *subscribe = gets(callee, "SUBSCRIBE");
    const char *early = relayed(callee2, caller, notify(callee2, subscribe, "active;expires=600"));
    sends(callee, with_header(response_to(callee, subscribe, 200), "Expires: 600"));
    const char *accepted = gets(caller, "200");
    const char *own = relayed(callee, caller, notify(callee, subscribe, "active;expires=600"));
    const char *late = relayed(callee3, caller, notify(callee3, subscribe, "active;expires=600"));
    CHECK_TEXT(header(own, "From"), header(accepted, "To"));
    CHECK(strcmp(header(early, "From"), header(own, "From")) != 0);
    CHECK(strcmp(header(late, "From"), header(own, "From")) != 0);
    CHECK(strcmp(header(late, "From"), header(early, "From")) != 0);
    CHECK_TEXT(header(late, "To"), header(own, "To"));
    CHECK_TEXT(header(late, "Call-ID"), header(own, "Call-ID"));

    relayed(callee, caller, notify(callee, subscribe, "terminated"));
    rig_wait(100000);
    relayed(caller, callee2, in_dialog(caller, early, "SUBSCRIBE"));
    relayed(caller, callee3, in_dialog(caller, late, "SUBSCRIBE"));
    relayed(callee2, caller, notify(callee2, subscribe, "terminated"));
    relayed(callee3, caller, notify(callee3, subscribe, "terminated"));
    rig_wait(33000);
    CHECK_EQUAL(rig_counter("sessions_active"), 0);
    rig_finish();
}

TEST(each_notifier_has_its_own_dialog_upstream)
{
    start(TO_CALLEE);
    three_notifiers_answer();
}

TEST(each_notifier_has_its_own_dialog_through_a_chain)
{
    rig_start(.applications = "{ name = \"a\"; type = \"proxy\"; },"
                              "{ name = \"b\"; type = \"b2bua\"; },"
                              "{ name = \"c\"; type = \"proxy\"; },"
                              "{ name = \"d\"; type = \"b2bua\"; " TO_CALLEE " }",
              .router = "rules = { ALL = [ \"a\", \"b\", \"c\", \"d\" ]; };", .workers = 3);
    three_notifiers_answer();
}

TEST(a_configured_method_makes_a_dialog_in_a_proxy_and_in_a_b2bua)
{
    static const char *const types[] = {"proxy", "b2bua"};

    for (size_t i = 0; i < COUNT_OF(types); i++) {
        rig_start(.applications =
                      text_format("{ name = \"relay\"; type = \"%s\"; " TO_CALLEE " }", types[i]),
                  .more = "sip = { dialog_methods = [ \"JOIN\" ]; };");
        relayed(caller, callee, request_from(caller, "OTHER"));
        CHECK_EQUAL(rig_counter("dialogs_active"), 0);
        const char *request = relayed(caller, callee, request_from(caller, "JOIN"));
        const char *answer = caller->last.text.data;
        CHECK(rig_counter("dialogs_active") > 0);
        rig_wait(100000);
        relayed(caller, callee, in_dialog(caller, answer, "INFO"));
        relayed(callee, caller, in_dialog(callee, request, "INFO"));
        relayed(caller, callee, in_dialog(caller, answer, "BYE"));
        rig_wait(33000);
        CHECK_EQUAL(rig_counter("dialogs_active"), 0);
        rig_finish();
    }
}

TEST(an_unsolicited_notify_has_the_nodes_contact)
{
    start(TO_CALLEE);
    CHECK_HAS(header(relayed(caller, callee, request_from(caller, "NOTIFY")), "Contact"),
              "198.18.0.1");
    rig_finish();
}

TEST(a_notify_that_crosses_the_bye_still_gets_its_answer)
{
    start(TO_CALLEE);
    struct call call = connected(NULL);
    relayed(caller, callee,
            with_header(in_dialog(caller, call.answer, "REFER"), "Refer-To: <sip:c@example.com>"));
    sends(callee,
          with_header(in_dialog(callee, call.invite, "NOTIFY"), "Subscription-State: terminated"));
    const char *notify = gets(caller, "NOTIFY");
    call_ends(&call);
    answers(caller, notify, 200);
    gets(callee, "200 NOTIFY");
    rig_finish();
}
