/* What makes, keeps and ends a tracked dialog. */
#include "tests/scenario/rig.h"

/* Both ends are strangers, so nothing passes unless the dialog is known. */
#define BETWEEN_STRANGERS "next_hops = [ \"sip:198.18.0.101\" ]; access = \"public\";"

static void exchange(struct peer *from, struct peer *to, const char *request, unsigned status)
{
    sends(from, request);
    answers(to, gets(to, kind_of(request)), status);
    gets(from, text_format("%u %s", status, kind_of(request)));
}

static struct call connected_strangers(void)
{
    struct call call = call_starts(stranger, victim, NULL);

    call_connects(&call);
    return call;
}

TEST(field_byes_that_cross_are_each_answered_at_once)
{
    rig_start(.proxy = BETWEEN_STRANGERS);
    struct call call = connected_strangers();
    sends(stranger, in_dialog(stranger, call.answer, "BYE"));
    sends(victim, in_dialog(victim, call.invite, "BYE"));
    const char *to_victim = gets(victim, "BYE");
    const char *to_stranger = gets(stranger, "BYE");
    answers(victim, to_victim, 200);
    answers(stranger, to_stranger, 200);
    gets(stranger, "200 BYE");
    gets(victim, "200 BYE");
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(field_an_old_200_repeated_during_a_reinvite_and_its_ack_pass)
{
    rig_start(.proxy = BETWEEN_STRANGERS);
    struct call call = connected_strangers();
    struct call again = call_starts(stranger, victim, in_dialog(stranger, call.answer, "INVITE"));
    CHECK(!header(again.invite, "Record-Route"));
    call_connects(&call);
    CHECK_TEXT(header(victim->last.text.data, "CSeq"), "1 ACK");
    call_fails(&again, 491);
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    call_ends(&call);
    rig_finish();
}

TEST(a_reinvite_can_be_cancelled)
{
    rig_start(.proxy = BETWEEN_STRANGERS);
    struct call call = connected_strangers();
    struct call again = call_starts(victim, stranger, in_dialog(victim, call.invite, "INVITE"));
    answers(stranger, again.invite, 100);
    sends(victim, cancel_of(again.sent));
    gets(victim, "200 CANCEL");
    answers(stranger, gets(stranger, "CANCEL"), 200);
    call_fails(&again, 487);
    call_ends(&call);
    rig_finish();
}

TEST(a_challenged_bye_keeps_the_dialog_and_an_unanswered_one_ends_it)
{
    rig_start(.proxy = BETWEEN_STRANGERS);
    struct call call = connected_strangers();
    exchange(stranger, victim, in_dialog(stranger, call.answer, "BYE"), 407);
    exchange(stranger, victim, in_dialog(stranger, call.answer, "INFO"), 481);
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    sends(stranger, in_dialog(stranger, call.answer, "BYE"));
    rig_wait(32000);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    victim->inbox = stranger->inbox = NULL;
    rig_finish();
}

TEST(a_481_for_an_update_ends_the_dialog)
{
    rig_start(.proxy = BETWEEN_STRANGERS);
    struct call call = connected_strangers();
    exchange(stranger, victim, in_dialog(stranger, call.answer, "UPDATE"), 481);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(a_200_repeated_after_bye_does_not_bring_the_dialog_back)
{
    rig_start(.proxy = TO_CALLEE);
    struct call calls[] = {call_starts(caller, callee, NULL), {0}};
    calls[1] = calls[0];
    calls[1].invite = with_value(calls[0].invite, "To", "<sip:bob@example.com>;tag=second-fork");

    for (size_t i = 0; i < 2; i++) {
        call_connects(&calls[i]);
        CHECK_EQUAL(rig_counter("dialogs_active"), 1);
        call_ends(&calls[i]);
        call_connects(&calls[i]);
        CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    }
    rig_finish();
}

TEST(a_dialog_ends_at_its_maximum_lifetime)
{
    rig_start(.proxy = TO_CALLEE, .more = "sip = { dialog_lifetime_s = 200; };");
    struct call call = call_starts(caller, callee, NULL);
    call_connects(&call);
    rig_wait(199990);
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    rig_wait(10);
    CHECK_EQUAL(rig_counter("dialogs_expired"), 1);
    CHECK_EQUAL(rig_counter("memory_used_bytes"), 0);
    call_ends(&call); /* trusted ends can still hang up */
    rig_finish();
}

TEST(an_answer_that_is_never_acknowledged_is_forgotten)
{
    rig_start(.proxy = TO_CALLEE);
    answers(callee, call_starts(caller, callee, NULL).invite, 200);
    gets(caller, "200");
    rig_wait(64000);
    CHECK_EQUAL(rig_counter("dialogs_expired"), 1);
    rig_finish();
}

TEST(invented_tags_do_not_fill_the_table)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    for (int i = 0; i < 100; i++) {
        sends(callee, replaced(response_to(callee, call.invite, 180), "tag=callee",
                               text_format("tag=%d", i)));
        gets(caller, "180");
    }
    CHECK_EQUAL(rig_counter("dialogs_active"), 32);
    call_connects(&call);
    rig_wait(32000);
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    call_ends(&call);
    rig_finish();
}

TEST(peers_that_ignore_record_route_or_name_a_host_are_still_reached)
{
    rig_start(.proxy = TO_CALLEE);
    const char *invite =
        with_value(request_from(caller, "INVITE"), "Contact", "<sip:phone.invalid>");
    struct call call = call_starts(caller, callee, invite);
    sends(callee, without_header(response_to(callee, call.invite, 200), "Record-Route"));
    sends(caller,
          with_uri(in_dialog(caller, gets(caller, "200"), "ACK"), "sip:bob@198.18.0.1:5060"));
    gets(callee, "ACK");
    exchange(callee, caller, in_dialog(callee, call.invite, "BYE"), 200);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(a_caller_without_a_tag_has_a_dialog_too)
{
    rig_start(.proxy = BETWEEN_STRANGERS);
    struct call call = call_starts(
        stranger, victim, with_value(request_from(stranger, "INVITE"), "From", "<sip:old@h>"));
    answers(victim, call.invite, 200);
    gets(stranger, "200");
    exchange(victim, stranger, in_dialog(victim, call.invite, "BYE"), 200);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

static const char *notify(const char *subscribe, const char *state)
{
    return with_header(in_dialog(victim, subscribe, "NOTIFY"),
                       text_format("Subscription-State: %s", state));
}

TEST(a_notify_may_come_before_the_2xx_and_the_last_one_ends_the_dialog)
{
    rig_start(.proxy = BETWEEN_STRANGERS);
    sends(stranger, request_from(stranger, "SUBSCRIBE"));
    const char *subscribe = gets(victim, "SUBSCRIBE");
    exchange(victim, stranger, notify(subscribe, "active;expires=600"), 200);
    CHECK_TEXT(header(stranger->last.text.data, "Record-Route"), header(subscribe, "Record-Route"));
    answers(victim, subscribe, 200);
    gets(stranger, "200");

    rig_wait(500000);
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    exchange(victim, stranger, notify(subscribe, "Terminated;reason=timeout"), 200);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(a_subscription_lasts_as_long_as_it_is_refreshed)
{
    rig_start(.proxy = BETWEEN_STRANGERS);
    sends(stranger, request_from(stranger, "SUBSCRIBE"));
    sends(victim, with_header(response_to(victim, gets(victim, "SUBSCRIBE"), 200), "Expires: 60"));
    const char *accepted = gets(stranger, "200");
    rig_wait(50000);
    sends(stranger, in_dialog(stranger, accepted, "SUBSCRIBE"));
    sends(victim, with_header(response_to(victim, gets(victim, "SUBSCRIBE"), 200), "Expires: 60"));
    gets(stranger, "200");
    rig_wait(90000);
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    rig_wait(5000);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);

    sends(stranger, request_from(stranger, "SUBSCRIBE"));
    const char *subscribe = gets(victim, "SUBSCRIBE");
    answers(victim, subscribe, 489);
    gets(stranger, "489");
    sends(victim, notify(subscribe, "active"));
    gets(victim, "481");
    rig_finish();
}

TEST(a_transfers_last_notify_passes_after_the_bye)
{
    rig_start(.proxy = BETWEEN_STRANGERS);
    struct call call = connected_strangers();
    exchange(stranger, victim, in_dialog(stranger, call.answer, "REFER"), 202);
    call_ends(&call);
    exchange(victim, stranger, notify(call.invite, "terminated"), 200);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(a_2xx_makes_a_dialog_although_the_early_one_was_ended)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 180);
    sends(caller, in_dialog(caller, gets(caller, "180"), "UPDATE"));
    answers(callee, gets(callee, "UPDATE"), 481);
    gets(caller, "481");
    call_connects(&call);
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    call_ends(&call);
    rig_finish();
}

TEST(a_rejected_notify_does_not_keep_a_dialog)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    call_connects(&call);
    sends(callee, with_header(in_dialog(callee, call.invite, "NOTIFY"),
                              "Subscription-State: active;expires=40000"));
    answers(caller, gets(caller, "NOTIFY"), 489);
    gets(callee, "489");
    call_ends(&call);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(a_subscription_lasts_as_its_2xx_says_although_a_notify_came_first)
{
    rig_start(.proxy = TO_CALLEE);
    sends(caller, request_from(caller, "SUBSCRIBE"));
    const char *subscribe = gets(callee, "SUBSCRIBE");
    sends(callee,
          with_header(in_dialog(callee, subscribe, "NOTIFY"), "Subscription-State: active"));
    answers(caller, gets(caller, "NOTIFY"), 200);
    gets(callee, "200");
    sends(callee, with_header(response_to(callee, subscribe, 200), "Expires: 600"));
    gets(caller, "200");
    rig_wait(590000);
    CHECK_EQUAL(rig_counter("dialogs_active"), 1);
    rig_finish();
}

TEST(a_second_attempt_may_keep_the_route_of_the_first)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    answers(callee, call.invite, 183);
    const char *route = header(gets(caller, "183"), "Record-Route");
    call_fails(&call, 407);

    const char *again = with_value(replaced(call.sent, "z9hG4bK", "z9hG4bKx"), "CSeq", "2 INVITE");
    call = call_starts(caller, callee, with_header(again, text_format("Route: %s", route)));
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}
