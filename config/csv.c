#include "config/csv.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "config/spreadsheet.h"
#include "config/text_file.h"
#include "config/utf8.h"

enum {
    MAX_FILE_BYTES = 1 << 30,
    MAX_TITLE_LINES = 100,
};

int csv_fail(struct csv_reader *reader, const char *format, ...)
{
    char cause[sizeof(reader->error) / 2];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause, sizeof(cause), format, arguments);
    va_end(arguments);
    snprintf(reader->error, sizeof(reader->error), "%s:%u: %s", reader->name, reader->line, cause);
    return -EINVAL;
}

/* White space */

/* Pasted text brings no-break and zero-width spaces, and joined files bring byte-order marks. */
static size_t space_length(const char *text)
{
    static const char *const wide[] = {"\u00a0", "\u200b", "\u202f", "\u3000", "\ufeff"};

    if (!(*text & 0x80))
        return *text && strchr(" \t\r\n", *text);
    for (size_t i = 0; i < sizeof(wide) / sizeof(*wide); i++)
        if (!strncmp(text, wide[i], strlen(wide[i])))
            return strlen(wide[i]);
    return 0;
}

/* Returns the length of what lies between the outer spaces. */
static size_t find_content(const char *text, const char **start)
{
    for (size_t length; (length = space_length(text));)
        text += length;
    *start = text;

    const char *end = text;
    while (*text) {
        const size_t length = space_length(text);

        text += length ? length : 1;
        if (!length)
            end = text;
    }
    return end - *start;
}

static char *trim(char *text)
{
    const char *start;
    const size_t length = find_content(text, &start);

    memmove(text, start, length);
    text[length] = '\0';
    return text;
}

bool csv_cell_is_blank(const struct csv_cell *cell)
{
    const char *start;

    return find_content(cell->text, &start) == 0;
}

bool csv_cell_is_padded(const struct csv_cell *cell)
{
    const char *start;

    return !cell->is_quoted && find_content(cell->text, &start) != strlen(cell->text);
}

/* Records */

static int add_cell(struct csv_reader *reader, char *text, bool is_quoted)
{
    if (reader->cell_count == reader->cell_capacity) {
        const size_t capacity = 2 * reader->cell_capacity + 16;
        struct csv_cell *cells = reallocarray(reader->cells, capacity, sizeof(*cells));

        if (!cells)
            return csv_fail(reader, "out of memory");
        reader->cells = cells;
        reader->cell_capacity = capacity;
    }
    reader->cells[reader->cell_count++] = (struct csv_cell){text, is_quoted};
    return 0;
}

static bool ends_cell(const struct csv_reader *reader, char c)
{
    return c == reader->separator || c == '\r' || c == '\n' || c == '\0';
}

/* Starts at the opening quote, and stops at the end of the cell. */
static int copy_quoted(struct csv_reader *reader, char **out)
{
    const char *in = reader->next + 1;

    for (; *in != '"' || *++in == '"'; in++) {
        if (!*in)
            return csv_fail(reader, "a quote is opened and never closed");
        reader->next_line += *in == '\n';
        *(*out)++ = *in;
    }
    reader->next = in + strspn(in, " ");
    if (!ends_cell(reader, *reader->next))
        return csv_fail(reader, "text follows a closing quote; put the whole cell in quotes, and "
                                "double each quote inside it");
    return 0;
}

/* The text is left as it is, so a line can be read again with another separator. */
static int read_record(struct csv_reader *reader)
{
    char *out = reader->unquoted;

    reader->line = reader->next_line;
    reader->cell_count = 0;
    for (;; reader->next++) {
        const char *first = reader->next + strspn(reader->next, " ");
        int error = add_cell(reader, out, *first == '"');

        if (!error && *first == '"') {
            reader->next = first;
            error = copy_quoted(reader, &out);
        }
        if (error)
            return error;
        while (!ends_cell(reader, *reader->next))
            *out++ = *reader->next++;
        *out++ = '\0';
        if (*reader->next != reader->separator)
            break;
    }
    reader->next += *reader->next == '\r';
    reader->next += *reader->next == '\n';
    reader->next_line++;
    return 0;
}

/* The header */

struct position {
    const char *text;
    unsigned line;
};

static struct position line_after(struct position position)
{
    const char *end = strchrnul(position.text, '\n');

    return (struct position){*end ? end + 1 : end, position.line + 1};
}

