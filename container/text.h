/* A string kept in a worker's pool. NULL stands for an absent one. */
#pragma once

#include <errno.h>

#include "dataplane/runtime/pool.h"
#include "dataplane/runtime/slice.h"

struct text {
    uint32_t length;
    char bytes[];
};

static inline struct slice text_slice(const struct text *text)
{
    return text ? (struct slice){text->bytes, text->length} : SLICE_NONE;
}

/* Replaces `*text`, unless there is no memory. `value` may be absent, or lie in the old text. */
static inline int text_set(struct pool *pool, struct text **text, struct slice value)
{
    struct text *copy = value.data ? pool_allocate(pool, sizeof(*copy) + value.length) : NULL;

    if (value.data && !copy)
        return -ENOMEM;
    if (copy)
        copy->length = slices_join(copy->bytes, &value, 1);
    pool_free(pool, *text);
    *text = copy;
    return 0;
}
