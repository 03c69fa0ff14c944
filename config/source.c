#include "config/source.h"

#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "config/text_file.h"

/* A run of lines from one file. The list holds the last run first. */
struct source_span {
    struct source_span *next;
    unsigned first_line;
    unsigned file_line;
    char path[];
};

struct expansion {
    struct source *source;
    FILE *out;
    FILE *errors;
    size_t bytes_left;
    unsigned line;
    unsigned nesting;
    unsigned includes;
};

static int expand_file(struct expansion *expansion, const char *path);

__attribute__((format(printf, 2, 3))) static int fail(struct expansion *expansion,
                                                      const char *format, ...)
{
    va_list arguments;

    if (expansion->source->spans) {
        struct source_position position = source_locate(expansion->source, expansion->line);
        fprintf(expansion->errors, "%s:%u: ", position.path, position.line);
    }
    va_start(arguments, format);
    vfprintf(expansion->errors, format, arguments);
    va_end(arguments);
    fputc('\n', expansion->errors);
    return -EINVAL;
}

static int start_span(struct expansion *expansion, const char *path, unsigned file_line)
{
    size_t size = strlen(path) + 1;
    struct source_span *span = malloc(sizeof(*span) + size);

    if (!span)
        return fail(expansion, "out of memory");
    *span = (struct source_span){expansion->source->spans, expansion->line, file_line};
    memcpy(span->path, path, size);
    expansion->source->spans = span;
    return 0;
}

static void emit(struct expansion *expansion, const char *text, size_t length)
{
    for (size_t i = 0; i < length; i++)
        expansion->line += text[i] == '\n';
    fwrite(text, 1, length, expansion->out);
}

static bool in_word(char c)
{
    return isalnum((unsigned char)c) || (c && strchr("_-+*.", c));
}

/* The length of the comment, string, word or single character at `text`; 0 if it never ends. */
static size_t token_length(const char *text)
{
    const char *end = text + 1;

    if (*text == '#' || !strncmp(text, "//", 2))
        return strcspn(text, "\n");
    if (!strncmp(text, "/*", 2)) {
        end = strstr(text + 2, "*/");
        return end ? (size_t)(end + 2 - text) : 0;
    }
    if (*text == '"') {
        while (*end && *end != '"')
            end += *end == '\\' && end[1] ? 2 : 1;
        return *end ? (size_t)(end + 1 - text) : 0;
    }
    while (in_word(*text) && in_word(*end))
        end++;
    return end - text;
}

static bool is_integer(const char *token, size_t length)
{
    size_t prefix = *token == '-' || *token == '+';
    const char *digits = "0123456789";

    if (!strncasecmp(token, "0x", 2)) {
        prefix = 2;
        digits = "0123456789abcdefABCDEF";
    }
    return length > prefix && strspn(token + prefix, digits) == length - prefix;
}

static int expand_include(struct expansion *expansion, const char **cursor)
{
    struct source_position here = source_locate(expansion->source, expansion->line);
    const char *name = *cursor + strspn(*cursor, " \t");
    size_t length = *name == '"' ? token_length(name) : 0;

    if (length < 3)
        return fail(expansion, "@include needs a file name in double quotes");
    if (expansion->includes == SOURCE_MAX_DEPTH)
        return fail(expansion, "includes are nested past the limit of %d levels", SOURCE_MAX_DEPTH);

    char *relative = strndup(name + 1, length - 2);
    char *path = relative ? source_resolve(here.path, relative) : NULL;
    emit(expansion, "\n", 1);
    expansion->line--; /* a file that cannot be read is reported at the directive */
    expansion->includes++;
    int error = path ? expand_file(expansion, path) : fail(expansion, "out of memory");
    expansion->includes--;
    free(path);
    free(relative);
    *cursor = name + length;
    return error ? error : start_span(expansion, here.path, here.line);
}

static int expand_text(struct expansion *expansion, const char *text)
{
    static const char include[] = "@include";

    while (*text) {
        if (!strncmp(text, include, strlen(include))) {
            text += strlen(include);
            int error = expand_include(expansion, &text);
            if (error)
                return error;
            continue;
        }
        size_t length = token_length(text);
        if (length == 0)
            return fail(expansion, "this %s is never closed", *text == '"' ? "string" : "comment");
        if ((unsigned char)*text >= 0x80)
            return fail(expansion, "a character that is not ASCII stands outside any string; "
                                   "retype the quotes and spaces on this line");
        if (strchr("{([", *text) && ++expansion->nesting > SOURCE_MAX_DEPTH)
            return fail(expansion, "settings are nested past the limit of %d levels",
                        SOURCE_MAX_DEPTH);
        if (strchr("})]", *text) && expansion->nesting > 0)
            expansion->nesting--;
        emit(expansion, text, length);
        if (is_integer(text, length))
            emit(expansion, "L", 1);
        text += length;
    }
    return 0;
}

static int expand_file(struct expansion *expansion, const char *path)
{
    char *text;
    int error = text_file_read(path, expansion->bytes_left, &text);

    if (error == -EFBIG)
        return fail(expansion, "%s: the configuration is larger than the limit of %d MB", path,
                    SOURCE_MAX_BYTES >> 20);
    if (error == -EILSEQ)
        return fail(expansion, "%s: not a text file; save it as UTF-8", path);
    if (error)
        return fail(expansion, "%s: %s", path, strerror(-error));

    expansion->bytes_left -= strlen(text);
    expansion->line++;
    error = start_span(expansion, path, 1);
    if (!error)
        error = expand_text(expansion, text);
    /* libconfig knows a comment only by the line end that follows it. */
    if (!*text || text[strlen(text) - 1] != '\n')
        emit(expansion, "\n", 1);
    free(text);
    return error;
}

int source_load(struct source *source, const char *path, FILE *errors)
{
    size_t length;
    *source = (struct source){0};
    struct expansion expansion = {
        .source = source,
        .out = open_memstream(&source->text, &length),
        .errors = errors,
        .bytes_left = SOURCE_MAX_BYTES,
    };

    if (!expansion.out)
        return fail(&expansion, "out of memory");
    int error = expand_file(&expansion, path);
    if (fclose(expansion.out) != 0 && !error)
        error = fail(&expansion, "out of memory");
    return error;
}

void source_free(struct source *source)
{
    while (source->spans) {
        struct source_span *span = source->spans;
        source->spans = span->next;
        free(span);
    }
    free(source->text);
}

struct source_position source_locate(const struct source *source, unsigned line)
{
    const struct source_span *span = source->spans;

    while (span->next && span->first_line > line)
        span = span->next;
    unsigned offset = line > span->first_line ? line - span->first_line : 0;
    return (struct source_position){span->path, span->file_line + offset};
}

char *source_resolve(const char *from, const char *path)
{
    const char *slash = strrchr(from, '/');
    int folder = slash && *path != '/' ? (int)(slash + 1 - from) : 0;
    char *resolved;

    return asprintf(&resolved, "%.*s%s", folder, from, path) < 0 ? NULL : resolved;
}
