/* Adds up counters, by name, in a JSON object. */
#pragma once

#include <jansson.h>

#include "dataplane/runtime/counter.h"

struct sums {
    struct counter_visitor visitor; /* first, so that it is the sums too */
    json_t *object;
};

static inline void sums_add(struct counter_visitor *visitor, const char *name, uint64_t value)
{
    json_t *object = ((struct sums *)visitor)->object;
    const json_int_t sum = json_integer_value(json_object_get(object, name)) + (json_int_t)value;

    json_object_set_new(object, name, json_integer(sum));
}

static inline struct sums sums_in(json_t *object)
{
    return (struct sums){{sums_add}, object};
}
