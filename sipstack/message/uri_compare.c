/* URI escaping, and the comparisons that must see through it. */
#include "sipstack/message/uri.h"

#include "dataplane/address.h"
#include "sipstack/message/syntax.h"

enum comparison {
    EXACT = 0,
    ANY_CASE = 1 << 0,
    DIGITS_ONLY = 1 << 1, /* skips the visual separators of a telephone number */
};

enum {
    END = -1,
    ESCAPED = 0x100,
};

/* Removes one character. One that was escaped has ESCAPED set. */
static int take_character(struct slice *text)
{
    if (text->length == 0)
        return END;

    int high = text->length >= 3 && *text->data == '%' ? hex_digit_value(text->data[1]) : -1;
    int low = high >= 0 ? hex_digit_value(text->data[2]) : -1;
    int c = low >= 0 ? ESCAPED | high << 4 | low : (unsigned char)*text->data;
    *text = slice_after(*text, low >= 0 ? 3 : 1);
    return c;
}

static bool is_one_of(char c, const char *set)
{
    return c && strchr(set, c);
}

static int take_comparable(struct slice *text, enum comparison how)
{
    int c;

    do
        c = take_character(text);
    while (c != END && how & DIGITS_ONLY && is_one_of((char)c, "-.()"));

    /* §19.1.4: only a reserved character differs from its escaped form. */
    if (c == END || is_one_of((char)c, ";/?:@&=+$,"))
        return c;
    return (unsigned char)(how & ANY_CASE ? ascii_lower((char)c) : c);
}

static bool same_text(struct slice a, struct slice b, enum comparison how)
{
    int c;

    do {
        c = take_comparable(&a, how);
        if (c != take_comparable(&b, how))
            return false;
    } while (c != END);
    return true;
}

static bool same_part(struct slice a, struct slice b, enum comparison how)
{
    return !a.data == !b.data && same_text(a, b, how);
}

static bool parse_reference(struct slice host, struct ip_address *address)
{
    return host.length > 0 && *host.data == '[' && ip_address_parse(host, address);
}

/* RFC 5954 §4.2: IPv6 references are compared by their value, however they are written. */
static bool same_reference(struct slice a, struct slice b)
{
    struct ip_address first;
    struct ip_address second;

    return parse_reference(a, &first) && parse_reference(b, &second) &&
           ip_address_equal(&first, &second);
}

/* Most names that differ do so in their first character. */
static bool same_name(struct slice a, struct slice b)
{
    if (b.length == 0 || ((*a.data ^ *b.data) & ~('a' ^ 'A') && *a.data != '%' && *b.data != '%'))
        return false;
    return slice_equal_nocase(a, b) ||
           ((slice_find(a, '%') || slice_find(b, '%')) && same_text(a, b, ANY_CASE));
}

bool sip_uri_parameter(const struct sip_uri *uri, struct slice name, struct slice *value)
{
    struct slice rest = uri->parameters;
    struct sip_parameter parameter;

    while (rest.length > 0 && sip_take_parameter(&rest, &parameter) == 0) {
        if (same_name(parameter.name, name)) {
            if (value)
                *value = parameter.value;
            return true;
        }
    }
    return false;
}

static bool must_be_in_both(const struct sip_uri *uri, struct slice name)
{
    static const char *const names[] = {"transport", "user", "ttl", "method", "maddr"};

    for (size_t i = 0; i < sizeof(names) / sizeof(*names); i++)
        if (same_text(name, slice_of(names[i]), ANY_CASE))
            return true;
    return uri->scheme == SIP_SCHEME_TEL;
}

static bool parameters_agree(const struct sip_uri *a, const struct sip_uri *b)
{
    struct slice rest = a->parameters;
    struct sip_parameter parameter;
    struct slice other;

    while (sip_take_parameter(&rest, &parameter) == 0) {
        bool is_number =
            a->scheme == SIP_SCHEME_TEL && parameter.value.length > 0 &&
            (*parameter.value.data == '+' || sip_is(*parameter.value.data, SIP_CLASS_DIGIT));
        bool agrees =
            sip_uri_parameter(b, parameter.name, &other)
                ? same_part(parameter.value, other, ANY_CASE | (is_number ? DIGITS_ONLY : 0)) ||
                      same_reference(parameter.value, other)
                : !must_be_in_both(a, parameter.name);
        if (!agrees)
            return false;
    }
    return true;
}

static struct sip_parameter take_header(struct slice *headers)
{
    const char *ampersand = slice_find(*headers, '&');
    struct slice header = slice_between(headers->data, ampersand ? ampersand : slice_end(*headers));
    const char *equals = slice_find(header, '=');

    *headers = slice_after(*headers, header.length + (ampersand != NULL));
    if (!equals)
        return (struct sip_parameter){header, SLICE_NONE};
    return (struct sip_parameter){slice_between(header.data, equals),
                                  slice_between(equals + 1, slice_end(header))};
}

struct slice sip_uri_header(const struct sip_uri *uri, struct slice name)
{
    for (struct slice rest = uri->headers; rest.length > 0;) {
        struct sip_parameter header = take_header(&rest);

        if (same_text(header.name, name, ANY_CASE))
            return header.value;
    }
    return SLICE_NONE;
}

static bool headers_are_among(struct slice wanted, struct slice all)
{
    while (wanted.length > 0) {
        struct sip_parameter header = take_header(&wanted);
        bool found = false;

        for (struct slice rest = all; rest.length > 0 && !found;) {
            struct sip_parameter other = take_header(&rest);
            found = same_text(header.name, other.name, ANY_CASE) &&
                    same_text(header.value, other.value, EXACT);
        }
        if (!found)
            return false;
    }
    return true;
}

bool sip_uri_equal(const struct sip_uri *a, const struct sip_uri *b)
{
    if (a->scheme != b->scheme)
        return false;
    if (a->scheme == SIP_SCHEME_OTHER || a->scheme == SIP_SCHEME_URN)
        return slice_equal_nocase(slice_between(a->text.data, a->user.data),
                                  slice_between(b->text.data, b->user.data)) &&
               slice_equal(a->user, b->user);

    return same_part(a->user, b->user,
                     a->scheme == SIP_SCHEME_TEL ? ANY_CASE | DIGITS_ONLY : EXACT) &&
           same_part(a->password, b->password, EXACT) &&
           (slice_equal_nocase(a->host, b->host) || same_reference(a->host, b->host)) &&
           a->port == b->port && parameters_agree(a, b) && parameters_agree(b, a) &&
           headers_are_among(a->headers, b->headers) && headers_are_among(b->headers, a->headers);
}

void sip_uri_escape(struct writer *writer, struct slice text)
{
    writer_put(writer, sip_take_long(&text, SIP_CLASS_HOST));
    for (size_t i = 0; i < text.length; i++) {
        char c = text.data[i];

        if (sip_is(c, SIP_CLASS_HOST) || is_one_of(c, "!~*'()+$/")) {
            writer_put_char(writer, c);
        } else {
            const char *digits = "0123456789ABCDEF";
            const char escape[] = {'%', digits[(unsigned char)c >> 4], digits[c & 15]};
            writer_put(writer, (struct slice){escape, sizeof(escape)});
        }
    }
}

void sip_uri_unescape(struct writer *writer, struct slice text)
{
    if (!slice_find(text, '%')) {
        writer_put(writer, text);
        return;
    }
    for (int c; (c = take_character(&text)) != END;)
        writer_put_char(writer, (char)c);
}
