/* Holding proxied messages: container/api/hold.h. The `media` scenarios cover its everyday use. */
#include "tests/scenario/b2bua.h"

static struct app_session *holder;
static unsigned holds_wanted;
static unsigned shown;

static int on_request(struct app_session *session, struct sip_request *request)
{
    holder = session;
    proxy_set_record_route(request, true);
    const int error = proxy_to(request, NULL);

    CHECK_EQUAL(sip_request_hold(request), -EPERM);
    return error;
}

static int on_response(struct app_session *session, struct sip_response *response)
{
    (void)session;
    shown++;
    if (holds_wanted == 0)
        return 0;
    holds_wanted--;
    CHECK_EQUAL(sip_response_hold(response), 0);
    CHECK_EQUAL(sip_response_hold(response), -EBUSY);
    return 0;
}

static int on_best_response(struct app_session *session, struct sip_response *response)
{
    (void)session;
    CHECK_EQUAL(sip_response_hold(response), -EPERM);
    return 0;
}

static struct call call_holding(unsigned count)
{
    static const struct app_type type = {"holder",
                                         .handlers = {.on_request = on_request,
                                                      .on_response = on_response,
                                                      .on_best_response = on_best_response}};

    rig_start(.type = &type, .applications = "{ name = \"relay\"; type = \"holder\"; }");
    holds_wanted = count;
    shown = 0;
    return call_starts(caller, callee,
                       with_uri(request_from(caller, "INVITE"), "sip:bob@198.18.0.3:5070"));
}

static void after(int (*action)(struct app_session *))
{
    action(holder);
    container_run(rig.node.containers[0]);
    rig_settle();
}

static int release(struct app_session *session)
{
    app_release_held(session);
    return 0;
}

TEST(a_response_can_be_held_again_and_is_released_in_the_end_unasked)
{
    const struct call call = call_holding(2);

    answers(callee, call.invite, 486);
    gets(callee, "ACK");
    after(release);
    CHECK_EQUAL(shown, 2);
    rig.now += 31990;
    rig_settle();
    gets_nothing(caller);
    rig_wait(10);
    sends(caller, ack_of(call.sent, gets(caller, "486")));
    CHECK_EQUAL(shown, 3);
    rig_finish();
}

TEST(a_full_line_still_takes_the_final_response_and_what_that_outdates_is_not_shown)
{
    const struct call call = call_holding(1);

    for (unsigned rseq = 1; rseq <= 70; rseq++)
        sends(callee, reliably(response_to(callee, call.invite, 183), rseq));
    CHECK_EQUAL(rig_counter("drop_no_memory"), 70 - 64);
    sends(callee, in_dialog(callee, call.invite, "INFO"));
    gets(callee, "503");
    answers(callee, call.invite, 486);
    gets(callee, "ACK");
    after(release);
    sends(caller, ack_of(call.sent, gets(caller, "486")));
    CHECK_EQUAL(shown, 2);
    rig_finish();
}

TEST(an_invalidated_session_lets_its_messages_go)
{
    struct call call = call_holding(1);

    answers(callee, call.invite, 200);
    gets_nothing(caller);
    after(app_invalidate);
    call.answer = gets(caller, "200 INVITE");
    call_ends(&call);
    CHECK_EQUAL(shown, 1);
    rig_finish();
}
