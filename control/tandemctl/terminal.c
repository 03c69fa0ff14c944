#include "control/tandemctl/terminal.h"

#include <locale.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdlib.h>
#include <time.h>
#include <wchar.h>

#include "config/utf8.h"

void terminal_start(void)
{
    /* Should it be missing, everything beyond ASCII is escaped. */
    setlocale(LC_CTYPE, "C.UTF-8");
}

/* Unicode's Bidi_Control characters, which would reorder the rest of the line. */
static bool sets_direction(uint32_t c)
{
    return c == 0x061c || c == 0x200e || c == 0x200f || (c >= 0x202a && c <= 0x202e) ||
           (c >= 0x2066 && c <= 0x2069);
}

size_t terminal_write(FILE *out, const char *text)
{
    const char *unwritten = text;
    size_t columns = 0;

    while (*text) {
        uint32_t code_point;
        const size_t length = utf8_decode(text, &code_point);
        const int width = length && !sets_direction(code_point) ? wcwidth((wchar_t)code_point) : -1;

        if (width >= 0) {
            columns += width;
            text += length;
            continue;
        }
        if (out)
            fprintf(out, "%.*s\\x%02x", (int)(text - unwritten), unwritten, (unsigned char)*text);
        columns += sizeof("\\xNN") - 1;
        unwritten = ++text;
    }
    if (out)
        fputs(unwritten, out);
    return columns;
}

void terminal_line(FILE *out, const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        text = NULL;
    va_end(arguments);
    terminal_write(out, text ? text : "(out of memory)");
    putc('\n', out);
    free(text);
}

void terminal_print_json(const json_t *value)
{
    json_dumpf(value, stdout, JSON_INDENT(2) | TERMINAL_JSON);
    putchar('\n');
}

void terminal_print_json_line(const json_t *value)
{
    json_dumpf(value, stdout, TERMINAL_JSON);
    putchar('\n');
}

const char *terminal_time(long long milliseconds, char text[TERMINAL_TIME_SIZE])
{
    const time_t seconds = milliseconds / 1000;
    struct tm fields;
    const size_t length =
        gmtime_r(&seconds, &fields)
            ? strftime(text, TERMINAL_TIME_SIZE - sizeof(".000"), "%FT%T", &fields)
            : 0;

    snprintf(text + length, TERMINAL_TIME_SIZE - length, ".%03uZ",
             (unsigned)((unsigned long long)milliseconds % 1000));
    return text;
}

struct slice terminal_take_line(struct slice *text)
{
    const char *end = slice_find(*text, '\n');
    const struct slice line = end ? slice_between(text->data, end + 1) : *text;

    *text = slice_after(*text, line.length);
    return end && line.length > 1 && end[-1] == '\r' ? slice_head(line, line.length - 2) : line;
}
