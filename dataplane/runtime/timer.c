#include "dataplane/runtime/timer.h"

#include <assert.h>
#include <stddef.h>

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

static void run_slot(struct timer_wheel *wheel, struct timer **slot)
{
    /* The list stays linked while it is walked, so a handler can stop a timer further down it. */
    struct timer *pending = *slot;

    *slot = NULL;
    pending->link = &pending;
    while (pending) {
        struct timer *timer = pending;

        timer_stop(timer);
        if (pending)
            __builtin_prefetch(pending->next, 1);
        if (timer->expiry == (uint32_t)wheel->now) {
            const struct timer_handler *handler = &wheel->handlers[timer->kind];
            handler->expire(handler->context, timer);
        } else {
            insert(slot, timer);
        }
    }
}

void timer_wheel_advance(struct timer_wheel *wheel, uint64_t now)
{
    while (wheel->now < now) {
        struct timer **slot = &wheel->slots[++wheel->now % TIMER_SLOTS];

        if (*slot)
            run_slot(wheel, slot);
    }
}
