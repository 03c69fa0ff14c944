/*
 * A hashed timer wheel with a tick of one millisecond. It belongs to one core, and has no clock
 * of its own: time moves only in timer_wheel_advance().
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    /* One turn outlasts the 32 s timers of RFC 3261. A longer timer is skipped once a turn. */
    TIMER_SLOTS = 1 << 16,
    TIMER_MAX_KINDS = 32,
    TIMER_BATCH = 32,
};

/* Embedded in its owner. Millions exist at once, so it names its handler by a small number. */
struct timer {
    struct timer *next;
    struct timer **link; /* NULL when stopped */
    uint32_t expiry;
    uint32_t kind;
};

struct timer_handler {
    void (*expire)(void *context, struct timer *timer);
    void *context;
    /* Optional: is shown up to TIMER_BATCH timers that are about to expire, to prefetch for. */
    void (*foresee)(void *context, struct timer *const *timers, size_t count);
};

/* Zero it, and set `now`. */
struct timer_wheel {
    uint64_t now;
    unsigned kind_count;
    struct timer_handler handlers[TIMER_MAX_KINDS];
    struct timer *slots[TIMER_SLOTS];
};

/* Returns the kind to give to timer_start(). */
unsigned timer_wheel_register(struct timer_wheel *wheel, struct timer_handler handler);

/* Runs what is due, in order. A handler may start, stop or free any timer. Returns how many ran. */
unsigned timer_wheel_advance(struct timer_wheel *wheel, uint64_t now);

/* Starts or restarts a timer, which must have been zeroed once. The delay is below 2^31 ms. */
void timer_start(struct timer_wheel *wheel, struct timer *timer, unsigned kind, uint32_t delay_ms);

static inline bool timer_is_running(const struct timer *timer)
{
    return timer->link;
}

static inline void timer_stop(struct timer *timer)
{
    if (!timer->link)
        return;
    *timer->link = timer->next;
    if (timer->next)
        timer->next->link = timer->link;
    timer->link = 0;
}
