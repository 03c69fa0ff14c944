/* Tables in CSV (RFC 4180): read as spreadsheets save them, and written safe to open in one. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

struct csv_cell {
    char *text;
    bool is_quoted;
};

/* How to tell a table's header from the titles above it. Both are given trimmed text. */
struct csv_schema {
    bool (*is_column)(const char *name);
    /* True only for what can be no title, so that a row above the header is not lost as one. */
    bool (*is_data)(const char *column, const char *text);
    bool ignores_other_columns;
};

struct csv_reader {
    /* The header's cells, trimmed. A column that has an empty name is empty in every row. */
    char **columns;
    size_t column_count;
    bool has_padded_header;

    /* The current row, untrimmed, with a cell for each column. Valid until the next is read. */
    struct csv_cell *cells;
    unsigned line; /* on which it starts */

    char error[1024]; /* after any failure: "FILE:LINE: cause", which may quote the file */

    const struct csv_schema *schema;
    const char *name;
    char *text;
    const char *next;
    unsigned next_line;
    char separator;
    char *unquoted;
    size_t cell_count;
    size_t cell_capacity;
};

/*
 * Reads the file, or standard input for "-", as far as the header, which becomes the current line.
 * The path and the schema must outlive the reader. Call csv_close() whatever this returns.
 */
int csv_open(struct csv_reader *reader, const char *path, const struct csv_schema *schema);
void csv_close(struct csv_reader *reader);

/* Moves to the next row that is not blank, a comment or the header again. -ENODATA at the end. */
int csv_read_row(struct csv_reader *reader);

/*
 * Gives a cell's value: trimmed, and without a guard against spreadsheets. It rewrites the cell, so
 * call it once. Fails for a value that a spreadsheet has spoilt.
 */
int csv_take_value(struct csv_reader *reader, size_t column, char **value);

/* Is there white space round the cell, and no quotes to show that it is meant? */
bool csv_cell_is_padded(const struct csv_cell *cell);
bool csv_cell_is_blank(const struct csv_cell *cell);

/* Sets `error`, for the current line. Returns -EINVAL. */
int csv_fail(struct csv_reader *reader, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* csv_take_value() gives each value back, less any trailing white space. Check ferror() after. */
void csv_write_row(FILE *out, const char *const *values, size_t count);
