#include "container/timers.h"

#include <rte_common.h>

#include "container/session.h"

struct app_timer {
    /* Constant. */
    struct container *container;
    uintptr_t id;
    enum app_timer_mode mode;
    uint32_t period_ms;

    /* The worker's. */
    struct app_session *session; /* NULL once it is cancelled or spent */
    struct app_timer *sibling;
    unsigned errands; /* orders that the control lcore has not finished with */

    /* These belong to whichever core holds the list or the wheel that the timer is in. */
    STAILQ_ENTRY(app_timer) start_link; /* also for its expiry */
    STAILQ_ENTRY(app_timer) stop_link;
    uint64_t due;
    bool was_stopped;
    struct timer timer;
};

/* The contents of either letter. */
struct lists {
    struct container *container;
    struct app_timers first;
    struct app_timers second;
};

static void post(struct mailbox *mailbox, struct letter *letter,
                 void (*open)(void *, struct letter *), void *recipient)
{
    letter->open = open;
    letter->recipient = recipient;
    mailbox_post(mailbox, letter);
}

static struct lists *fill(struct letter *letter, struct app_timers *first,
                          struct app_timers *second)
{
    struct lists *lists = (void *)letter->contents;

    STAILQ_INIT(&lists->first);
    STAILQ_INIT(&lists->second);
    STAILQ_CONCAT(&lists->first, first);
    if (second)
        STAILQ_CONCAT(&lists->second, second);
    return lists;
}

/* The worker's side */

static void order_start(struct app_timer *timer, uint64_t due)
{
    timer->due = due;
    timer->errands++;
    STAILQ_INSERT_TAIL(&timer->container->timers.to_start, timer, start_link);
}

static void end_errands(struct app_timer *timer, unsigned count)
{
    timer->errands -= count;
    if (timer->errands == 0 && !timer->session)
        pool_free(container_pool(timer->container), timer);
}

static void detach(struct app_timer *timer)
{
    struct app_timer **link = &timer->session->extras->timers;

    while (*link != timer)
        link = &(*link)->sibling;
    *link = timer->sibling;
    session_schedule(timer->session);
    timer->session = NULL;
}

int app_timer_cancel(struct app_session *session, uintptr_t id)
{
    struct app_timer *timer = session->extras ? session->extras->timers : NULL;

    while (timer && timer->id != id)
        timer = timer->sibling;
    if (!timer)
        return -ENOENT;
    timer->errands++;
    STAILQ_INSERT_TAIL(&session->container->timers.to_stop, timer, stop_link);
    detach(timer);
    return 0;
}

void timers_cancel_all(struct app_session *session)
{
    while (session->extras && session->extras->timers)
        app_timer_cancel(session, session->extras->timers->id);
}

int app_timer_start(struct app_session *session, uintptr_t id, enum app_timer_mode mode,
                    uint32_t delay_ms, uint32_t period_ms)
{
    struct container *container = session->container;

    if (session->is_invalid)
        return -ESTALE;
    if (delay_ms > INT32_MAX || period_ms > INT32_MAX || (mode != APP_TIMER_ONCE && period_ms == 0))
        return -EINVAL;
    struct app_timer *timer =
        session_extras(session) ? pool_allocate(container_pool(container), sizeof(*timer)) : NULL;
    if (!timer)
        return -ENOMEM;
    app_timer_cancel(session, id);
    *timer = (struct app_timer){container, id,      mode,
                                period_ms, session, .sibling = session->extras->timers};
    session->extras->timers = timer;
    order_start(timer, runtime_now(container->stack.runtime) + delay_ms);
    return 0;
}

static void deliver(struct app_timer *timer)
{
    struct app_session *session = timer->session;
    const struct app_listeners *listeners = session_listeners(session);
    uint64_t now = runtime_now(timer->container->stack.runtime);

    if (timer->mode == APP_TIMER_ONCE)
        detach(timer);
    else
        order_start(timer,
                    (timer->mode == APP_TIMER_FIXED_RATE ? timer->due : now) + timer->period_ms);
    if (listeners->on_timer)
        listeners->on_timer(session, timer->id);
}

static void open_returned_expiries(void *service, struct letter *letter);

