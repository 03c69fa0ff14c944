/* A proxy that asks for a session timer, and observes it (RFC 4028 §8). */
#include "tests/scenario/b2bua.h"

static unsigned expiries;

static int proxy_with_timer(struct app_session *session, struct sip_request *invite)
{
    struct sip_uri hop;
    int error = sip_session_set_timer(sip_request_session(invite), 120, 100);

    (void)session;
    if (error)
        return error;
    sip_uri_parse(SLICE("sip:198.18.0.3:5070"), &hop);
    proxy_set_record_route(invite, true);
    return proxy_to(invite, &hop);
}

static void count_expiry(struct app_session *session, struct sip_session *sip)
{
    (void)session, (void)sip;
    expiries++;
}

static void start_observer(void)
{
    static const struct app_type observer = {
        .name = "test",
        .handlers.on_request = proxy_with_timer,
        .listeners.on_dialog_expired = count_expiry,
    };

    expiries = 0;
    rig_start(.type = &observer, .applications = "{ name = \"relay\"; type = \"test\"; }");
}

TEST(a_proxy_refuses_a_short_interval_or_raises_it_for_a_caller_without_timers)
{
    start_observer();
    CHECK_TEXT(header(is_refused(caller, timed(invite_with(NULL), "90"), "422"), "Min-SE"), "100");
    struct call call = call_starts(caller, callee, invite_with("Session-Expires: 90"));
    CHECK_TEXT(header(call.invite, "Session-Expires"), "100");
    CHECK_TEXT(header(call.invite, "Min-SE"), "100");
    call_fails(&call, 422);
    rig_finish();
}

TEST(a_proxy_lowers_an_interval_no_further_than_min_se)
{
    start_observer();
    struct call call =
        call_starts(caller, callee, timed(invite_with("Min-SE: 300"), "1800;refresher=uas"));
    CHECK_TEXT(header(call.invite, "Session-Expires"), "300;refresher=uas");
    CHECK_TEXT(header(call.invite, "Min-SE"), "300");
    call_fails(&call, 486);
    rig_finish();
}

TEST(a_proxy_has_the_caller_refresh_for_a_callee_without_timers)
{
    start_observer();
    struct call call = connected(invite_with("Supported: timer"));
    CHECK_TEXT(header(call.invite, "Session-Expires"), "120");
    CHECK_TEXT(header(call.answer, "Session-Expires"), "120;refresher=uac");
    CHECK_TEXT(header(call.answer, "Require"), "timer");
    answers(callee, call.invite, 200);
    CHECK_TEXT(gets(caller, "200"), call.answer);
    rig_wait(119000);
    CHECK_EQUAL(expiries, 0);
    rig_wait(2000);
    CHECK_EQUAL(expiries, 1);
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(a_proxy_runs_no_timer_when_neither_end_has_one)
{
    start_observer();
    struct call call = connected(NULL);
    CHECK(!header(call.answer, "Session-Expires"));
    rig_wait(300000);
    CHECK_EQUAL(expiries, 0);
    call_ends(&call);
    rig_finish();
}

TEST(a_proxy_takes_an_update_as_a_refresh)
{
    start_observer();
    struct call call = connected(timed(invite_with(NULL), "120"));
    for (int i = 0; i < 3; i++) {
        rig_wait(60000);
        relayed(caller, callee,
                timed(in_dialog(caller, call.answer, "UPDATE"), "120;refresher=uac"));
        CHECK_TEXT(header(caller->last.text.data, "Session-Expires"), "120;refresher=uac");
    }
    rig_wait(119000);
    CHECK_EQUAL(expiries, 0);
    rig_wait(2000);
    CHECK_EQUAL(expiries, 1);
    rig_finish();
}
