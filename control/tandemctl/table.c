#include "control/tandemctl/table.h"

#include <stdarg.h>
#include <stdbool.h>
#include <string.h>
#include <sys/param.h>

#include "control/tandemctl/memory.h"
#include "control/tandemctl/terminal.h"

enum {
    GAP = 2,
    /* One outsize cell, such as a stranger's Contact, pushes only its own row out of line. */
    MAX_WIDTH = 80,
};

void table_free(struct table *table)
{
    for (size_t i = 0; i < table->row_count; i++)
        free(table->rows[i]);
    free(table->rows);
    if (table->draft)
        fclose(table->draft);
    free(table->draft_text);
}

static FILE *draft(struct table *table)
{
    if (!table->draft)
        table->draft = allocated(open_memstream(&table->draft_text, &table->draft_length));
    return table->draft;
}

void table_append(struct table *table, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vfprintf(draft(table), format, arguments);
    va_end(arguments);
}

void table_end_cell(struct table *table)
{
    putc('\0', draft(table));
}

void table_add_text(struct table *table, const char *text)
{
    fputs(text ? text : "", draft(table));
    table_end_cell(table);
}

void table_add_words(struct table *table, json_t *words)
{
    const char *key;
    json_t *value;
    size_t count;

    json_array_foreach(words, count, value)
        table_append(table, "%s%s", count ? " " : "", json_string_value(value));
    json_object_foreach(words, key, value)
        table_append(table, "%s%s", count++ ? " " : "", key);
    table_end_cell(table);
}

void table_add_number(struct table *table, const json_t *number)
{
    if (json_is_integer(number))
        table_append(table, "%lld", json_integer_value(number));
    table_end_cell(table);
}

void table_add_json(struct table *table, const json_t *value)
{
    json_dumpf(value, draft(table), TERMINAL_JSON);
    table_end_cell(table);
}

void table_add_members(struct table *table, json_t *object, ...)
{
    va_list names;

    va_start(names, object);
    for (const char *name; (name = va_arg(names, const char *));) {
        json_t *member = json_object_get(object, name);

        if (json_is_array(member))
            table_add_words(table, member);
        else if (json_is_integer(member))
            table_add_number(table, member);
        else
            table_add_text(table, json_string_value(member));
    }
    va_end(names);
}

void table_end_row(struct table *table)
{
    const char *text =
        allocated(fflush(table->draft) || ferror(table->draft) ? NULL : table->draft_text);

    if (table->row_count == table->capacity) {
        table->capacity = 2 * table->capacity + 64;
        table->rows = allocated(reallocarray(table->rows, table->capacity, sizeof(*table->rows)));
    }
    table->rows[table->row_count++] =
        memcpy(allocated(malloc(table->draft_length)), text, table->draft_length);
    rewind(table->draft);
}

const char *table_next_cell(const char *cell)
{
    return cell + strlen(cell) + 1;
}

static int compare_rows(const void *first, const void *second)
{
    const char *a = *(char *const *)first;
    const char *b = *(char *const *)second;
    const int order = strcmp(a, b);

    return order ? order : strcmp(table_next_cell(a), table_next_cell(b));
}

void table_sort(struct table *table)
{
    if (table->row_count > 0)
        qsort(table->rows, table->row_count, sizeof(*table->rows), compare_rows);
}

/* A dash keeps the columns countable, by eye and by awk. */
static void print_cell(FILE *out, const char *text, size_t width, bool is_last)
{
    const size_t used = terminal_write(out, *text ? text : "-");

    if (is_last)
        putc('\n', out);
    else
        fprintf(out, "%*s", (int)(width - MIN(used, width) + GAP), "");
}

void table_print(const struct table *table, const char *const *headings, FILE *out)
{
    size_t count = 1;

    while (headings[count])
        count++;

    size_t *widths = allocated(calloc(count, sizeof(*widths)));
    for (size_t column = 0; column < count; column++)
        widths[column] = strlen(headings[column]);
    for (size_t row = 0; row < table->row_count; row++) {
        const char *cell = table->rows[row];

        for (size_t column = 0; column < count; column++, cell = table_next_cell(cell)) {
            const size_t width = terminal_write(NULL, cell);

            if (width > widths[column] && width <= MAX_WIDTH)
                widths[column] = width;
        }
    }

    for (size_t column = 0; column < count; column++)
        print_cell(out, headings[column], widths[column], column == count - 1);
    for (size_t row = 0; row < table->row_count; row++) {
        const char *cell = table->rows[row];

        for (size_t column = 0; column < count; column++, cell = table_next_cell(cell))
            print_cell(out, cell, widths[column], column == count - 1);
    }
    free(widths);
}
