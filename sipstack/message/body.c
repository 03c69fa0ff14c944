#include "sipstack/message/body.h"

#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"

enum {
    DEEPEST = 4
};

struct part {
    struct slice type;   /* the value of Content-Type */
    struct slice length; /* of Content-Length, which MIME does not need but many send */
    struct slice content;
};

/* The body, and the parts that lead down to the one that was sought. */
struct descent {
    struct part parts[DEEPEST + 1];
    size_t depth;
};

/* A multipart body that is being read. */
struct walk {
    struct slice boundary;
    struct slice rest; /* after a delimiter line */
};

/* Removes a line, and returns it without its end. A bare LF ends one too. */
static struct slice take_line(struct slice *text)
{
    const char *end = slice_find(*text, '\n');
    struct slice line = end ? slice_between(text->data, end) : *text;

    *text = slice_after(*text, line.length + (end != NULL));
    if (line.length > 0 && line.data[line.length - 1] == '\r')
        line.length--;
    return line;
}

/* Removes the text up to the next delimiter line and that line, and returns the former. */
static struct slice take_until_delimiter(struct walk *walk)
{
    const struct slice all = walk->rest;

    /* The line break before a delimiter belongs to the delimiter. */
    for (const char *end = all.data; walk->rest.length > 0;) {
        const struct slice line = take_line(&walk->rest);

        if (slice_starts_with(line, SLICE("--")) &&
            slice_starts_with(slice_after(line, 2), walk->boundary)) {
            const struct slice after = sip_trim(slice_after(line, 2 + walk->boundary.length));
            const bool is_last = slice_equal(after, SLICE("--"));

            if (is_last)
                walk->rest.length = 0;
            if (is_last || after.length == 0)
                return slice_between(all.data, end);
        }
        end = slice_end(line);
    }
    return all;
}

/* Removes a header line with its folds. Empty at the end of the headers. */
static struct slice take_header(struct slice *text)
{
    struct slice line = take_line(text);

    while (line.length > 0 && text->length > 0 && (*text->data == ' ' || *text->data == '\t'))
        line = slice_between(line.data, slice_end(take_line(text)));
    return line;
}

static struct part read_part(struct slice text)
{
    struct part part = {0};

    for (struct slice line; (line = take_header(&text)).length > 0;) {
        const enum sip_header header = sip_header_from_name(sip_take(&line, SIP_CLASS_TOKEN));

        if (!sip_take_separator(&line, ':'))
            continue;
        if (header == SIP_HEADER_CONTENT_TYPE)
            part.type = sip_trim(line);
        else if (header == SIP_HEADER_CONTENT_LENGTH)
            part.length = sip_trim(line);
    }
    part.content = text;
    return part;
}

/* Leaves the parameters. */
static struct slice take_media_type(struct slice *value)
{
    const char *end = slice_find(*value, ';');
    const struct slice type = end ? slice_between(value->data, end) : *value;

    if (type.length > 0)
        *value = slice_after(*value, type.length);
    return sip_trim(type);
}

/* Returns false if the part has no parts of its own. */
static bool enter(const struct part *part, struct walk *walk)
{
    struct slice parameters = part->type;
    const struct slice type = take_media_type(&parameters);

    if (!slice_equal_nocase(slice_head(type, strlen("multipart/")), SLICE("multipart/")) ||
        !sip_find_parameter(parameters, SLICE("boundary"), &walk->boundary) ||
        walk->boundary.length == 0)
        return false;
    if (*walk->boundary.data == '"')
        walk->boundary = (struct slice){walk->boundary.data + 1, walk->boundary.length - 2};
    walk->rest = part->content;
    take_until_delimiter(walk); /* the preamble */
    return true;
}

static bool find(const struct sip_message *message, struct slice type, size_t index,
                 struct descent *descent)
{
    struct walk walks[DEEPEST];
    size_t depth = 0;

    descent->parts[0] = (struct part){.type = sip_message_value(message, SIP_HEADER_CONTENT_TYPE),
                                      .content = sip_message_body(message)};
    for (;;) {
        const struct part *part = &descent->parts[depth];
        struct slice value = part->type;

        if (slice_equal_nocase(take_media_type(&value), type) && index-- == 0) {
            descent->depth = depth;
            return true;
        }
        if (depth < DEEPEST && enter(part, &walks[depth]))
            depth++;
        while (depth > 0 && walks[depth - 1].rest.length == 0)
            depth--;
        if (depth == 0)
            return false;
        descent->parts[depth] = read_part(take_until_delimiter(&walks[depth - 1]));
    }
}

struct slice sip_body_part(const struct sip_message *message, struct slice type, size_t index)
{
    const struct slice declared = sip_message_value(message, SIP_HEADER_CONTENT_TYPE);
    struct descent descent;

    /* The two cases of nearly every message. */
    if (!declared.data)
        return SLICE_NONE;
    if (index == 0 && slice_equal(declared, type))
        return sip_message_body(message);
    return find(message, type, index, &descent) ? descent.parts[descent.depth].content : SLICE_NONE;
}

static size_t count_digits(size_t number)
{
    size_t count = 1;

    for (; number >= 10; number /= 10)
        count++;
    return count;
}

int sip_body_replace_part(struct sip_message *message, struct slice type, size_t index,
                          struct slice content, struct writer scratch)
{
    struct descent descent;
    size_t lengths[DEEPEST + 1];

    if (!find(message, type, index, &descent))
        return -ENOENT;
    const struct slice body = descent.parts[0].content;
    const struct slice old = descent.parts[descent.depth].content;
    ptrdiff_t growth = (ptrdiff_t)content.length - (ptrdiff_t)old.length;
    const char *copied = body.data;

    for (size_t i = descent.depth; i > 0; i--) {
        const struct part *part = &descent.parts[i];

        lengths[i] = part->content.length + growth;
        if (part->length.data)
            growth += (ptrdiff_t)count_digits(lengths[i]) - (ptrdiff_t)part->length.length;
    }
    for (size_t i = 1; i <= descent.depth; i++) {
        const struct slice length = descent.parts[i].length;

        if (!length.data)
            continue;
        writer_put(&scratch, slice_between(copied, length.data));
        writer_put_number(&scratch, lengths[i]);
        copied = slice_end(length);
    }
    writer_put(&scratch, slice_between(copied, old.data));
    writer_put(&scratch, content);
    writer_put(&scratch, slice_between(slice_end(old), slice_end(body)));
    return scratch.overflow ? -EMSGSIZE : sip_message_set_body(message, writer_text(&scratch));
}
