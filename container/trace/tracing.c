#include "container/trace/tracing.h"

static size_t set_of(uint64_t call)
{
    return (call >> 32) % TRACE_MARK_SETS;
}

static bool is_mark_of(uint64_t mark, uint64_t call)
{
    return mark >> 8 == call >> 8;
}

uint8_t tracing_mask_of(const struct tracing *tracing, uint64_t call)
{
    uint8_t mask = 0;

    for (size_t way = 0; way < TRACE_MARK_WAYS; way++) {
        const uint64_t mark = __atomic_load_n(&tracing->marks[set_of(call)][way], __ATOMIC_RELAXED);

        mask |= is_mark_of(mark, call) ? (uint8_t)mark : 0;
    }
    return mask;
}

void tracing_mark(struct tracing *tracing, uint64_t call, uint8_t mask)
{
    uint64_t *set = tracing->marks[set_of(call)];
    uint64_t *place = &set[(call >> 8) % TRACE_MARK_WAYS];

    for (size_t way = 0; way < TRACE_MARK_WAYS; way++) {
        const uint64_t mark = __atomic_load_n(&set[way], __ATOMIC_RELAXED);

        if (is_mark_of(mark, call)) {
            __atomic_fetch_or(&set[way], mask, __ATOMIC_RELAXED);
            return;
        }
        if ((uint8_t)mark == 0)
            place = &set[way];
    }
    __atomic_store_n(place, call >> 8 << 8 | mask, __ATOMIC_RELAXED);
}

void tracing_unmark_all(struct tracing *tracing, uint8_t mask)
{
    for (size_t set = 0; set < TRACE_MARK_SETS; set++)
        for (size_t way = 0; way < TRACE_MARK_WAYS; way++)
            if (__atomic_load_n(&tracing->marks[set][way], __ATOMIC_RELAXED) & mask)
                __atomic_fetch_and(&tracing->marks[set][way], ~(uint64_t)mask, __ATOMIC_RELAXED);
}
