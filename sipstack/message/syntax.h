/* The basic rules of RFC 3261 §25.1. A line fold counts as white space everywhere. */
#pragma once

#include <errno.h>

#include "dataplane/runtime/slice.h"

enum sip_character_class {
    SIP_CLASS_SPACE = 1 << 0,
    SIP_CLASS_TOKEN = 1 << 1,
    SIP_CLASS_DIGIT = 1 << 2,
    SIP_CLASS_HOST = 1 << 3,
    SIP_CLASS_URI = 1 << 4,       /* may stand in a URI, but for "%" */
    SIP_CLASS_PARAMETER = 1 << 5, /* may stand in a parameter's name or unquoted value */
    SIP_CLASS_VALUE = 1 << 6,     /* the same, and "=", which Base64 in a tag brings with it */
    SIP_CLASS_NAME = 1 << 7,      /* may stand before the "<" or ";" of an address, unquoted */
};

extern const uint8_t sip_character_classes[256];

static inline bool sip_is(char c, enum sip_character_class class)
{
    return sip_character_classes[(unsigned char)c] & class;
}

/* Removes the longest run of the class from the front of the text, and returns it. */
static inline struct slice sip_take(struct slice *text, enum sip_character_class class)
{
    struct slice all = *text;
    size_t length = 0;

    if (all.length == 0)
        return all;
    while (length < all.length && sip_is(all.data[length], class))
        length++;
    *text = slice_after(all, length);
    return (struct slice){all.data, length};
}

/* The length of that run, found 16 bytes at a time. */
size_t sip_span(struct slice text, enum sip_character_class class);

/* As sip_take(), for runs that are usually long. */
static inline struct slice sip_take_long(struct slice *text, enum sip_character_class class)
{
    const struct slice run = {text->data, sip_span(*text, class)};

    if (run.length > 0)
        *text = slice_after(*text, run.length);
    return run;
}

/* Removes `c` from the front of the text, if it is there. */
static inline bool sip_take_char(struct slice *text, char c)
{
    if (text->length == 0 || text->data[0] != c)
        return false;
    *text = slice_after(*text, 1);
    return true;
}

/* Removes leading white space, then `c` and the white space after it, if `c` is there. */
static inline bool sip_take_separator(struct slice *text, char c)
{
    if (!sip_take_char(text, c) &&
        (sip_take(text, SIP_CLASS_SPACE).length == 0 || !sip_take_char(text, c)))
        return false;
    sip_take(text, SIP_CLASS_SPACE);
    return true;
}

static inline struct slice sip_trim(struct slice text)
{
    sip_take(&text, SIP_CLASS_SPACE);
    while (text.length > 0 && sip_is(text.data[text.length - 1], SIP_CLASS_SPACE))
        text.length--;
    return text;
}

static inline bool sip_is_token(struct slice text)
{
    return sip_take(&text, SIP_CLASS_TOKEN).length > 0 && text.length == 0;
}

/* The quoted string that starts the text, with its quotes. SLICE_NONE if it never ends. */
struct slice sip_quoted(struct slice text);

static inline struct slice sip_take_quoted(struct slice *text)
{
    const struct slice quoted = sip_quoted(*text);

    if (quoted.data)
        *text = slice_after(*text, quoted.length);
    return quoted;
}

/* The bracketed IPv6 address that starts the text. Empty if there is none. */
struct slice sip_bracketed_address(struct slice text);

/* Removes a host name, an IPv4 address or a bracketed IPv6 address. Empty if there is none. */
static inline struct slice sip_take_host(struct slice *text)
{
    if (text->length == 0 || *text->data != '[')
        return sip_take_long(text, SIP_CLASS_HOST);
    const struct slice host = sip_bracketed_address(*text);

    *text = slice_after(*text, host.length);
    return host;
}

/* Removes one item of a comma list, and its comma. Commas in quotes or in < > do not count. */
struct slice sip_take_list_item(struct slice *list);

struct sip_parameter {
    struct slice name;
    struct slice value; /* absent without "="; a quoted one keeps its quotes */
};

/* Removes one ";name=value". Returns -ENOENT at the end of the text, and -EBADMSG. */
static inline int sip_take_parameter(struct slice *text, struct sip_parameter *parameter)
{
    const bool separated = sip_take_separator(text, ';');

    if (text->length == 0)
        return -ENOENT;
    *parameter = (struct sip_parameter){.name = sip_take(text, SIP_CLASS_PARAMETER)};
    if (!separated || parameter->name.length == 0)
        return -EBADMSG;
    if (!sip_take_separator(text, '='))
        return 0;
    const bool is_quoted = text->length > 0 && *text->data == '"';

    parameter->value = is_quoted ? sip_take_quoted(text) : sip_take_long(text, SIP_CLASS_VALUE);
    return parameter->value.data ? 0 : -EBADMSG;
}

/* A shortcut for a parameter that opens exactly so, as in ";tag=", and is not quoted. */
static inline bool sip_take_usual_parameter(struct slice *text, struct slice opening,
                                            struct slice *value)
{
    struct slice rest = *text;

    if (!slice_take(&rest, opening))
        return false;
    const size_t length = sip_span(rest, SIP_CLASS_VALUE);

    if (length == 0)
        return false;
    *value = (struct slice){rest.data, length};
    *text = slice_after(rest, length);
    return true;
}

/* Looks for a parameter, by name in any letter case. `value` may be NULL. */
bool sip_find_parameter(struct slice parameters, struct slice name, struct slice *value);
