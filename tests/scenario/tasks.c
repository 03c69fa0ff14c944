/* Work off the workers: container/api/task.h and service.h. */
#include "tests/scenario/rig.h"

#define CALLEE "sip:198.18.0.3:5070"

enum {
    SERVICE_DELAY_MS = 300,
    TIMEOUT_MS = 1000,
};

enum {
    COUNT_STARTED,
    COUNT_KEPT,
};

struct job {
    struct service_timer timer;
    struct task *task;
    unsigned number;
};

static const char *calls;
static const char *service_problem;
static struct task_type task_type;
static struct app_type type;

static void note(const char *event)
{
    calls = text_format("%s%s ", calls, event);
}

static void square(const void *settings __rte_unused, void *data)
{
    struct job *job = data;

    job->number *= job->number;
}

static void pass_on(struct service *service, struct service_timer *timer)
{
    struct job *job = container_of(timer, struct job, timer);

    service_count(service, COUNT_KEPT, -1);
    service_alarm_clear(service, "busy", SLICE("desk"));
    (task_type.compute ? task_compute : task_finish)(job->task);
}

static void keep(struct service *service, struct task *task)
{
    struct job *job = task_data(task);

    job->task = task;
    job->number++;
    job->timer.expire = pass_on;
    service_timer_start(service, &job->timer, SERVICE_DELAY_MS);
    service_count(service, COUNT_KEPT, 1);
    service_alarm_raise(service, "busy", SLICE("desk"), ALARM_MINOR, "it has a task");
}

static int on_done(struct app_session *session __rte_unused, struct sip_request *request,
                   void *data)
{
    const struct job *job = data;

    note(request ? "done" : "done(alone)");
    if (!request)
        return 0;
    sip_header_add(sip_request_message(request), "X-Result",
                   slice_of(text_format("%u", job->number)));
    return sip_request_is_initial(request) &&
                   sip_request_source(request, &(struct endpoint){0}, &(const char *){0}) == 0
               ? proxy_to(request, NULL)
               : 0;
}

static int start_task(struct app_session *session, struct sip_request *request)
{
    void *data;
    const int error = task_start(session, request, &task_type, sizeof(struct job), &data);

    if (error)
        return error;
    ((struct job *)data)->number = 6;
    app_count(session, COUNT_STARTED, 1);
    proxy_set_record_route(request, true);
    return 0;
}

static const char *start_service(struct service *service __rte_unused)
{
    return service_problem;
}

static void stop_service(struct service *service __rte_unused)
{
    note("stop");
}

static void start(struct task_type chosen)
{
    static const struct app_service service = {.start = start_service, .stop = stop_service};
    static const char *const counters[] = {"test_started", "test_kept", NULL};

    type = (struct app_type){"test", .service = &service, .counters = counters,
                             .handlers.on_request = start_task};
    task_type = chosen;
    task_type.done = on_done;
    task_type.timeout_ms = TIMEOUT_MS;
    calls = "";
    rig_start(.type = &type, .applications = "{ name = \"relay\"; type = \"test\"; }",
              .more = "tasks = { backlog = 2; };", .workers = 2);
    service_problem = NULL;
}

static const char *invite(void)
{
    return with_uri(request_from(caller, "INVITE"), CALLEE);
}

/* Sends an INVITE that is held. */
static const char *hold(void)
{
    const char *sent = sends(caller, invite());

    gets(caller, "100");
    gets_nothing(callee);
    return sent;
}

static void expect_failure(const char *sent, const char *status)
{
    sends(caller, ack_of(sent, gets(caller, status)));
}

TEST(a_request_waits_for_a_computation)
{
    start((struct task_type){.compute = square});
    rig.tasks_are_stalled = true;
    struct call call = {caller, callee, .sent = hold()};

    CHECK_EQUAL(rig_counter("tasks_active"), 1);
    rig.tasks_are_stalled = false;
    rig_settle();
    call.invite = gets(callee, "INVITE");
    CHECK_TEXT(header(call.invite, "X-Result"), "36");
    CHECK_EQUAL(rig_counter("tasks_active"), 0);
    CHECK_EQUAL(rig_counter("test_started"), 1);
    call_connects(&call);
    call_ends(&call);
    rig_finish();
}

TEST(a_service_finishes_a_task_when_it_likes_or_has_it_computed)
{
    for (int computes = 0; computes < 2; computes++) {
        start((struct task_type){.serve = keep, .compute = computes ? square : NULL});
        struct call call = {caller, callee, .sent = hold()};

        rig_wait(SERVICE_DELAY_MS - 10);
        gets_nothing(callee);
        CHECK_EQUAL(rig_counter("test_kept"), 1);
        CHECK_EQUAL(rig_counter("alarms_active"), 1);
        rig_wait(10);
        call.invite = gets(callee, "INVITE");
        CHECK_TEXT(header(call.invite, "X-Result"), computes ? "49" : "7");
        CHECK_EQUAL(rig_counter("test_kept"), 0);
        CHECK_EQUAL(rig_counter("alarms_active"), 0);
        call_fails(&call, 486);
        rig_finish();
        CHECK_TEXT(calls, "done stop ");
    }
}

TEST(a_task_comes_back_alone_after_a_cancel)
{
    start((struct task_type){.serve = keep});
    const char *sent = hold();

    sends(caller, cancel_of(sent));
    gets(caller, "200 CANCEL");
    expect_failure(sent, "487");
    CHECK(!node_is_idle(&rig.node));
    rig_wait(SERVICE_DELAY_MS);
    CHECK_TEXT(calls, "done(alone) ");
    CHECK(node_is_idle(&rig.node));
    rig_finish();
}

