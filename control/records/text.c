#include "control/records/text.h"

#include "config/spreadsheet.h"
#include "config/utf8.h"

enum {
    CLEAN_SIZE = 3 * RECORD_LONGEST_TEXT + 1
};

/* It has no branch for each byte, so that the compiler can take many at a time. */
static bool is_plain(struct slice text)
{
    uint8_t is_odd = 0;

    for (size_t i = 0; i < text.length; i++) {
        const uint8_t byte = text.data[i];

        is_odd |= (byte < ' ') | (byte > '~') | (byte == '"') | (byte == '\\');
    }
    return !is_odd;
}

/* Where the list separator is a semicolon, a spreadsheet starts a cell after one, quotes or not. */
static bool may_start_formula(const char *text)
{
    return strchr("=+-@\" ", *text) || !strncmp(text, "\xef\xbc", 2); /* full-width signs */
}

/* Percent-encodes controls and malformed UTF-8, as a URI would. The result ends with NUL. */
static struct slice clean(struct slice text, bool is_for_spreadsheet, char cleaned[CLEAN_SIZE])
{
    char copy[RECORD_LONGEST_TEXT + 1];
    const size_t size = slices_join(copy, &text, 1);
    char *out = cleaned;

    copy[size] = '\0';
    for (const char *c = copy; c < copy + size;) {
        uint32_t code_point;
        const size_t length = utf8_decode(c, &code_point);

        if (length > 0 && !utf8_is_control(code_point) &&
            !(is_for_spreadsheet && c > copy && c[-1] == ';' && may_start_formula(c))) {
            out = mempcpy(out, c, length);
            c += length;
        } else {
            *out++ = '%';
            *out++ = "0123456789ABCDEF"[(uint8_t)*c >> 4];
            *out++ = "0123456789ABCDEF"[*c++ & 15];
        }
    }
    *out = '\0';
    return slice_between(cleaned, out);
}

/* Puts `escape` before each of the `special` characters. The text ends with NUL. */
static void put_escaped(struct writer *writer, const char *text, const char *special, char escape)
{
    for (const char *next; (next = strpbrk(text, special)); text = next + 1) {
        writer_put(writer, slice_between(text, next));
        writer_put_char(writer, escape);
        writer_put_char(writer, *next);
    }
    writer_put(writer, slice_of(text));
}

void record_text_write_json(struct writer *writer, struct slice text)
{
    char cleaned[CLEAN_SIZE];

    text = slice_head(text, RECORD_LONGEST_TEXT);
    writer_put_char(writer, '"');
    if (is_plain(text))
        writer_put(writer, text);
    else
        put_escaped(writer, clean(text, false, cleaned).data, "\"\\", '\\');
    writer_put_char(writer, '"');
}

void record_text_write_csv(struct writer *writer, struct slice text)
{
    char cleaned[CLEAN_SIZE];

    text = slice_head(text, RECORD_LONGEST_TEXT);
    if (is_plain(text) && !slice_find(text, ';'))
        cleaned[slices_join(cleaned, &text, 1)] = '\0';
    else
        clean(text, true, cleaned);
    writer_put_char(writer, '"');
    if (spreadsheet_needs_guard(cleaned))
        writer_put_char(writer, '\'');
    put_escaped(writer, cleaned, "\"", '"');
    writer_put_char(writer, '"');
}
