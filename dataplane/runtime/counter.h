/* A number that one core writes and any core may read, at the cost of a plain variable. */
#pragma once

#include <stdint.h>

struct counter {
    uint64_t value;
};

static inline uint64_t counter_read(const struct counter *counter)
{
    return __atomic_load_n(&counter->value, __ATOMIC_RELAXED);
}

static inline void counter_add(struct counter *counter, int64_t amount)
{
    __atomic_store_n(&counter->value, counter->value + amount, __ATOMIC_RELAXED);
}

/* Receives the named values of one module. Values given under one name are to be summed. */
struct counter_visitor {
    void (*visit)(struct counter_visitor *visitor, const char *name, uint64_t value);
};