static void open_expiries(void *recipient, struct letter *letter)
{
    struct container *container = recipient;
    struct lists *lists = (void *)letter->contents;

    for (struct app_timer *timer; (timer = STAILQ_FIRST(&lists->first));) {
        STAILQ_REMOVE_HEAD(&lists->first, start_link);
        if (timer->session)
            deliver(timer);
        end_errands(timer, 1);
        container_run(container);
    }
    post(container->stack.runtime->control, letter, open_returned_expiries,
         container->deployment->timer_service);
}

static void open_returned_orders(void *recipient, struct letter *letter)
{
    struct container *container = recipient;
    struct lists *lists = (void *)letter->contents;

    for (struct app_timer *timer; (timer = STAILQ_FIRST(&lists->second));) {
        STAILQ_REMOVE_HEAD(&lists->second, stop_link);
        end_errands(timer, 1 + timer->was_stopped); /* otherwise its expiry is on its way */
    }
    container->timers.orders_are_away = false;
    timers_flush(container);
}

/* The control lcore's side */

static void open_orders(void *recipient, struct letter *letter)
{
    struct timer_service *service = recipient;
    struct lists *lists = (void *)letter->contents;
    struct app_timer *timer;

    STAILQ_FOREACH(timer, &lists->first, start_link) {
        uint64_t delay = timer->due > service->wheel.now ? timer->due - service->wheel.now : 0;

        timer_start(&service->wheel, &timer->timer, service->kind,
                    RTE_MIN(delay, (uint64_t)INT32_MAX));
        service->running++;
    }
    STAILQ_FOREACH(timer, &lists->second, stop_link) {
        timer->was_stopped = timer_is_running(&timer->timer);
        service->running -= timer->was_stopped;
        timer_stop(&timer->timer);
    }
    post(&lists->container->stack.runtime->mailbox, letter, open_returned_orders, lists->container);
}

static void send_expiries(struct timer_client *client)
{
    struct container *container = container_of(client, struct container, timers);

    if (client->expiries_are_away || STAILQ_EMPTY(&client->expired))
        return;
    client->expiries_are_away = true;
    fill(client->expiries, &client->expired, NULL)->container = container;
    post(&container->stack.runtime->mailbox, client->expiries, open_expiries, container);
}

static void open_returned_expiries(void *service __rte_unused, struct letter *letter)
{
    struct timer_client *client = &((struct lists *)letter->contents)->container->timers;

    client->expiries_are_away = false;
    send_expiries(client);
}

static void expire(void *context, struct timer *wheel_timer)
{
    struct app_timer *timer = container_of(wheel_timer, struct app_timer, timer);

    ((struct timer_service *)context)->running--;
    STAILQ_INSERT_TAIL(&timer->container->timers.expired, timer, start_link);
}

void timer_service_init(struct timer_service *service)
{
    service->kind =
        timer_wheel_register(&service->wheel, (struct timer_handler){expire, service, NULL});
    STAILQ_INIT(&service->clients);
}

void timer_service_advance(struct timer_service *service, uint64_t now)
{
    struct timer_client *client;

    timer_wheel_advance(&service->wheel, now);
    STAILQ_FOREACH(client, &service->clients, link)
        send_expiries(client);
}

/* Both sides */

void timers_flush(struct container *container)
{
    struct timer_client *client = &container->timers;

    if (client->orders_are_away ||
        (STAILQ_EMPTY(&client->to_start) && STAILQ_EMPTY(&client->to_stop)))
        return;
    client->orders_are_away = true;
    fill(client->orders, &client->to_start, &client->to_stop)->container = container;
    post(container->stack.runtime->control, client->orders, open_orders,
         container->deployment->timer_service);
}

int timers_open(struct container *container)
{
    struct timer_client *client = &container->timers;
    struct mailbox *mailbox = &container->stack.runtime->mailbox;

    STAILQ_INIT(&client->to_start);
    STAILQ_INIT(&client->to_stop);
    STAILQ_INIT(&client->expired);
    STAILQ_INSERT_TAIL(&container->deployment->timer_service->clients, client, link);
    client->orders = mailbox_take_letter(mailbox, sizeof(struct lists));
    client->expiries = mailbox_take_letter(mailbox, sizeof(struct lists));
    return client->orders && client->expiries ? 0 : -ENOMEM;
}

void timers_close(struct container *container)
{
    if (container->timers.orders)
        letter_release(container->timers.orders);
    if (container->timers.expiries)
        letter_release(container->timers.expiries);
    container->timers.orders = container->timers.expiries = NULL;
}
