/*
 * A list that any thread adds to, and that one at a time empties. It has no capacity to run out of
 * and, unlike on a ring, a thread that is preempted while adding holds up no other.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct chute_link {
    struct chute_link *next;
};

struct chute {
    struct chute_link *newest;
};

/* The link is another thread's from here on. Returns true if the chute was empty. */
static inline bool chute_add(struct chute *chute, struct chute_link *link)
{
    struct chute_link *before = __atomic_load_n(&chute->newest, __ATOMIC_RELAXED);

    do
        link->next = before;
    while (!__atomic_compare_exchange_n(&chute->newest, &before, link, true, __ATOMIC_RELEASE,
                                        __ATOMIC_RELAXED));
    return !before;
}

/* Takes all that it has, the oldest first; or NULL. */
static inline struct chute_link *chute_take(struct chute *chute)
{
    struct chute_link *link = __atomic_exchange_n(&chute->newest, NULL, __ATOMIC_ACQUIRE);
    struct chute_link *oldest = NULL;

    for (struct chute_link *next; link; link = next) {
        next = link->next;
        link->next = oldest;
        oldest = link;
    }
    return oldest;
}
