/* Trace records as a ladder: the caller's side on the left, the node, and the callees' on the
 * right. */
#pragma once

#include <stdbool.h>

#include <jansson.h>

/* Starts zeroed, but for `is_full`. */
struct ladder {
    bool is_full;      /* it shows each message whole */
    json_t *legs;      /* the call of each leg */
    json_t *last_call; /* under whose heading it prints */
    size_t call_count;
};

/* Prints the records as they come, with a heading wherever the call changes. */
void ladder_print(struct ladder *ladder, const json_t *record);
void ladder_free(struct ladder *ladder);

/* Prints an array of them, one call after another. */
void ladder_print_by_call(const json_t *records, bool is_full);
