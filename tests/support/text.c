#include "tests/support/text.h"

#include <ftw.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/support/test.h"

static struct block {
    struct block *next;
    max_align_t bytes[];
} * blocks;

void *text_allocate(size_t size)
{
    struct block *block = calloc(1, sizeof(*block) + size);

    if (!block)
        abort();
    block->next = blocks;
    blocks = block;
    return block->bytes;
}

int text_free_all(void)
{
    while (blocks) {
        struct block *block = blocks;
        blocks = block->next;
        free(block);
    }
    return 0;
}

const char *text_copy(struct slice slice)
{
    char *copy = text_allocate(slice.length + 1);

    return slice.length ? memcpy(copy, slice.data, slice.length) : copy;
}

const char *text_format(const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        abort();
    va_end(arguments);
    const char *kept = text_copy(slice_of(text));
    free(text);
    return kept;
}

const char *text_repeat(const char *text, size_t count)
{
    char *all = text_allocate(strlen(text) * count + 1);

    for (char *end = all; count > 0; count--)
        end = stpcpy(end, text);
    return all;
}

const char *replaced(const char *text, const char *old, const char *new)
{
    const char *found = strstr(text, old);

    if (!found)
        test_fail("there is no \"%s\" to replace in:\n%s", old, text);
    return text_format("%.*s%s%s", (int)(found - text), text, new, found + strlen(old));
}

struct slice text_read(const char *path)
{
    FILE *in = fopen(path, "re");

    if (!in)
        test_fail("cannot read %s", path);
    fseek(in, 0, SEEK_END);
    size_t size = ftell(in);
    char *bytes = text_allocate(size + 1);
    rewind(in);
    size = fread(bytes, 1, size, in);
    fclose(in);
    return (struct slice){bytes, size};
}

static char folder[] = "/tmp/tandem-test-XXXXXX";

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

static void remove_folder(void)
{
    nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

const char *text_write(const char *name, struct slice contents)
{
    if (strstr(folder, "XXXXXX") && mkdtemp(folder))
        atexit(remove_folder);
    const char *path = text_format("%s/%s", folder, name);
    FILE *out = fopen(path, "we");

    if (!out || fwrite(contents.data, 1, contents.length, out) != contents.length || fclose(out))
        test_fail("cannot write %s", path);
    return path;
}

const char *header_at(const char *message, const char *name, size_t index)
{
    const size_t length = strlen(name);

    for (const char *end = strstr(message, "\r\n"); end && end[2] != '\r';
         end = strstr(end + 2, "\r\n"))
        if (!strncmp(end + 2, name, length) && !strncmp(end + 2 + length, ": ", 2) && index-- == 0)
            return first_line(end + 2 + length + 2);
    return NULL;
}

const char *header(const char *message, const char *name)
{
    return header_at(message, name, 0);
}

size_t header_count(const char *message, const char *name)
{
    size_t count = 0;

    while (header_at(message, name, count))
        count++;
    return count;
}

const char *parameter(const char *text, const char *name)
{
    const char *found = text ? strstr(text, text_format(";%s=", name)) : NULL;

    if (!found)
        return NULL;
    found += strlen(name) + 2;
    return text_copy((struct slice){found, strcspn(found, ";>,\r")});
}

const char *first_line(const char *message)
{
    return text_copy((struct slice){message, strcspn(message, "\r")});
}

const char *body_of(const char *message)
{
    return strstr(message, "\r\n\r\n") + 4;
}

const char *with_header(const char *message, const char *line)
{
    return replaced(message,
                    "\r\nContent-Length: ", text_format("\r\n%s\r\nContent-Length: ", line));
}

const char *without_header(const char *message, const char *name)
{
    for (const char *value; (value = header(message, name));)
        message = replaced(message, text_format("\r\n%s: %s", name, value), "");
    return message;
}

const char *with_value(const char *message, const char *name, const char *value)
{
    return replaced(message, text_format("\r\n%s: %s", name, header(message, name)),
                    text_format("\r\n%s: %s", name, value));
}

const char *with_body(const char *message, const char *type, const char *body)
{
    message = with_header(message, text_format("Content-Type: %s", type));
    return text_format(
        "%s%s", with_value(message, "Content-Length", text_format("%zu", strlen(body))), body);
}
