/* A worker with more to do than it can: what goes first, what waits, and what is refused. */
#include "tests/scenario/records/reader.h"
#include "tests/scenario/streams/streams.h"
#include "tests/scenario/subscribers/support.h"
#include "tests/scenario/wire.h"

#define NUMBERS "emergency = { numbers = [ \"112\", \"+44999\" ]; "

/* So that the neighbours and the router's decisions are known. */
static void warm_up(void)
{
    struct call call = call_starts(caller, callee, NULL);

    call_fails(&call, 486);
}

static struct call established_call(void)
{
    struct call call = call_starts(caller, callee, NULL);

    call_connects(&call);
    return call;
}

/* The worker's next poll then finds a full burst, of something that needs no answer. */
static void crowd(void)
{
    for (int i = 0; i < FLOW_BURST; i++)
        wire_send(callee3, IPPROTO_UDP, wire_udp(callee3, 5060, SLICE("\r\n\r\n")));
}

/* One poll of each worker, this much later, with the first one's queue never running dry. */
static void poll_behind(uint64_t milliseconds)
{
    rig.now += milliseconds;
    crowd();
    for (unsigned i = 0; i < rig.node.dataplane.worker_count; i++)
        worker_poll(rig.node.dataplane.workers[i], rig.now);
    wire_carry();
}

static void fall_behind(void)
{
    poll_behind(0);
    poll_behind(5);
}

static const char *sends_behind(struct peer *peer, const char *message)
{
    peer_queue(peer, slice_of(message));
    poll_behind(0);
    poll_behind(0);
    return message;
}

static const char *invite_to(struct peer *peer, const char *uri)
{
    return with_uri(request_from(peer, "INVITE"), uri);
}

static void is_put_through(const char *invite)
{
    struct call call = {caller, callee, invite, gets(callee, "INVITE"), NULL};

    gets(caller, "100");
    CHECK_TEXT(header(call.invite, "Call-ID"), header(invite, "Call-ID"));
    call_fails(&call, 486);
}

TEST(an_existing_call_overtakes_a_new_one_which_is_served_once_the_worker_catches_up)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = established_call();

    fall_behind();
    const char *invite = sends_behind(caller, request_from(caller, "INVITE"));
    sends_behind(caller, in_dialog(caller, call.answer, "BYE"));
    sends_behind(callee, response_to(callee, gets(callee, "BYE"), 200));
    gets(caller, "200 BYE");

    poll_behind(300);
    gets_nothing(caller);
    gets_nothing(callee);
    CHECK_EQUAL(rig_counter("requests_waiting"), 1);
    CHECK_EQUAL(rig_counter("queue_delay_ms"), 300);
    rig_settle();
    is_put_through(invite);
    CHECK_EQUAL(rig_counter("queue_delay_ms"), 0);
    rig_finish();
}

TEST(a_worker_that_never_catches_up_still_serves_some_new_calls)
{
    rig_start(.proxy = TO_CALLEE);
    warm_up();
    fall_behind();
    poll_behind(900);
    const char *invite = sends_behind(caller, request_from(caller, "INVITE"));
    gets_nothing(callee);
    poll_behind(100);
    is_put_through(invite);
    rig_finish();
}

TEST(a_stall_of_the_machine_refuses_nothing)
{
    rig_start(.proxy = TO_CALLEE);
    warm_up();
    caller->reflex = callee->reflex = peer_discard;
    poll_behind(0);
    for (int i = 0; i < 200; i++)
        peer_queue(caller, slice_of(request_from(caller, "INVITE")));
    rig.now += 2000;
    rig_settle();
    CHECK(rig_counter("requests_deferred") > 100);
    CHECK_EQUAL(rig_counter("calls_attempted"), 201);
    CHECK_EQUAL(rig_counter("refused_queue_delay"), 0);
    rig_finish();
}

