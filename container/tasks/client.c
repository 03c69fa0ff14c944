#include "container/tasks/client.h"

#include <rte_common.h>

#include "container/dispatch.h"
#include "container/tasks/service.h"
#include "container/tasks/task.h"
#include "container/ua/exchange.h"

static int check_order(const struct app_session *session, const struct sip_request *request,
                       const struct task_type *type, size_t size)
{
    if (type->serve ? !session->application->type->service : !type->compute)
        return -EINVAL;
    if (request && (!type->done || !sip_request_session(request)))
        return -EINVAL;
    if (type->done && session->is_invalid)
        return -EALREADY;
    if (request && (request_is_decided(request) ||
                    ((request->is_outgoing || !request->session) && request->branches)))
        return -EALREADY;
    return size > TASK_MAX_DATA ? -EMSGSIZE : 0;
}

/* A user agent's pending requests decide about glare, and are answered when the dialog ends. */
static bool can_wait(struct app_session *session, struct sip_request *request)
{
    const bool is_to_answer =
        request && request->session && !request->is_outgoing && request->method != SIP_METHOD_ACK;

    return session_extras(session) && (!is_to_answer || exchange_hold(request));
}

static void begin_waiting(struct task *task, struct app_session *session,
                          struct sip_request *request)
{
    task->session = session;
    session->extras->tasks++;
    container_start_timer(task->container, &task->deadline, TIMER_TASK,
                          task->type->timeout_ms ?: TASK_DEFAULT_TIMEOUT_MS);
    if (!request)
        return;
    task->request = request;
    task->sip = sip_session_hold(sip_request_session(request));
    request->tickets++;
}

int task_start(struct app_session *session, struct sip_request *request,
               const struct task_type *type, size_t size, void **data)
{
    struct container *container = session->container;
    struct tasks *tasks = container->deployment->tasks;
    const int error = check_order(session, request, type, size);

    if (error)
        return error;
    if (!tasks_admit(tasks, session->application, type->is_clean_up)) {
        counter_add(&container->tasks.refused, 1);
        if (request)
            request->refusal = SIP_REASON_OVERLOAD;
        return -EAGAIN;
    }
    struct task *task = !type->done || can_wait(session, request)
                            ? pool_allocate(container_pool(container), sizeof(*task) + size)
                            : NULL;
    if (!task) {
        tasks_discharge(session->application);
        return -ENOMEM;
    }
    *task =
        (struct task){.type = type, .application = session->application, .container = container};
    *data = memset(task->data, 0, size);
    if (type->done)
        begin_waiting(task, session, request);
    counter_add(&container->tasks.active, 1);
    container_hold(container, task->application->edition);
    chute_add(&container->tasks.started, &task->link);
    return 0;
}

void task_client_flush(struct container *container)
{
    for (struct chute_link *link = chute_take(&container->tasks.started), *next; link;
         link = next) {
        struct task *task = (struct task *)link;

        next = link->next;
        if (task->type->serve)
            service_submit(task->application->lane->service, task);
        else
            task_compute(task);
    }
}

void *task_data(struct task *task)
{
    return task->data;
}

void task_compute(struct task *task)
{
    computing_submit(&task->container->deployment->tasks->computing, task);
}

void task_finish(struct task *task)
{
    struct container *container = task->container;

    if (chute_add(&container->tasks.returned, &task->link))
        mailbox_ring(&container->stack.runtime->mailbox);
}

static int call_back(struct task *task, struct sip_request *request, bool is_late)
{
    const struct task_type *type = task->type;

    if (task->session->is_invalid)
        return 0;
    if (!is_late)
        return type->done(task->session, request, task->data);
    if (type->on_timeout)
        return type->on_timeout(task->session, request);
    if (request)
        request->refusal = SIP_REASON_OVERLOAD;
    return -ETIMEDOUT;
}

static void stop_waiting(struct task *task, bool is_late)
{
    struct sip_request *request = task->request;
    struct sip_request *open = request && !request_is_decided(request) ? request : NULL;

    timer_stop(&task->deadline);
    task->container->on_path = open && !open->session ? task->sip : NULL;
    const int error = call_back(task, open, is_late);

    task->container->on_path = NULL;
    if (request) {
        request->tickets--;
        dispatch_resume(request, error);
    }
    sip_session_release(task->sip);
    task->session->extras->tasks--;
    session_schedule(task->session);
    task->session = NULL;
}

/* Another thread has the data, so the task itself stays until it comes back. */
void task_expire(struct timer *timer)
{
    struct task *task = container_of(timer, struct task, deadline);

    counter_add(&task->container->tasks.timed_out, 1);
    stop_waiting(task, true);
}

static void take_returned(void *context)
{
    struct container *container = context;

    for (struct chute_link *link = chute_take(&container->tasks.returned), *next; link;
         link = next) {
        struct task *task = (struct task *)link;

        next = link->next;
        tasks_discharge(task->application);
        if (task->session)
            stop_waiting(task, false);
        container_release(container, task->application->edition);
        pool_free(container_pool(container), task);
        container_run(container);
        counter_add(&container->tasks.active, -1);
    }
}

void task_client_open(struct container *container)
{
    container->stack.runtime->mailbox.bell = (struct mailbox_bell){take_returned, container};
}

void task_client_visit_counters(const struct task_client *client, struct counter_visitor *visitor)
{
    visitor->visit(visitor, "tasks_active", counter_read(&client->active));
    visitor->visit(visitor, "tasks_refused", counter_read(&client->refused));
    visitor->visit(visitor, "tasks_timed_out", counter_read(&client->timed_out));
}
