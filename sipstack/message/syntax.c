#include "sipstack/message/syntax.h"

#include <errno.h>

enum {
    PLAIN = SIP_CLASS_URI | SIP_CLASS_PARAMETER,
    MARK = PLAIN | SIP_CLASS_TOKEN,
    LETTER = MARK | SIP_CLASS_HOST,
};

/* Wider than the grammar where deployed equipment is: "#" and UTF-8 in URIs, "_" in hosts. */
/* clang-format off */
const uint8_t sip_character_classes[256] = {
    [' '] = SIP_CLASS_SPACE, ['\t'] = SIP_CLASS_SPACE,
    ['\r'] = SIP_CLASS_SPACE, ['\n'] = SIP_CLASS_SPACE,
    ['0' ... '9'] = LETTER | SIP_CLASS_DIGIT,
    ['A' ... 'Z'] = LETTER, ['a' ... 'z'] = LETTER, ['-'] = LETTER, ['.'] = LETTER, ['_'] = LETTER,
    ['!'] = MARK, ['*'] = MARK, ['+'] = MARK, ['`'] = MARK, ['\''] = MARK, ['~'] = MARK,
    ['%'] = SIP_CLASS_TOKEN | SIP_CLASS_PARAMETER,
    ['#'] = PLAIN, ['$'] = PLAIN, ['&'] = PLAIN, ['('] = PLAIN, [')'] = PLAIN, [','] = PLAIN,
    ['/'] = PLAIN, [':'] = PLAIN, ['?'] = PLAIN, ['@'] = PLAIN, ['['] = PLAIN, [']'] = PLAIN,
    ['^'] = PLAIN, ['{'] = PLAIN, ['|'] = PLAIN, ['}'] = PLAIN, [0x80 ... 0xff] = PLAIN,
    [';'] = SIP_CLASS_URI, ['='] = SIP_CLASS_URI,
};
/* clang-format on */

struct slice sip_take_quoted(struct slice *text)
{
    for (size_t i = 1; i < text->length; i++) {
        if (text->data[i] == '\\') {
            i++;
        } else if (text->data[i] == '"') {
            struct slice quoted = slice_head(*text, i + 1);
            *text = slice_after(*text, i + 1);
            return quoted;
        }
    }
    return SLICE_NONE;
}

struct slice sip_take_host(struct slice *text)
{
    struct slice rest = *text;

    if (!sip_take_char(&rest, '['))
        return sip_take(text, SIP_CLASS_HOST);
    while (rest.length > 0 &&
           (hex_digit_value(*rest.data) >= 0 || *rest.data == ':' || *rest.data == '.'))
        rest = slice_after(rest, 1);
    if (rest.data == text->data + 1 || !sip_take_char(&rest, ']'))
        return slice_head(*text, 0);

    struct slice host = slice_between(text->data, rest.data);
    *text = rest;
    return host;
}

struct slice sip_take_list_item(struct slice *list)
{
    struct slice item = *list;
    struct slice rest = *list;
    bool in_brackets = false;

    if (!slice_find(rest, ','))
        rest = slice_after(rest, rest.length);
    while (rest.length > 0 && (in_brackets || *rest.data != ',')) {
        if (*rest.data == '"' && !in_brackets) {
            if (!sip_take_quoted(&rest).data)
                rest = slice_after(rest, rest.length);
            continue;
        }
        if (*rest.data == '<' || *rest.data == '>')
            in_brackets = *rest.data == '<';
        rest = slice_after(rest, 1);
    }
    item.length -= rest.length;
    sip_take_separator(&rest, ',');
    *list = rest;
    return sip_trim(item);
}

int sip_take_parameter(struct slice *text, struct sip_parameter *parameter)
{
    bool separated = sip_take_separator(text, ';');

    if (text->length == 0)
        return -ENOENT;
    *parameter = (struct sip_parameter){.name = sip_take(text, SIP_CLASS_PARAMETER)};
    if (!separated || parameter->name.length == 0)
        return -EBADMSG;
    if (!sip_take_separator(text, '='))
        return 0;
    if (text->length > 0 && *text->data == '"') {
        parameter->value = sip_take_quoted(text);
        return parameter->value.data ? 0 : -EBADMSG;
    }

    /* Base64 in a tag brings "=" with it. */
    const char *start = text->data;
    do
        sip_take(text, SIP_CLASS_PARAMETER);
    while (sip_take_char(text, '='));
    parameter->value = slice_between(start, text->data);
    return 0;
}

bool sip_find_parameter(struct slice parameters, struct slice name, struct slice *value)
{
    struct sip_parameter parameter;

    while (sip_take_parameter(&parameters, &parameter) == 0) {
        if (slice_equal_nocase(parameter.name, name)) {
            if (value)
                *value = parameter.value;
            return true;
        }
    }
    return false;
}
