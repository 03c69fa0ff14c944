#include "container/trunks/limits.h"

enum {
    SECOND_BITS = 22,
    COUNT_BITS = 21,
};

/* The calls of this second and the last, in one word for compare-and-swap. */
union rate {
    uint64_t word;
    struct {
        uint64_t second : SECOND_BITS;
        uint64_t current : COUNT_BITS;
        uint64_t previous : COUNT_BITS;
    };
};

/* The last second counts for as much of it as lies in the second up to now, rounded down so
 * that evenly spaced calls at just the limit all pass. */
static bool count_in_rate(union rate *rate, uint64_t now, uint32_t limit)
{
    const uint32_t last = (1 << SECOND_BITS) - 1;
    const uint32_t passed = (now / 1000 - rate->second) & last;
    /* Another worker's clock may have begun the next second already. */
    const uint32_t elapsed_ms = passed == last ? 0 : now % 1000;

    if (passed != 0 && passed != last)
        *rate = (union rate){.second = now / 1000, .previous = passed == 1 ? rate->current : 0};
    if (rate->current + (uint64_t)rate->previous * (999 - elapsed_ms) / 1000 >= limit)
        return false;
    rate->current++;
    return true;
}

static bool take_from_rate(const struct trunk *trunk, uint64_t now)
{
    uint64_t seen = __atomic_load_n(&trunk->state->rate, __ATOMIC_RELAXED);
    union rate rate;

    do {
        rate.word = seen;
        if (!count_in_rate(&rate, now, trunk->max_calls_per_second))
            return false;
    } while (!__atomic_compare_exchange_n(&trunk->state->rate, &seen, rate.word, true,
                                          __ATOMIC_RELAXED, __ATOMIC_RELAXED));
    return true;
}

static bool take_place(struct trunk_state *state, uint32_t limit)
{
    uint32_t calls = __atomic_load_n(&state->calls, __ATOMIC_RELAXED);

    while (!limit || calls < limit)
        if (__atomic_compare_exchange_n(&state->calls, &calls, calls + 1, true, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED))
            return true;
    return false;
}

int trunk_take_call(const struct trunk *trunk, uint64_t now, bool regardless)
{
    struct trunk_state *state = trunk->state;
    bool is_taken = take_place(state, regardless ? 0 : trunk->max_calls);

    if (is_taken && trunk->max_calls_per_second && !take_from_rate(trunk, now) && !regardless) {
        trunk_end_call(trunk);
        is_taken = false;
    }
    __atomic_fetch_add(is_taken ? &state->calls_admitted : &state->calls_refused, 1,
                       __ATOMIC_RELAXED);
    return is_taken ? 0 : -EBUSY;
}

void trunk_end_call(const struct trunk *trunk)
{
    __atomic_fetch_sub(&trunk->state->calls, 1, __ATOMIC_RELAXED);
}
