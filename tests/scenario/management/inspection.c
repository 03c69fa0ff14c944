/* Listing, ending and tracing calls. */
#include "tests/scenario/subscribers/support.h"

#define QUIET "log = { level = \"error\"; };"

static long number_in(const char *reply, const char *name)
{
    const char *found = strstr(reply, text_format("'%s':", name));

    CHECK(found);
    return found ? strtol(found + strlen(name) + 3, NULL, 10) : 0;
}

static void passes_with(const char *invite)
{
    struct call call = call_starts(caller, callee, invite);

    call_connects(&call);
    call_ends(&call);
}

TEST(a_list_of_many_calls_comes_in_pages_that_have_each_once)
{
    enum {
        CALLS = 700
    };
    unsigned seen[CALLS] = {0};
    unsigned pages = 0;
    long cursor = 0;

    rig_start(.proxy = TO_CALLEE, .workers = 3, .more = "sip = { dialog_lifetime_s = 60; };");
    for (unsigned i = 0; i < CALLS; i++) {
        struct call call = call_starts(caller, callee,
                                       replaced(request_from(caller, "INVITE"), "To: <sip:bob",
                                                text_format("To: <sip:n%u", i)));

        call_connects(&call);
    }
    do {
        const char *page =
            command(text_format("{'command': 'calls', 'action': 'list', 'cursor': %ld}", cursor));

        for (const char *to = page; (to = strstr(to, "'to':'sip:n")); to++)
            seen[strtoul(to + strlen("'to':'sip:n"), NULL, 10)]++;
        cursor = number_in(page, "cursor");
        pages++;
    } while (cursor != 0);
    CHECK(pages > 1);
    for (unsigned i = 0; i < CALLS; i++)
        CHECK_EQUAL(seen[i], 1);
    rig_finish();
}

TEST(ending_a_call_that_rings_cancels_it)
{
    rig_start(.proxy = TO_CALLEE, .more = QUIET);
    struct call call = call_starts(caller, callee, NULL);

    answers(callee, call.invite, 180);
    gets(caller, "180");
    CHECK_HAS(command(text_format("{'command': 'calls', 'action': 'end', 'call_id': '%s'}",
                                  header(call.sent, "Call-ID"))),
              "'state':'ringing'");
    answers(callee, gets(callee, "CANCEL"), 200);
    call_fails(&call, 487);
    rig_finish();
}

TEST(a_trace_that_falls_behind_drops_records_and_no_call)
{
    rig_start(.proxy = TO_CALLEE, .more = QUIET);
    command("{'command': 'trace', 'action': 'start'}");
    passes_with(NULL);
    CHECK_HAS(command("{'command': 'trace', 'action': 'show', 'id': 1}"), "'has_gaps':false");

    rig.control_is_stalled = true;
    for (unsigned i = 0; i < 1200; i++)
        passes_with(NULL);
    rig.control_is_stalled = false;
    CHECK(rig_counter("trace_records_dropped") > 0);
    CHECK_EQUAL(rig_counter("calls_answered"), 1201);
    CHECK_HAS(command("{'command': 'trace', 'action': 'show', 'id': 1}"), "'has_gaps':true");
    rig_finish();
}

TEST(a_trace_ends_at_its_time_and_leaves_the_workers_untapped)
{
    rig_start(.proxy = TO_CALLEE, .more = QUIET);
    CHECK(!sip_stack_tap(rig.node.sip.stacks[0]));
    command("{'command': 'trace', 'action': 'start', 'seconds': 5}");
    passes_with(NULL);
    CHECK(sip_stack_tap(rig.node.sip.stacks[0]));
    rig_wait(6000);
    const char *list = command("{'command': 'trace', 'action': 'list'}");

    CHECK_HAS(list, "'state':'ended'");
    CHECK(number_in(list, "records") > 0 && !sip_stack_tap(rig.node.sip.stacks[0]));
    passes_with(NULL);
    CHECK_TEXT(command("{'command': 'trace', 'action': 'list'}"), list);
    rig_finish();
}

TEST(ending_a_call_fails_if_no_bye_can_be_made)
{
    rig_start(.proxy = TO_CALLEE, .more = QUIET);
    struct call call =
        call_starts(caller, callee,
                    replaced(request_from(caller, "INVITE"),
                             "From: ", text_format("From: \"%s\" ", text_repeat("a", 3000))));

    call_connects(&call);
    CHECK_HAS(command(text_format("{'command': 'calls', 'action': 'end', 'call_id': '%s'}",
                                  header(call.sent, "Call-ID"))),
              "neither side a BYE");
    rig_finish();
}