static int read_record_at(struct csv_reader *reader, struct position position, char separator)
{
    reader->next = position.text;
    reader->next_line = position.line;
    reader->separator = separator;
    return read_record(reader);
}

struct candidate {
    struct position position;
    char separator;
    size_t known;  /* cells that name a column */
    size_t filled; /* cells that are not blank */
};

static void consider_header(struct csv_reader *reader, const struct csv_schema *schema,
                            struct candidate candidate, struct candidate *best)
{
    if (read_record_at(reader, candidate.position, candidate.separator) != 0)
        return;
    for (size_t i = 0; i < reader->cell_count; i++) {
        const char *name = trim(reader->cells[i].text);

        candidate.known += *name && schema->is_column(name);
        candidate.filled += name[strspn(name, ",;")] != '\0';
    }
    /* Width only settles a tie with a title of one word, or one among misspelt headers. */
    if (candidate.known > best->known ||
        (candidate.known == best->known && candidate.filled > best->filled &&
         (best->filled <= 1 || best->known == 0)))
        *best = candidate;
}

/* Excel's "sep=;" line. Returns the separator, or NUL. */
static char declared_separator(const char *text)
{
    text += *text == '"';
    if (strncasecmp(text, "sep=", strlen("sep=")) != 0)
        return '\0';
    text += strlen("sep=");
    return *text && strchr(",;\t|:", *text) ? *text : '\0';
}

/* The line and the separator that give the most names of columns. */
static struct candidate find_header(struct csv_reader *reader, const struct csv_schema *schema)
{
    const char declared[] = {declared_separator(reader->text), '\0'};
    struct position position = {reader->text, 1};
    struct candidate best = {0};

    if (*declared)
        position = line_after(position);
    for (; *position.text && position.line <= MAX_TITLE_LINES + 1; position = line_after(position))
        for (const char *separator = *declared ? declared : ",;\t"; *separator; separator++)
            consider_header(reader, schema,
                            (struct candidate){.position = position, .separator = *separator},
                            &best);
    return best;
}

static int keep_columns(struct csv_reader *reader)
{
    reader->columns = calloc(reader->cell_count, sizeof(*reader->columns));
    if (!reader->columns)
        return csv_fail(reader, "out of memory");
    for (size_t i = 0; i < reader->cell_count; i++) {
        reader->has_padded_header |= csv_cell_is_padded(&reader->cells[i]);
        spreadsheet_remove_guard(trim(reader->cells[i].text));
        reader->columns[i] = strdup(reader->cells[i].text);
        if (!reader->columns[i])
            return csv_fail(reader, "out of memory");
        reader->column_count++;
    }
    return 0;
}

/* Sorting a whole sheet moves its header down among the rows. */
static int check_titles(struct csv_reader *reader, const struct csv_schema *schema,
                        const struct candidate *header)
{
    for (struct position position = {reader->text, 1}; position.line < header->position.line;
         position = line_after(position)) {
        if (read_record_at(reader, position, header->separator) != 0)
            continue;
        for (size_t i = 0; i < reader->cell_count && i < reader->column_count; i++)
            if (schema->is_data(reader->columns[i], trim(reader->cells[i].text)))
                return csv_fail(reader,
                                "this row is above the header, which is on line %u; move "
                                "the header to the top",
                                header->position.line);
    }
    return 0;
}

static int read_header(struct csv_reader *reader, const struct csv_schema *schema)
{
    const struct candidate header = find_header(reader, schema);

    reader->line = 1;
    if (header.filled == 0)
        return csv_fail(reader, "there is no header; the first row must name the columns");

    int error = read_record_at(reader, header.position, header.separator);
    if (!error)
        error = keep_columns(reader);
    if (!error)
        error = check_titles(reader, schema, &header);
    return error ? error : read_record_at(reader, header.position, header.separator);
}

/* Reading */

static bool is_for_notes(const struct csv_reader *reader, const char *column)
{
    return *column == '#' ||
           (reader->schema->ignores_other_columns && !reader->schema->is_column(column));
}

/* A legacy code page cannot be told from the others, so none is guessed. It may stand in what is
 * skipped. */
static int check_encoding(struct csv_reader *reader)
{
    for (size_t i = 0; i < reader->cell_count && i < reader->column_count; i++) {
        const char *fault = utf8_find_fault(reader->cells[i].text);

        if (fault && !is_for_notes(reader, reader->columns[i]))
            return csv_fail(reader, "the byte 0x%02X is not UTF-8; save the file as \"CSV UTF-8\"",
                            (unsigned char)*fault);
    }
    return 0;
}

