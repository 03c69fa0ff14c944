#include "apps/media/bencode.h"

void bencode_put_string(struct writer *writer, struct slice text)
{
    writer_put_number(writer, text.length);
    writer_put_char(writer, ':');
    writer_put(writer, text);
}

void bencode_put_entry(struct writer *writer, const char *key, struct slice value)
{
    bencode_put_string(writer, slice_of(key));
    bencode_put_string(writer, value);
}

static struct slice take_string(struct slice *text)
{
    uint32_t length;

    if (!slice_to_number(sip_take(text, SIP_CLASS_DIGIT), UINT32_MAX, &length) ||
        !sip_take_char(text, ':') || length > text->length)
        return SLICE_NONE;
    const struct slice string = slice_head(*text, length);

    *text = slice_after(*text, length);
    return string;
}

static bool skip_integer(struct slice *text)
{
    sip_take_char(text, '-');
    return sip_take(text, SIP_CLASS_DIGIT).length > 0 && sip_take_char(text, 'e');
}

/* Lists and dictionaries end alike, so a count stands in for recursion. */
static bool skip_value(struct slice *text)
{
    size_t depth = 0;

    do {
        if (sip_take_char(text, 'l') || sip_take_char(text, 'd'))
            depth++;
        else if (depth > 0 && sip_take_char(text, 'e'))
            depth--;
        else if (sip_take_char(text, 'i') ? !skip_integer(text) : !take_string(text).data)
            return false;
    } while (depth > 0);
    return true;
}

struct slice bencode_find_string(struct slice dictionary, const char *key)
{
    if (!sip_take_char(&dictionary, 'd'))
        return SLICE_NONE;
    for (struct slice name; (name = take_string(&dictionary)).data;) {
        if (slice_equal(name, slice_of(key)))
            return take_string(&dictionary);
        if (!skip_value(&dictionary))
            break;
    }
    return SLICE_NONE;
}