TEST(past_the_mark_of_delay_new_calls_get_a_stateless_503_and_an_alarm_is_raised)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = established_call();
    const int64_t memory = rig_counter("memory_used_bytes");

    fall_behind();
    const char *invite = sends_behind(caller, request_from(caller, "INVITE"));
    poll_behind(301);
    const char *refusal = gets(caller, "503");
    const long seconds = strtol(header(refusal, "Retry-After"), NULL, 10);
    CHECK(seconds >= 5 && seconds <= 10);
    CHECK_EQUAL(rig_counter("memory_used_bytes"), memory);
    sends_behind(caller, ack_of(invite, refusal));
    sends_behind(caller, replaced(ack_of(invite, refusal), "\r\nCall-ID", ";more\r\nCall-ID"));
    CHECK_EQUAL(rig_counter("drop_stray_ack"), 0);

    /* From now on the line is kept short, and what finds it longer is refused at once. */
    const char *next = sends_behind(caller, request_from(caller, "INVITE"));
    poll_behind(30);
    sends_behind(caller, invite);
    CHECK_TEXT(gets(caller, "503"), refusal);
    CHECK_EQUAL(rig_counter("refused_queue_delay"), 2);

    rig_settle();
    is_put_through(next);
    CHECK_HAS(command("{'command': 'alarms'}"), "'name':'overload'");
    rig_wait(5200);
    CHECK_EQUAL(rig_counter("alarms_active"), 0);
    call_ends(&call);
    rig_finish();
}

/* Leaves the worker refusing each new call at once, with one waiting. Returns that one. */
static const char *start_shedding(void)
{
    fall_behind();
    sends_behind(caller, request_from(caller, "INVITE"));
    poll_behind(301);
    caller->inbox = NULL;
    const char *waiting = sends_behind(caller, request_from(caller, "INVITE"));

    poll_behind(30);
    return waiting;
}

TEST(the_copy_of_an_invite_that_was_admitted_or_that_waits_is_never_refused)
{
    rig_start(.proxy = TO_CALLEE);
    struct call ringing = call_starts(caller, callee, NULL);

    answers(callee, ringing.invite, 180);
    gets(caller, "180");
    const char *waiting = start_shedding();

    sends_behind(caller, ringing.sent);
    gets(caller, "180");
    sends_behind(caller, waiting);
    gets_nothing(caller);
    rig_settle();
    is_put_through(waiting);
    call_fails(&ringing, 486);
    rig_finish();
}

TEST(a_cancel_does_not_overtake_its_invite_but_passes_others)
{
    rig_start(.proxy = TO_CALLEE);
    struct call ringing = call_starts(caller, callee, NULL);

    answers(callee, ringing.invite, 100);
    const char *waiting = start_shedding();

    sends_behind(caller, cancel_of(waiting));
    gets_nothing(caller);
    sends_behind(caller, cancel_of(ringing.sent));
    gets(caller, "200 CANCEL");
    sends_behind(callee, response_to(callee, gets(callee, "CANCEL"), 200));

    rig_settle();
    gets(caller, "100");
    gets(caller, "200 CANCEL");
    struct call late = {caller, callee, waiting, gets(callee, "INVITE"), NULL};
    answers(callee, late.invite, 100);
    answers(callee, gets(callee, "CANCEL"), 200);
    call_fails(&late, 487);
    call_fails(&ringing, 487);
    rig_finish();
}

/* While the worker sheds: 100 if the request went first, or else 503. */
static void meets(struct peer *peer, const char *request, const char *status)
{
    sends_behind(peer, request);
    gets(peer, status);
}