static int invalidate(struct app_session *session, struct sip_request *request __rte_unused)
{
    return app_invalidate(session);
}

static void clean_up(struct app_session *session)
{
    static const struct task_type last = {.serve = keep, .is_clean_up = true};
    void *data;

    CHECK_EQUAL(task_start(session, NULL, &task_type, sizeof(struct job), &data), -EALREADY);
    for (int i = 0; i < 2; i++)
        CHECK_EQUAL(task_start(session, NULL, &last, sizeof(struct job), &data), 0);
}

TEST(an_invalid_session_is_not_called_back_but_can_clean_up_beyond_the_backlog)
{
    start((struct task_type){.serve = keep});
    type.handlers.on_cancel = invalidate;
    type.listeners.on_end = clean_up;
    const char *sent = hold();

    sends(caller, cancel_of(sent));
    gets(caller, "200 CANCEL");
    expect_failure(sent, "487");
    CHECK_EQUAL(rig_counter("test_kept"), 3);
    rig_wait(SERVICE_DELAY_MS);
    CHECK_TEXT(calls, "");
    rig_finish();
}

static int go_on(struct app_session *session __rte_unused, struct sip_request *request)
{
    return proxy_to(request, NULL);
}

TEST(a_late_task_fails_its_request_unless_the_application_goes_on)
{
    start((struct task_type){.compute = square});
    rig.tasks_are_stalled = true;
    const char *sent = hold();

    rig_wait(TIMEOUT_MS);
    expect_failure(sent, "503");

    task_type.on_timeout = go_on;
    struct call call = {caller, callee, .sent = hold()};

    rig_wait(TIMEOUT_MS);
    call.invite = gets(callee, "INVITE");
    call_fails(&call, 486);
    CHECK_EQUAL(rig_counter("tasks_timed_out"), 2);
    rig_finish();
    CHECK_TEXT(calls, "stop ");
}

TEST(a_full_backlog_refuses_until_there_is_room)
{
    start((struct task_type){.compute = square});
    rig.tasks_are_stalled = true;
    const char *held[] = {hold(), hold()};

    is_refused(caller, invite(), "503");
    CHECK_EQUAL(rig_counter("tasks_refused"), 1);
    for (size_t i = 0; i < COUNT_OF(held); i++) {
        sends(caller, cancel_of(held[i]));
        gets(caller, "200 CANCEL");
        expect_failure(held[i], "487");
    }
    rig.tasks_are_stalled = false;
    rig_settle();
    const struct call call = call_starts(caller, callee, invite());

    call_fails(&call, 486);
    rig_finish();
}

TEST(a_request_in_a_proxys_dialog_goes_on_after_its_task)
{
    start((struct task_type){.compute = square});
    struct call call = call_starts(caller, callee, invite());

    call_connects(&call);
    type.handlers.on_subsequent_request = start_task;
    rig.tasks_are_stalled = true;
    sends(caller, in_dialog(caller, call.answer, "BYE"));
    gets_nothing(callee);
    rig.tasks_are_stalled = false;
    rig_settle();
    const char *bye = gets(callee, "BYE");

    CHECK_EQUAL(header_count(bye, "X-Result"), 1);
    answers(callee, bye, 200);
    gets(caller, "200 BYE");
    rig_finish();
}

static int forward_later(struct app_session *session, struct sip_request *request)
{
    struct sip_request *outgoing;

    CHECK_EQUAL(b2bua_forward_request(request, &outgoing), 0);
    ua_skip_router(outgoing);
    return start_task(session, outgoing);
}

static int relay_response(struct app_session *session __rte_unused, struct sip_response *response)
{
    return b2bua_forward_response(response, &(struct sip_message *){0});
}

static int relay_cancel(struct app_session *session __rte_unused, struct sip_request *request)
{
    CHECK_EQUAL(ua_cancel(b2bua_linked_request(request), NULL), 0);
    return 0;
}

TEST(a_user_agents_request_is_sent_after_its_task_unless_it_is_cancelled)
{
    start((struct task_type){.serve = keep});
    type.handlers = (struct app_handlers){
        .on_request = forward_later, .on_response = relay_response, .on_cancel = relay_cancel};
    const char *sent = hold();

    rig_wait(SERVICE_DELAY_MS);
    const char *got = gets(callee, "INVITE");

    CHECK_TEXT(header(got, "X-Result"), "7");
    answers(callee, got, 486);
    gets(callee, "ACK");
    expect_failure(sent, "486");

    sent = hold();
    sends(caller, cancel_of(sent));
    gets(caller, "200 CANCEL");
    expect_failure(sent, "487");
    rig_wait(SERVICE_DELAY_MS);
    CHECK_TEXT(calls, "done done(alone) ");
    rig_finish();
}

TEST(no_failed_allocation_leaks_a_task_or_its_place_in_the_backlog)
{
    start((struct task_type){.compute = square});
    caller->reflex = callee->reflex = peer_discard;
    for (unsigned i = 1; i < 16; i++) {
        rig.allocations_until_failure = i;
        sends(caller, invite());
    }
    CHECK_EQUAL(rig_counter("tasks_refused"), 0);
    CHECK(rig_counter("test_started") > 2);
    rig_finish();
}

TEST(an_application_whose_service_does_not_start_is_passed_over)
{
    service_problem = "it is only a test";
    start((struct task_type){.serve = keep});
    CHECK_EQUAL(rig_counter("applications_failed"), 1);
    const struct call call = call_starts(caller, callee, invite());

    call_fails(&call, 486);
    rig_finish();
    CHECK_TEXT(calls, "stop ");
}
