/* Rows of text, packed so that a million can be sorted: as JSON they would take ten times more. */
#pragma once

#include <stdio.h>

#include <jansson.h>

/* Starts zeroed. A row is its cells, each followed by a NUL. */
struct table {
    char **rows;
    size_t row_count;
    size_t capacity;

    FILE *draft; /* the row that is being written */
    char *draft_text;
    size_t draft_length;
};

void table_free(struct table *table);

/* Adds text to the current cell. */
void table_append(struct table *table, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void table_end_cell(struct table *table);

/* Each adds a whole cell. NULL is empty, and words are an array's strings or an object's keys. */
void table_add_text(struct table *table, const char *text);
void table_add_words(struct table *table, json_t *words);
void table_add_number(struct table *table, const json_t *number);
void table_add_json(struct table *table, const json_t *value);

/* A cell for each member that is named, up to NULL: a string, a whole number or words. */
void table_add_members(struct table *table, json_t *object, ...) __attribute__((sentinel));

void table_end_row(struct table *table);

const char *table_next_cell(const char *cell);

/* By the first two cells, which every row must have. */
void table_sort(struct table *table);

/* Prints aligned columns that are safe for a terminal. The headings end with NULL. */
void table_print(const struct table *table, const char *const *headings, FILE *out);
