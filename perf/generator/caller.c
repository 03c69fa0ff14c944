#include "caller.h"

#include <errno.h>

#include "options.h"
#include "pool.h"
#include "request.h"
#include "response.h"
#include "timer.h"

/* Room for the calls of this many seconds beyond the hold time. */
#define EXPECTED_SECONDS 0.05
#define CAPACITY_SECONDS 4

enum call_state {
    CALL_FREE,
    CALL_INVITING,
    CALL_PROCEEDING,
    CALL_HELD,
    CALL_ENDING,
};

struct call {
    struct timer timer;
    enum call_state state;
    bool rang;
    bool spoiled; /* a message was bad, so the call fails however it ends */
    struct stamp stamp;
    struct token token;
    struct dialog dialog;
};

static struct pool calls;
static struct wheel wheel;

int caller_open(uint32_t run)
{
    double hold = (double)options.hold / SECOND;
    double all = (double)options.calls;
    double expected = RTE_MIN(options.rate * (hold + EXPECTED_SECONDS), all);
    /* At a low rate there is room for every call to time out. */
    double capacity = RTE_MIN(options.rate * (hold + CAPACITY_SECONDS) + 1e6, all);

    request_prepare(run);
    return pool_create(&calls, sizeof(struct call), expected, capacity);
}

int caller_start_call(uint64_t now)
{
    struct call *call = pool_take(&calls);

    if (!call)
        return -ENOBUFS;
    call->state = CALL_INVITING;
    call->rang = false;
    call->spoiled = false;
    call->stamp = (struct stamp){(uint32_t)tally.caller.attempted++, now};
    call->token = token_make(call->stamp.call_number, pool_index(&calls, call));
    request_send_invite(&call->token, call->stamp);
    timer_start_request(&wheel, &call->timer, now);
    return 0;
}

static void release(struct call *call)
{
    timer_stop(&call->timer);
    call->state = CALL_FREE;
    pool_give(&calls, call);
}

static void fail(struct call *call, enum failure failure)
{
    tally.failed_once_answered += call->state == CALL_HELD || call->state == CALL_ENDING;
    calls_fail(&tally.caller, call->spoiled ? FAILURE_BAD_MESSAGE : failure, 1);
    release(call);
}

static void fail_with_status(struct call *call, unsigned status)
{
    if (!call->spoiled)
        tally.statuses[status]++;
    fail(call, FAILURE_STATUS);
}

static void spoil(struct call *call, enum defect defect)
{
    tally_defect(defect);
    call->spoiled = true;
}

static void hang_up(struct call *call, uint64_t now)
{
    call->state = CALL_ENDING;
    request_send_bye(&call->token, &call->dialog);
    timer_start_request(&wheel, &call->timer, now);
}

static bool awaits_answer(const struct call *call)
{
    return call && (call->state == CALL_INVITING || call->state == CALL_PROCEEDING);
}

static void on_provisional(struct call *call, const struct message *response)
{
    if (call->state == CALL_INVITING) {
        call->state = CALL_PROCEEDING;
        timer_start(&wheel, &call->timer, call->timer.deadline);
    }
    if (response->status == 180)
        call->rang = true;
}

static void on_answer(struct call *call, const struct message *answer, uint64_t now)
{
    enum defect defect = dialog_from_answer(&call->dialog, answer);
    struct stamp stamp;

    if (defect) {
        spoil(call, defect);
        fail(call, FAILURE_BAD_MESSAGE);
        return;
    }
    if (body_read(answer, BODY_ANSWER, &stamp) < 0 || stamp.sent != call->stamp.sent ||
        stamp.call_number != call->stamp.call_number)
        spoil(call, DEFECT_BODY);
    else if (options.expects_record_route && answer->record_routes.count == 0)
        spoil(call, DEFECT_RECORD_ROUTE);
    if (!call->rang)
        tally.answered_without_ringing++;
    histogram_add(&tally.setup, now - call->stamp.sent);
    request_send_ack(&call->token, &call->dialog);
    if (options.hold && !call->spoiled) {
        call->state = CALL_HELD;
        timer_start(&wheel, &call->timer, now + options.hold);
    } else {
        hang_up(call, now);
    }
}

