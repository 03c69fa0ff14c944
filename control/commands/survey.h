/* An inquiry that walks a table of each worker, a few places in a turn, and gives it in pages. */
#pragma once

#include "control/commands/inquiry.h"
#include "dataplane/runtime/table.h"

enum {
    SURVEY_MOST_FOUND = 64 /* in one turn */
};

/* The first member of each kind. The request's "cursor" says where it begins. */
struct survey {
    struct inquiry inquiry;
    uint32_t place;
    size_t found;
    size_t turns;
    bool has_left_worker;
};

/* False if the cursor is not one that a page has given. */
bool survey_seek(struct survey *survey);

/* For `ask`. `visit` may end the entry, and returns true if it has filled in item number `found`.
 */
void survey_walk(struct survey *survey, const struct table *table,
                 bool (*visit)(struct survey *survey, struct container *container,
                               struct table_entry *entry),
                 struct container *container);

/* For `take`, once it has added what was found to `items`. True if every worker has been walked. */
bool survey_is_over(struct survey *survey);

/* Likewise. The reply, with the items under `name`; or NULL if the page has room for more. */
json_t *survey_page(struct survey *survey, const char *name);
