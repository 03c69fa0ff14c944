#include "container/hold.h"

#include <rte_common.h>

#include "container/dispatch.h"

enum {
    LONGEST_LINE = 64
};

struct waiting {
    STAILQ_ENTRY(waiting) link;
    struct sip_request *request;  /* has a ticket */
    struct sip_response response; /* without a message if the request itself waits */
    struct flow source;
    uint8_t place; /* of a request, on its dialog's path */
};

struct hold {
    STAILQ_HEAD(, waiting) line;
    struct app_session *session;
    struct timer deadline; /* runs until the line is released */
    unsigned length;
    bool is_showing; /* one that has just left the line */
};

static struct waiting *create(struct hold *hold, struct sip_request *request,
                              const struct sip_response *response)
{
    struct waiting *waiting =
        response && sip_message_own(response->message) < 0
            ? NULL
            : pool_allocate(container_pool(request->container), sizeof(*waiting));

    if (!waiting)
        return NULL;
    *waiting = (struct waiting){.request = request, .place = request->visited};
    request->tickets++;
    hold->length++;
    if (!response)
        return waiting;

    waiting->response = *response;
    waiting->response.may_be_held = false;
    sip_message_hold(response->message);
    if (response->dialog)
        sip_dialog_hold(response->dialog);
    if (response->source) {
        waiting->source = *response->source;
        waiting->response.source = &waiting->source;
    }
    request->verdict_waits |= sip_status_is_final(response->message->status);
    return waiting;
}

static void destroy(struct waiting *waiting)
{
    struct container *container = waiting->request->container;

    sip_message_release(waiting->response.message);
    if (waiting->response.dialog)
        sip_dialog_release(&container->stack, waiting->response.dialog);
    request_schedule(waiting->request);
    pool_free(container_pool(container), waiting);
}

static struct hold *open_line(struct app_session *session)
{
    struct session_extras *extras = session_extras(session);

    if (!extras || extras->hold)
        return extras ? extras->hold : NULL;
    struct hold *hold = pool_allocate(container_pool(session->container), sizeof(*hold));
    if (!hold)
        return NULL;
    *hold = (struct hold){.session = session};
    STAILQ_INIT(&hold->line);
    session->container->hold_count++;
    return extras->hold = hold;
}

static void close_line(struct hold *hold)
{
    struct app_session *session = hold->session;

    session->extras->hold = NULL;
    session->container->hold_count--;
    pool_free(container_pool(session->container), hold);
}

static int hold_first(struct app_session *session, struct sip_request *request,
                      const struct sip_response *response)
{
    struct hold *hold = open_line(session);

    if (!hold)
        return -ENOMEM;
    if (timer_is_running(&hold->deadline) || (hold->length > 0 && !hold->is_showing))
        return -EBUSY;
    struct waiting *waiting = create(hold, request, response);

    /* The session's step closes a line that has stayed empty. */
    session_schedule(session);
    if (!waiting)
        return -ENOMEM;
    STAILQ_INSERT_HEAD(&hold->line, waiting, link);
    container_start_timer(session->container, &hold->deadline, TIMER_HOLD,
                          sip_timeout_ms(container_settings(session->container)));
    return 0;
}

int sip_request_hold(struct sip_request *request)
{
    const struct sip_session *sip =
        request->dialog ? request->container->on_path : request->session;

    if (!sip || request->branches || request_is_decided(request) ||
        (!request->dialog && (request->is_outgoing || sip->request != request)))
        return -EPERM;
    return hold_first(sip->app, request, NULL);
}

int sip_response_hold(struct sip_response *response)
{
    return response->may_be_held ? hold_first(response->session->app, response->request, response)
                                 : -EPERM;
}

void app_release_held(struct app_session *session)
{
    if (!session->extras || !session->extras->hold)
        return;
    timer_stop(&session->extras->hold->deadline);
    session_schedule(session);
}

void hold_expire(struct timer *timer)
{
    app_release_held(container_of(timer, struct hold, deadline)->session);
}

void hold_queue_request(struct hold *hold, struct sip_request *request)
{
    struct waiting *waiting = hold->length < LONGEST_LINE ? create(hold, request, NULL) : NULL;

    if (waiting)
        STAILQ_INSERT_TAIL(&hold->line, waiting, link);
    else
        request_refuse(request, SIP_REASON_OVERLOAD);
}

/* Provisional responses of one status may differ in anything: their RSeq, their early media. */
static bool is_copy(const struct sip_message *a, const struct sip_message *b)
{
    return a->status == b->status && slice_equal(a->to_tag, b->to_tag) &&
           slice_equal(a->tail, b->tail) &&
           slice_equal(sip_message_value(a, SIP_HEADER_RSEQ),
                       sip_message_value(b, SIP_HEADER_RSEQ));
}

void hold_queue_response(struct hold *hold, const struct sip_response *response)
{
    struct sip_request *request = response->request;
    const bool is_verdict = sip_status_is_final(response->message->status) &&
                            request->state != REQUEST_ANSWERED && !request->verdict_waits;
    struct waiting *waiting;

    STAILQ_FOREACH(waiting, &hold->line, link)
        if (waiting->request == request && waiting->response.message &&
            is_copy(waiting->response.message, response->message))
            return;
    waiting = is_verdict || hold->length < LONGEST_LINE ? create(hold, request, response) : NULL;
    if (waiting)
        STAILQ_INSERT_TAIL(&hold->line, waiting, link);
    else
        sip_stack_note(&request->container->stack, SIP_REASON_NO_MEMORY, response->message);
}

bool hold_has_request(const struct hold *hold, const struct sip_request *request)
{
    const struct waiting *first = hold ? STAILQ_FIRST(&hold->line) : NULL;

    return first && first->request == request && !first->response.message;
}

bool hold_has_response(const struct hold *hold, const struct sip_response *response)
{
    const struct waiting *first = hold ? STAILQ_FIRST(&hold->line) : NULL;

    return first && first->response.message == response->message;
}

static bool is_still_news(const struct sip_response *response)
{
    const struct sip_request *request = response->request;
    const unsigned status = response->message->status;

    if (request->state == REQUEST_ANSWERED)
        return request->method == SIP_METHOD_INVITE && sip_status_is_success(status);
    return sip_status_is_final(status) || !response->dialog ||
           response->dialog->state != SIP_DIALOG_ENDED;
}

static void show_again(struct waiting *waiting)
{
    struct sip_request *request = waiting->request;

    if (!waiting->response.message && !request_is_decided(request)) {
        request->visited = waiting->place;
        dispatch_held_request(request);
    } else if (waiting->response.message && is_still_news(&waiting->response) &&
               dispatch_held_response(&waiting->response)) {
        request_pass_response(request, waiting->response);
    }
}

/* One at a time, since a request leaves only at its own next step, and a response at once. */
bool hold_step(struct app_session *session)
{
    struct hold *hold = session->extras->hold;
    struct waiting *waiting = STAILQ_FIRST(&hold->line);

    if (session->is_invalid)
        timer_stop(&hold->deadline);
    if (timer_is_running(&hold->deadline))
        return false;
    if (!waiting) {
        close_line(hold);
        return false;
    }
    STAILQ_REMOVE_HEAD(&hold->line, link);
    hold->length--;
    waiting->request->tickets--;
    hold->is_showing = true;
    show_again(waiting);
    hold->is_showing = false;
    destroy(waiting);
    session_schedule(session);
    return true;
}