TEST(emergency_calls_and_probes_go_first)
{
    static const char *const emergencies[] = {
        "urn:service:sos",
        "URN:Service:SOS.fire",
        "urn:service:sos.police.traffic",
        "sip:112@example.com",
        "sip:%3112@example.com",
        "tel:112;phone-context=+49",
        "tel:+44-999",
        "sip:112;phone-context=example.com@example.com;user=dialstring"};
    static const char *const others[] = {
        "urn:service:counseling", "urn:service:sosa", "urn:other:sos",  "sip:1120@example.com",
        "sip:11@example.com",     "tel:+112",         "sip:example.com"};

    rig_start(.proxy = TO_CALLEE "access = \"public\";", .more = NUMBERS "};");
    struct call call = call_starts(stranger, callee, NULL);
    call_fails(&call, 486);
    warm_up();
    start_shedding();
    for (size_t i = 0; i < COUNT_OF(emergencies); i++) {
        meets(stranger, invite_to(stranger, emergencies[i]), "100");
        gets(callee, "INVITE");
    }
    for (size_t i = 0; i < COUNT_OF(others); i++)
        meets(caller, invite_to(caller, others[i]), "503");
    meets(stranger, with_header(request_from(stranger, "INVITE"), "Resource-Priority: ets.0"),
          "503");
    meets(caller, with_header(request_from(caller, "INVITE"), "Resource-Priority: ets.0"), "100");
    gets(callee, "INVITE");
    meets(caller, probe_from(caller), "200");
    CHECK_EQUAL(rig_counter("emergency_requests"), COUNT_OF(emergencies) + 1);
    caller->reflex = callee->reflex = stranger->reflex = peer_discard;
    rig_finish();
}

TEST(the_code_and_reason_of_a_refusal_are_set_by_method)
{
    rig_start(.proxy = TO_CALLEE,
              .more =
                  "overload = { retry_after_s = 7; retry_spread_s = 0; refusals = ("
                  "{ methods = [ \"REGISTER\", \"PUBLISH\" ]; code = 500; retry_after_s = 90; },"
                  "{ methods = [ \"INVITE\" ]; code = 480; reason = \"Q.850;cause=42\"; } ); };");
    warm_up();
    start_shedding();
    meets(caller, request_from(caller, "INVITE"), "480");
    CHECK_TEXT(first_line(caller->last.text.data), "SIP/2.0 480 Temporarily Unavailable");
    CHECK_TEXT(header(caller->last.text.data, "Reason"), "Q.850;cause=42");
    CHECK_TEXT(header(caller->last.text.data, "Retry-After"), "7");
    meets(caller, request_from(caller, "PUBLISH"), "500");
    CHECK_TEXT(header(caller->last.text.data, "Retry-After"), "90");
    meets(caller, request_from(caller, "MESSAGE"), "503");
    CHECK_LACKS(caller->last.text.data, "Reason:");
    caller->reflex = callee->reflex = peer_discard;
    rig_finish();
}

TEST(without_a_mark_of_delay_nothing_waits)
{
    rig_start(.proxy = TO_CALLEE, .more = "overload = { queue_delay_ms = 0; };");
    warm_up();
    fall_behind();
    is_put_through(sends_behind(caller, request_from(caller, "INVITE")));
    rig_finish();
}

TEST(a_worker_that_is_behind_with_its_mailbox_refuses_and_the_other_does_not)
{
    rig_start(.proxy = TO_CALLEE, .workers = 2);
    struct worker *const *workers = rig.node.dataplane.workers;

    warm_up();
    caller->reflex = callee->reflex = peer_discard;
    rig.stalled_worker = workers[1];
    for (int i = 0; i < 600; i++)
        sends(caller, request_from(caller, "INVITE"));
    for (int i = 0; i < 7; i++)
        worker_poll(workers[1], rig.now += 100);
    CHECK(counter_read(&rig.node.containers[1]->stack.refusals[SIP_REASON_QUEUE_DELAY]) > 0);
    CHECK_EQUAL(counter_read(&rig.node.containers[0]->admission.deferred), 0);
    rig.stalled_worker = NULL;
    rig_settle();
    CHECK_EQUAL(rig_counter("calls_attempted") + rig_counter("refused_queue_delay"), 601);
    rig_finish();
}

TEST(a_request_on_a_connection_waits_and_is_refused_likewise)
{
    start_streams(.proxy = TO_CALLEE);
    warm_up();
    link_connect(caller, 5060);
    fall_behind();
    peer_queue(caller, slice_of(request_from(caller, "INVITE")));
    for (int i = 0; i < 3; i++) {
        rig.actors[0]->act();
        poll_behind(0);
    }
    CHECK_EQUAL(rig_counter("requests_waiting"), 1);
    poll_behind(301);
    rig_settle();
    CHECK_HAS(header(gets(caller, "503"), "Via"), "TCP");
    rig_finish();
}

