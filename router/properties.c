#include "router/properties.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>

#include "config/text_file.h"
#include "dataplane/runtime/slice.h"

#define BLANKS " \t\f"

enum {
    MAX_BYTES = 1 << 20,
    MAX_KEYS = 256,
};

struct reader {
    struct settings_file *file;
    const char *path;
    const char *at;
    unsigned line;
    char *bytes; /* keys and values, one after another */
    unsigned *lines;
    size_t length;
};

static bool is_line_end(char c)
{
    return c == '\0' || c == '\r' || c == '\n';
}

static void start_next_line(struct reader *reader)
{
    if (!*reader->at)
        return;
    reader->at += strncmp(reader->at, "\r\n", 2) ? 1 : 2;
    reader->at += strspn(reader->at, BLANKS);
    reader->line++;
}

/* The next byte of the logical line, or NUL at its end. */
static char peek(struct reader *reader)
{
    while (reader->at[0] == '\\' && is_line_end(reader->at[1])) {
        reader->at++;
        start_next_line(reader);
    }
    return is_line_end(*reader->at) ? '\0' : *reader->at;
}

static void skip_blanks(struct reader *reader)
{
    while (peek(reader) && strchr(BLANKS, *reader->at))
        reader->at++;
}

static void put(struct reader *reader, unsigned byte)
{
    reader->lines[reader->length] = reader->line;
    reader->bytes[reader->length++] = (char)byte;
}

static bool take_code_unit(struct reader *reader, uint64_t *unit)
{
    if (strnlen(reader->at, 4) < 4 || !slice_to_hex((struct slice){reader->at, 4}, unit))
        return false;
    reader->at += 4;
    return true;
}

/* Writes a \uXXXX, or a surrogate pair of them, as UTF-8. */
static void read_unicode(struct reader *reader)
{
    static const unsigned char leads[] = {0x00, 0xc0, 0xe0, 0xf0};
    uint64_t code = 0;
    uint64_t low = 0;
    bool sound = take_code_unit(reader, &code) && code != 0;

    if (sound && code >> 10 == 0xd800 >> 10 && !strncmp(reader->at, "\\u", 2)) {
        reader->at += 2;
        sound = take_code_unit(reader, &low) && low >> 10 == 0xdc00 >> 10;
        code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
    }
    if (!sound || code >> 11 == 0xd800 >> 11) {
        settings_error_in(reader->file, reader->path, reader->line,
                          "\\u must be followed by the four hexadecimal digits of a character");
        return;
    }
    unsigned more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    put(reader, leads[more] | code >> 6 * more);
    while (more-- > 0)
        put(reader, 0x80 | (code >> 6 * more & 0x3f));
}

static void read_escape(struct reader *reader)
{
    static const char letters[] = "tnrf";
    const char c = *reader->at++;
    const char *letter = strchr(letters, c);

    if (c == 'u') {
        read_unicode(reader);
        return;
    }
    /* Java drops the backslash in silence, which changes what a pattern means. */
    if (!letter && (isalnum((unsigned char)c) || strchr("+*?()[]{}|^$", c)))
        settings_warning_in(reader->file, reader->path, reader->line,
                            "\\%c is read as %c; in a pattern, write \\\\%c", c, c, c);
    put(reader, letter ? "\t\n\r\f"[letter - letters] : c);
}

/* Reads up to one of `stops` or the line's end. Returns where the string is stored. */
static size_t read_string(struct reader *reader, const char *stops)
{
    const size_t start = reader->length;

    for (char c; (c = peek(reader)) && !strchr(stops, c);) {
        reader->at++;
        if (c == '\\')
            read_escape(reader);
        else
            put(reader, c);
    }
    put(reader, '\0');
    return start;
}

static struct property read_property(struct reader *reader)
{
    const unsigned line = reader->line;
    const size_t key = read_string(reader, BLANKS ":=");

    skip_blanks(reader);
    if (*reader->at == ':' || *reader->at == '=')
        reader->at++;
    skip_blanks(reader);
    const size_t value = read_string(reader, "");
    return (struct property){reader->bytes + key, line, reader->bytes + value,
                             reader->lines + value};
}

static int keep(struct reader *reader, struct properties *properties, struct property property)
{
    for (size_t i = 0; i < properties->count; i++) {
        if (strcasecmp(properties->items[i].key, property.key) != 0)
            continue;
        settings_warning_in(reader->file, reader->path, property.line,
                            "this replaces the \"%s\" of line %u", property.key,
                            properties->items[i].line);
        properties->items[i] = property;
        return 0;
    }
    if (properties->count == MAX_KEYS)
        return settings_error_in(reader->file, reader->path, property.line,
                                 "the file has more than %d keys", MAX_KEYS);
    properties->items[properties->count++] = property;
    return 0;
}

static int read_all(struct reader *reader, struct properties *properties)
{
    /* The worst case is a line of one byte, which gains two NULs. */
    const size_t room = 2 * strlen(reader->at) + 2;
    int error = 0;

    reader->bytes = settings_allocate(reader->file, room, 1);
    reader->lines = settings_allocate(reader->file, room, sizeof(*reader->lines));
    properties->items = settings_allocate(reader->file, MAX_KEYS, sizeof(*properties->items));
    if (!reader->bytes || !reader->lines || !properties->items)
        return -ENOMEM;
    for (; !error && *reader->at; start_next_line(reader)) {
        skip_blanks(reader);
        if (*reader->at == '#' || *reader->at == '!')
            reader->at += strcspn(reader->at, "\r\n");
        else if (peek(reader))
            error = keep(reader, properties, read_property(reader));
    }
    return error;
}

int properties_read(struct settings_file *file, const char *const *path,
                    struct properties *properties)
{
    char *text;
    int error = text_file_read(*path, MAX_BYTES, &text);

    *properties = (struct properties){0};
    if (error)
        return settings_error(file, path, "%s: %s", *path,
                              error == -EILSEQ ? "this is not text; save it as UTF-8"
                                               : strerror(-error));
    struct reader reader = {.file = file, .path = *path, .at = text, .line = 1};
    error = read_all(&reader, properties);
    free(text);
    return error;
}
