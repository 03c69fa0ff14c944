#include "dataplane/runtime/timer.h"

#include <assert.h>

unsigned timer_wheel_register(struct timer_wheel *wheel, struct timer_handler handler)
{
    assert(wheel->kind_count < TIMER_MAX_KINDS);
    wheel->handlers[wheel->kind_count] = handler;
    return wheel->kind_count++;
}

static void insert(struct timer **head, struct timer *timer)
{
    timer->next = *head;
    timer->link = head;
    if (timer->next)
        timer->next->link = &timer->next;
    *head = timer;
}

void timer_start(struct timer_wheel *wheel, struct timer *timer, unsigned kind, uint32_t delay_ms)
{
    timer_stop(timer);
    timer->kind = kind;
    timer->expiry = (uint32_t)wheel->now + (delay_ms ? delay_ms : 1);
    insert(&wheel->slots[timer->expiry % TIMER_SLOTS], timer);
}

/* Shows the handlers what is due among the first timers of the list. Returns how many it saw. */
static size_t foresee(const struct timer_wheel *wheel, struct timer *timer)
{
    struct timer *due[TIMER_MAX_KINDS][TIMER_BATCH];
    size_t counts[TIMER_MAX_KINDS] = {0};
    size_t seen = 0;

    for (; timer && seen < TIMER_BATCH; timer = timer->next, seen++)
        if (timer->expiry == (uint32_t)wheel->now)
            due[timer->kind][counts[timer->kind]++] = timer;
    for (unsigned kind = 0; kind < wheel->kind_count; kind++)
        if (counts[kind] > 0 && wheel->handlers[kind].foresee)
            wheel->handlers[kind].foresee(wheel->handlers[kind].context, due[kind], counts[kind]);
    return seen;
}

static unsigned run_slot(struct timer_wheel *wheel, struct timer **slot)
{
    /* The list stays linked while it is walked, so a handler can stop a timer further down it. */
    struct timer *pending = *slot;
    unsigned count = 0;

    *slot = NULL;
    pending->link = &pending;
    for (size_t foreseen = 0; pending; foreseen--) {
        struct timer *timer = pending;

        if (foreseen == 0)
            foreseen = foresee(wheel, timer);
        timer_stop(timer);
        if (timer->expiry == (uint32_t)wheel->now) {
            const struct timer_handler *handler = &wheel->handlers[timer->kind];
            handler->expire(handler->context, timer);
            count++;
        } else {
            insert(slot, timer);
        }
    }
    return count;
}

unsigned timer_wheel_advance(struct timer_wheel *wheel, uint64_t now)
{
    unsigned count = 0;

    while (wheel->now < now) {
        struct timer **slot = &wheel->slots[++wheel->now % TIMER_SLOTS];

        if (*slot)
            count += run_slot(wheel, slot);
    }
    return count;
}