/* Returns how many were admitted, each of which keeps a large body. */
static unsigned fill_with(const char *uri)
{
    const char *body = text_repeat("x", 60000);

    for (unsigned admitted = 0;; admitted++) {
        sends(caller, with_body(invite_to(caller, uri), "a/b", body));
        if (!callee->inbox) {
            CHECK(header(gets(caller, "503"), "Retry-After"));
            return admitted;
        }
        gets(caller, "100");
        answers(callee, gets(callee, "INVITE"), 100);
    }
}

TEST(past_the_mark_of_memory_calls_go_on_and_emergencies_take_part_of_the_reserve)
{
    rig_start(.proxy = TO_CALLEE "access = \"public\";",
              .more = "overload = { memory_percent = 50; };");
    struct call call = call_starts(stranger, callee, NULL);
    const struct sip_stack *stack = &rig.node.containers[0]->stack;

    call_connects(&call);
    CHECK(fill_with("sip:bob@example.com") > 0);
    CHECK(sip_stack_percent_used(stack) >= 50 && sip_stack_percent_used(stack) < 55);
    while (!sip_stack_is_low(stack)) {
        struct call urgent = call_starts(
            caller, callee,
            with_body(invite_to(caller, "urn:service:sos"), "a/b", text_repeat("x", 60000)));
        answers(callee, urgent.invite, 100);
    }
    sends(stranger, in_dialog(stranger, call.answer, "INFO"));
    answers(callee, gets(callee, "INFO"), 200);
    gets(stranger, "200 INFO");

    CHECK(fill_with("urn:service:sos") > 0);
    call_ends(&call);
    caller->reflex = callee->reflex = peer_discard;
    rig_finish();
}

static int answer_by_urgency(struct app_session *session __rte_unused, struct sip_request *request)
{
    return sip_request_respond(request, sip_request_is_emergency(request) ? 486 : 404, NULL, NULL);
}

TEST(an_application_is_told_of_an_emergency_behind_a_b2bua)
{
    static const struct app_type type = {.name = "triage",
                                         .handlers.on_request = answer_by_urgency};

    rig_start(.type = &type, .router = "rules = { ALL = [ \"border\", \"triage\" ]; };",
              .applications = "{ name = \"border\"; type = \"b2bua\"; access = \"public\"; },"
                              "{ name = \"triage\"; type = \"triage\"; access = \"public\"; }",
              .more = NUMBERS "resource_priorities = [ \"esnet\", \"ets.0\" ]; };");
    const struct {
        struct peer *from;
        const char *priority;
        const char *status;
    } cases[] = {
        {caller, "dsn.routine, ESNET.1", "486"},
        {caller, "ets.0", "486"},
        {caller, "ets.1", "404"},
        {stranger, "esnet.1", "404"},
    };

    is_refused(caller, invite_to(caller, "sip:112@example.com"), "486");
    is_refused(caller, invite_to(caller, "sip:113@example.com"), "404");
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        is_refused(cases[i].from,
                   with_header(request_from(cases[i].from, "INVITE"),
                               text_format("Resource-Priority: %s", cases[i].priority)),
                   cases[i].status);
    rig_finish();
}

TEST(a_call_that_is_shed_has_one_record_with_the_status_that_it_got)
{
    rig_start(.proxy = TO_CALLEE,
              .more = text_format("%s overload = { refusals = ( { code = 480; } ); };",
                                  records_group("")));
    warm_up();
    has_record("status=486");
    fall_behind();
    const char *invite = sends_behind(caller, request_from(caller, "INVITE"));

    poll_behind(301);
    gets(caller, "480");
    rig_wait(1000);
    is_refused(caller, invite, "480");
    has_record("status=480 cause=refused refusal=refused_queue_delay");
    records_finish();
}