/* Every 2xx gets its ACK (RFC 3261 §13.2.2.4), even after the call is over. */
static void on_repeated_answer(const struct token *token, const struct message *answer)
{
    struct dialog dialog;
    enum defect defect = dialog_from_answer(&dialog, answer);

    if (defect)
        tally_defect(defect);
    else
        request_send_ack(token, &dialog);
}

static void on_invite_response(struct call *call, const struct token *token,
                               const struct message *response, uint64_t now)
{
    if (response->status >= 300)
        request_send_refusal_ack(token, response);
    if (!awaits_answer(call)) {
        tally.duplicates_received++;
        if (response->status / 100 == 2)
            on_repeated_answer(token, response);
    } else if (response->status < 200) {
        on_provisional(call, response);
    } else if (response->status < 300) {
        on_answer(call, response, now);
    } else {
        fail_with_status(call, response->status);
    }
}

static void on_bye_response(struct call *call, const struct message *response)
{
    if (!call) {
        tally.duplicates_received++;
    } else if (call->state != CALL_ENDING) {
        spoil(call, DEFECT_CSEQ);
    } else if (response->status < 200) {
        /* RFC 3261 §17.1.2.2: from now on the interval is T2, which caps this one. */
        call->timer.interval = options_timeout();
    } else if (response->status >= 300) {
        fail_with_status(call, response->status);
    } else {
        if (text_hash(response->to_tag, 0) != call->dialog.remote_tag_hash)
            spoil(call, DEFECT_TAG);
        if (call->spoiled) {
            fail(call, FAILURE_BAD_MESSAGE);
            return;
        }
        tally.caller.completed++;
        release(call);
    }
}

static struct call *find(const struct token *token)
{
    struct call *call = pool_item(&calls, token_index(token));

    if (!call || call->state == CALL_FREE || memcmp(&call->token, token, sizeof(*token)) != 0)
        return NULL;
    return call;
}

static void on_request(struct call *call, const struct message *request, const struct path *path)
{
    if (!call || request->method != METHOD_BYE) {
        response_send_default(request, path);
        return;
    }
    response_send(request, path, TEXT("200 OK"));
    fail(call, FAILURE_ENDED_BY_SERVER);
}

void caller_receive(const struct message *message, const struct path *path, uint64_t now)
{
    struct token token;
    bool ours = token_from_call_id(message->call_id, &token) == 0;
    struct call *call = ours ? find(&token) : NULL;
    enum defect defect;

    if (!message->status) {
        on_request(call, message, path);
        return;
    }
    defect = ours ? request_check_response(&token, message) : DEFECT_CALL_ID;
    if (defect && call)
        spoil(call, defect);
    else if (defect)
        tally_defect(defect);
    else if (message->method == METHOD_INVITE)
        on_invite_response(call, &token, message, now);
    else if (message->method == METHOD_BYE)
        on_bye_response(call, message);
}

static void on_timer(struct timer *timer, uint64_t now)
{
    struct call *call = container_of(timer, struct call, timer);

    switch (call->state) {
    case CALL_INVITING:
        if (timer_back_off(&wheel, timer, false, now)) {
            tally.retransmitted_invites++;
            request_send_invite(&call->token, call->stamp);
        } else {
            fail(call, FAILURE_TIMEOUT_INVITE);
        }
        break;
    case CALL_PROCEEDING:
        request_send_cancel(&call->token);
        fail(call, FAILURE_TIMEOUT_INVITE);
        break;
    case CALL_HELD:
        hang_up(call, now);
        break;
    case CALL_ENDING:
        if (timer_back_off(&wheel, timer, true, now)) {
            tally.retransmitted_byes++;
            request_send_bye(&call->token, &call->dialog);
        } else {
            fail(call, FAILURE_TIMEOUT_BYE);
        }
        break;
    case CALL_FREE:
        break;
    }
}

void caller_run_timers(uint64_t now)
{
    wheel_advance(&wheel, now, on_timer);
}
