#include "container/container.h"

#include "container/egress.h"
#include "container/flows.h"
#include "container/foresight.h"
#include "container/hold.h"
#include "container/path.h"
#include "container/records/recorder.h"
#include "container/resident.h"
#include "container/search.h"
#include "container/ua/client.h"
#include "container/ua/exchange.h"
#include "container/ua/keepalive.h"
#include "container/ua/reliable.h"
#include "container/ua/session_timer.h"

void container_run(struct container *container)
{
    /* Sessions go last, so that none is freed while a response that names it waits to be sent. */
    while (request_run_next(container) || session_run_next(container))
        continue;
    timers_flush(container);
    errands_flush(container);
    if (container->tasks.started.newest)
        task_client_flush(container);
}

static void on_request(void *container, const struct sip_arrival *arrival)
{
    admission_receive(container, arrival);
    container_run(container);
}

static void on_response(void *container, void *branch, struct sip_message *response,
                        const struct flow *source)
{
    egress_receive(branch, response, source);
    container_run(container);
}

static void on_finished(void *container, void *branch, enum sip_reason reason)
{
    egress_finish(branch, reason);
    container_run(container);
}

static void on_dialog_expired(void *container, struct sip_dialog *dialog)
{
    path_expire(container, dialog);
    container_run(container);
}

static void on_flow_closed(void *container, const struct flow *flow)
{
    flows_closed(container, flow);
    container_run(container);
}

static void on_flow_answered(void *container, uint64_t id, const struct endpoint *mapped)
{
    keepalive_answered(container, id, mapped);
    container_run(container);
}

void container_follow_edition(struct container *container)
{
    const struct edition *newest =
        __atomic_load_n(&container->deployment->newest, __ATOMIC_ACQUIRE);
    const struct edition *old = container->edition;

    if (newest == old)
        return;
    container_hold(container, newest);
    __atomic_store_n(&container->edition, newest, __ATOMIC_RELEASE);
    container_release(container, old);
    residents_stop(container);
    container_run(container);
    mailbox_ring(container->stack.runtime->control);
}

static unsigned catch_up(void *container, bool is_behind)
{
    container_follow_edition(container);
    return admission_catch_up(container, is_behind);
}

static void on_timer(void *context, struct timer *timer)
{
    const struct container_timer_kind *kind = context;

    if (kind->expire)
        kind->expire(timer);
    container_run(kind->container);
}

static void register_timers(struct container *container)
{
    static void (*const handlers[CONTAINER_TIMERS])(struct timer *) = {
        [TIMER_BRANCH] = branch_expire,       [TIMER_SESSION_EXPIRY] = session_expire,
        [TIMER_UNANSWERED] = exchange_expire, [TIMER_REPEAT] = reliable_expire,
        [TIMER_ACK] = ua_client_expire,       [TIMER_REFRESH] = session_timer_expire,
        [TIMER_FAILOVER] = search_expire,     [TIMER_KEEPALIVE] = keepalive_expire,
        [TIMER_TASK] = task_expire,           [TIMER_RECORDS] = recorder_expire,
        [TIMER_HOLD] = hold_expire,
    };

    for (size_t i = 0; i < CONTAINER_TIMERS; i++) {
        struct container_timer_kind *kind = &container->timer_kinds[i];
        const struct timer_handler handler = {on_timer, kind, NULL};

        *kind = (struct container_timer_kind){
            container, handlers[i],
            timer_wheel_register(&container->stack.runtime->wheel, handler)};
    }
}

size_t container_footprint(struct sip_capacity capacity)
{
    return sizeof(struct container) + sip_stack_footprint(capacity) +
           table_footprint(capacity.dialogs);
}

int container_open(struct container *container, const struct container_plan *plan)
{
    container->deployment = plan->deployment;
    STAILQ_INIT(&container->ready_requests);
    STAILQ_INIT(&container->ready_sessions);
    STAILQ_INIT(&container->admission.line);

    container->stack.node = plan->node;
    container->stack.runtime = plan->runtime;
    container->stack.sender = plan->sender;
    container->edition = plan->deployment->newest;
    container_hold(container, container->edition);
    container->stack.user = (struct sip_user){
        .context = container,
        .request = on_request,
        .response = on_response,
        .finished = on_finished,
        .dialog_expired = on_dialog_expired,
        .flow_closed = on_flow_closed,
        .flow_answered = on_flow_answered,
        .catch_up = catch_up,
        .dialog_ending = path_ending,
        .dialog_freeing = path_freeing,
        .foresee_requests = admission_foresee,
        .foresee_credentials = foresight_accounts,
        .foresee_owners = foresight_branches,
        .foresee_dialogs = foresight_dialogs,
    };
    register_timers(container);
    task_client_open(container);
    int error = routing_open(container);
    if (!error)
        error = timers_open(container);
    if (!error)
        error = errands_open(container);
    if (!error)
        error =
            table_open(&container->named_sessions, plan->capacity.dialogs, plan->runtime->socket);
    return error ? error : sip_stack_open(&container->stack, plan->capacity);
}

void container_return_letters(struct container *container)
{
    routing_close(container);
    timers_close(container);
    errands_close(container);
}

void container_close(struct container *container)
{
    sip_stack_close(&container->stack);
    table_close(&container->named_sessions);
    container_return_letters(container);
}

bool container_is_idle(const struct container *container)
{
    return counter_read(&container->unanswered) == 0 &&
           counter_read(&container->tasks.active) == 0 &&
           counter_read(&container->admission.waiting) == 0 &&
           counter_read(&container->stack.dialogs.count) == 0;
}

void container_visit_counters(const struct container *container, struct counter_visitor *visitor)
{
    sip_stack_visit_counters(&container->stack, visitor);
    task_client_visit_counters(&container->tasks, visitor);
    admission_visit_counters(&container->admission, visitor);
    visitor->visit(visitor, "requests_pending", counter_read(&container->unanswered));
    visitor->visit(visitor, "sessions_active", counter_read(&container->sessions));
}
