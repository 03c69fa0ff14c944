/* What outlives the process. */
#include <semaphore.h>

#include "tests/scenario/streams/streams.h"
#include "tests/scenario/subscribers/provider.h"

static struct call call_across_restart(struct peer *from, struct peer *to, const char *invite)
{
    struct call call = call_starts(from, to, invite);

    call_connects(&call);
    rig_restart(5);
    return call;
}

TEST(subscribers_and_bindings_come_back_with_the_time_that_they_have_left)
{
    start_provider(.has_store = true, .listen = UDP_AND_TCP,
                   .more = "sip = { nat_keepalive_s = 0; };");
    provision("carol", "'roles': ['a', 'b']");
    victim->host = "192.168.1.2";
    const char *request = with_header(register_as(victim, "bob"), "User-Agent: Desk 1");

    answer_to(victim, request, "200");
    answer_to(callee, with_header(register_as(callee, "alice"), "Expires: 50"), "200");
    registers(callee2, "carol");
    answer_to(callee2, with_header(register_as(callee2, "carol"), "Expires: 0"), "200");
    link_connect(stranger, 5060);
    answer_to(stranger, bob_on_flow(stranger, 1), "200");
    const char *before = command(
        "{'command': 'subscriber', 'action': 'show', 'address': 'carol', 'credentials': true}");

    rig_restart(100);
    CHECK_TEXT(
        command(
            "{'command': 'subscriber', 'action': 'show', 'address': 'carol', 'credentials': true}"),
        before);
    CHECK_EQUAL(rig_counter("bindings_active"), 1);
    CHECK_HAS(command("{'command': 'registrations', 'address': 'bob'}"), "'expires':3500");
    CHECK_HAS(command("{'command': 'registrations', 'address': 'bob'}"), "'agent':'Desk 1'");
    answer_to(victim, request, "500"); /* its CSeq is remembered */
    struct call call = call_starts(caller, victim, NULL);

    call_fails(&call, 486);
    rig_finish();
}

TEST(the_journal_is_rewritten_before_it_outgrows_what_is_live)
{
    const char *contact = text_repeat("x", BINDING_MAX_TEXT);
    struct binding bindings[BINDINGS_MAX];
    size_t most = 0;

    start_provider(.has_store = true);
    registers(stranger, "alice");
    for (uint32_t round = 0; round < 40; round++) {
        for (size_t i = 0; i < BINDINGS_MAX; i++)
            bindings[i] = (struct binding){slice_of(contact),
                                           .expires_at = node_time(&rig.node) + 100, .cseq = round};
        for (int i = 0; i < 100; i++)
            directory_set_bindings(&rig.node.directory, SLICE("bob@example.com"), bindings,
                                   BINDINGS_MAX);
        rig_wait(100);
        most = RTE_MAX(most, rig.node.journal.stored_bytes);
    }
    rig_restart(0);
    CHECK(most < 36 << 20);
    CHECK(rig.node.journal.stored_bytes < 36 << 20);
    CHECK_EQUAL(rig_counter("bindings_active"), BINDINGS_MAX + 1);
    CHECK_EQUAL(
        account_bindings(directory_find(&rig.node.directory, SLICE("bob@example.com")))->cseq, 39);
    rig_finish();
}

TEST(a_record_that_is_cut_short_anywhere_is_called_damaged)
{
    char text[RECORD_MAX_BYTES];
    struct writer record = writer_on(text, sizeof(text));

    start_provider();
    answer_to(victim, bob_on_flow(victim, 1), "200");
    const struct account *account = directory_find(&rig.node.directory, SLICE("bob@example.com"));

    records_write_bindings(&record, &rig.node.directory, SLICE("alice@example.com"), true,
                           account_bindings(account), 1, 0);
    for (size_t length = 1; length <= writer_text(&record).length; length++)
        CHECK_EQUAL(records_replay((struct slice){text_copy((struct slice){text, length}), length},
                                   &rig.node.directory, &rig.node.schedule, 0),
                    length < writer_text(&record).length ? -EILSEQ : 0);
    CHECK_EQUAL(rig_counter("bindings_active"), 2);
    rig_finish();
}

TEST(either_phone_can_hang_up_a_call_from_before)
{
    start_provider(.has_store = true, .workers = 2, .more = "sip = { nat_keepalive_s = 0; };");
    victim->host = "192.168.1.2";
    registers(victim, "bob");
    struct call call = call_across_restart(stranger, victim, alice_calls());

    call_ends(&call);
    call = call_across_restart(stranger, victim, alice_calls());
    callee_hangs_up(&call);
    call = call_across_restart(caller, victim, NULL);
    call_ends(&call);
    call = call_across_restart(caller, victim, NULL);
    callee_hangs_up(&call);
    rig_finish();
}

TEST(an_old_route_leads_a_stranger_only_to_the_other_side_and_not_for_ever)
{
    start_provider(.has_store = true);
    registers(callee, "bob");
    struct call call = call_across_restart(stranger, callee, alice_calls());

    is_refused(stranger, in_dialog(stranger, call.answer, "INVITE"), "481");
    sends(victim, in_dialog(victim, call.answer, "BYE"));
    gets(victim, "481");
    sends(stranger, replaced(in_dialog(stranger, call.answer, "BYE"), "c6120003", "c6120004"));
    gets(stranger, "481");
    sends(stranger, with_uri(in_dialog(stranger, call.answer, "BYE"), "sip:198.18.0.4:5070"));
    answers(callee, gets(callee, "BYE"), 200);
    gets(stranger, "200");
    rig_restart(43201);
    sends(stranger, in_dialog(stranger, call.answer, "BYE"));
    gets(stranger, "481");
    rig_finish();
}

TEST(a_call_that_this_process_has_seen_end_stays_ended)
{
    start_provider();
    registers(victim, "bob");
    struct call call = call_starts(stranger, victim, alice_calls());

    call_connects(&call);
    call_ends(&call);
    sends(stranger, in_dialog(stranger, call.answer, "BYE"));
    gets(stranger, "481");
    rig_finish();
}

static sem_t disk;

static int hang(struct database *database __rte_unused, struct store_job *job __rte_unused)
{
    return sem_wait(&disk);
}

static void forget_job(struct store_job *job __rte_unused)
{
}

TEST(calls_and_registrations_go_on_while_the_disk_hangs)
{
    static struct store_job job = {.work = hang, .done = forget_job};

    start_provider(.has_store = true);
    sem_init(&disk, 0, 0);
    rig.store_is_stalled = true;
    store_submit(&rig.node.store, &job);
    registers(victim, "bob");
    rig_wait(11000);
    const char *alarms = command("{'command': 'alarms'}");
    struct call call = call_starts(caller, victim, NULL);

    call_fails(&call, 486);
    sem_post(&disk);
    CHECK_HAS(alarms, "the disk does not answer");
    rig.store_is_stalled = false;
    rig_wait(200);
    CHECK_EQUAL(rig_counter("alarms_active"), 0);
    rig_restart(1);
    CHECK_EQUAL(rig_counter("bindings_active"), 1);
    rig_finish();
}
