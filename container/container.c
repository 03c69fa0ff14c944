#include "container/container.h"

#include "container/egress.h"
#include "container/ingress.h"
#include "container/session.h"

/* Each event from below is followed by all the work that it leads to. */

static void on_request(void *container, const struct sip_arrival *arrival)
{
    ingress_receive(container, arrival);
    request_run_ready(container);
}

static void on_response(void *container, void *branch, struct sip_message *response,
                        const struct flow *source)
{
    egress_receive(branch, response, source);
    request_run_ready(container);
}

static void on_finished(void *container, void *branch, enum sip_reason reason)
{
    egress_finish(branch, reason);
    request_run_ready(container);
}

static void on_dialog_freed(void *container, void *session)
{
    session_release(container, session);
}

static void on_branch_timer(void *container, struct timer *timer)
{
    branch_expire(timer);
    request_run_ready(container);
}

int container_open(struct container *container, const struct container_plan *plan)
{
    container->deployment = plan->deployment;
    for (size_t i = 0; i < plan->deployment->application_count; i++)
        if (plan->deployment->applications[i].access == APPLICATION_PUBLIC)
            container->has_public_application = true;
    container->branch_timer = timer_wheel_register(
        &plan->runtime->wheel, (struct timer_handler){on_branch_timer, container, NULL});
    STAILQ_INIT(&container->ready);

    container->stack.node = plan->node;
    container->stack.runtime = plan->runtime;
    container->stack.sender = plan->sender;
    container->stack.user =
        (struct sip_user){container, on_request, on_response, on_finished, on_dialog_freed};
    int error = routing_open(container);
    return error ? error : sip_stack_open(&container->stack, plan->capacity);
}

void container_close(struct container *container)
{
    sip_stack_close(&container->stack);
    routing_close(container);
}

bool container_is_idle(const struct container *container)
{
    return counter_read(&container->unanswered) == 0 &&
           counter_read(&container->stack.dialogs.count) == 0;
}

void container_visit_counters(const struct container *container, struct counter_visitor *visitor)
{
    sip_stack_visit_counters(&container->stack, visitor);
    visitor->visit(visitor, "requests_pending", counter_read(&container->unanswered));
}