int csv_open(struct csv_reader *reader, const char *path, const struct csv_schema *schema)
{
    const bool is_stdin = !strcmp(path, "-");

    *reader = (struct csv_reader){
        .schema = schema, .name = is_stdin ? "(standard input)" : path, .line = 1};

    int error = is_stdin ? text_stream_read(stdin, MAX_FILE_BYTES, &reader->text)
                         : text_file_read(path, MAX_FILE_BYTES, &reader->text);
    if (error == -EILSEQ)
        return csv_fail(reader, "this is not text in UTF-8, or in UTF-16 with a byte-order mark; "
                                "save the file as \"CSV UTF-8\"");
    if (error) {
        snprintf(reader->error, sizeof(reader->error), "%s: %s", reader->name,
                 error == -EFBIG ? "the file is over the limit of 1 GB" : strerror(-error));
        return error;
    }
    /* Room for a record as long as the file. Only the pages that one fills are ever touched. */
    reader->unquoted = malloc(strlen(reader->text) + 1);
    if (!reader->unquoted)
        return csv_fail(reader, "out of memory");
    error = read_header(reader, schema);
    return error ? error : check_encoding(reader);
}

void csv_close(struct csv_reader *reader)
{
    for (size_t i = 0; i < reader->column_count; i++)
        free(reader->columns[i]);
    free(reader->columns);
    free(reader->cells);
    free(reader->unquoted);
    free(reader->text);
}

/* A comment is alone in its row, so no data can be taken for one. */
static bool is_blank_or_comment(const struct csv_reader *reader)
{
    for (size_t i = !strncmp(reader->cells[0].text, "# ", 2); i < reader->cell_count; i++)
        if (!csv_cell_is_blank(&reader->cells[i]))
            return false;
    return true;
}

static bool repeats_header(const struct csv_reader *reader)
{
    for (size_t i = 0; i < reader->cell_count; i++) {
        const char *name = i < reader->column_count ? reader->columns[i] : "";
        const char *start;
        const size_t length = find_content(reader->cells[i].text, &start);

        if (length != strlen(name) || strncasecmp(start, name, length) != 0)
            return false;
    }
    return true;
}

int csv_read_row(struct csv_reader *reader)
{
    static char nothing[1];

    do {
        int error = *reader->next ? read_record(reader) : -ENODATA;

        /* Excel leaves out the empty cells at the end of some rows. */
        while (!error && reader->cell_count < reader->column_count)
            error = add_cell(reader, nothing, false);
        if (error)
            return error;
    } while (is_blank_or_comment(reader) || repeats_header(reader));

    for (size_t i = 0; i < reader->cell_count; i++)
        if ((i >= reader->column_count || !*reader->columns[i]) &&
            !csv_cell_is_blank(&reader->cells[i]))
            return csv_fail(reader,
                            "cell %zu is under no heading; name its column, or put "
                            "quotes round a value that holds the separator",
                            i + 1);
    return check_encoding(reader);
}

int csv_take_value(struct csv_reader *reader, size_t column, char **value)
{
    char *text = trim(reader->cells[column].text);

    *value = text;
    if (spreadsheet_remove_guard(text) ||
        !(spreadsheet_has_mangled(text) || spreadsheet_has_formatted(text)))
        return 0;
    return csv_fail(reader,
                    "%s: a spreadsheet has turned the value into \"%s\"; format the "
                    "column as text, and enter it again",
                    reader->columns[column], text);
}

/* Writing */

static void write_value(FILE *out, const char *value)
{
    /* Not only commas: an import dialogue may split at any of these. */
    const bool needs_quotes = strpbrk(value, ",;\t\"\r\n");

    if (needs_quotes)
        putc('"', out);
    if (spreadsheet_needs_guard(value))
        putc('\'', out);
    for (const char *quote; (quote = strchr(value, '"')); value = quote + 1)
        fprintf(out, "%.*s\"\"", (int)(quote - value), value);
    fputs(value, out);
    if (needs_quotes)
        putc('"', out);
}

void csv_write_row(FILE *out, const char *const *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (i > 0)
            putc(',', out);
        write_value(out, values[i]);
    }
    fputs("\r\n", out);
}
