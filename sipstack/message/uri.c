#include "sipstack/message/uri.h"

#include <errno.h>

#include "sipstack/message/syntax.h"

static bool is_letter(char c)
{
    return ascii_lower(c) >= 'a' && ascii_lower(c) <= 'z';
}

static bool has_only_uri_characters(struct slice text)
{
    while (text.length > 0) {
        sip_take_long(&text, SIP_CLASS_URI);
        if (text.length == 0)
            break;
        if (text.length < 3 || text.data[0] != '%' || hex_digit_value(text.data[1]) < 0 ||
            hex_digit_value(text.data[2]) < 0)
            return false;
        text = slice_after(text, 3);
    }
    return true;
}

static bool has_sound_parameters(struct slice parameters)
{
    struct sip_parameter parameter;
    int error;

    while ((error = sip_take_parameter(&parameters, &parameter)) == 0)
        continue;
    return error == -ENOENT;
}

/* The user may hold ";" and "?", so "@" is looked for first. Most often it ends a plain run. */
static bool take_user(struct slice *rest, struct sip_uri *uri)
{
    struct slice unread = *rest;

    sip_take_char(&unread, '+');
    sip_take_long(&unread, SIP_CLASS_HOST);
    const char *at =
        unread.length > 0 && *unread.data == '@' ? unread.data : slice_find(unread, '@');

    if (!at)
        return true;
    unread = slice_between(unread.data, at);
    const char *colon = slice_find(unread, ':');

    uri->user = slice_between(rest->data, colon ? colon : at);
    if (colon)
        uri->password = slice_between(colon + 1, at);
    *rest = slice_between(at + 1, slice_end(*rest));
    return uri->user.length > 0 && has_only_uri_characters(unread);
}

static int parse_sip(struct slice rest, struct sip_uri *uri)
{
    uint32_t port = 0;

    if (!take_user(&rest, uri))
        return -EBADMSG;
    uri->host = sip_take_host(&rest);
    if (uri->host.length == 0)
        return -EBADMSG;
    if (sip_take_char(&rest, ':') &&
        (!slice_to_number(sip_take(&rest, SIP_CLASS_DIGIT), UINT16_MAX, &port) || port == 0))
        return -EBADMSG;
    uri->port = port;

    const char *question = slice_find(rest, '?');
    if (question)
        uri->headers = slice_between(question + 1, slice_end(rest));
    uri->parameters = slice_between(rest.data, question ? question : slice_end(rest));
    return has_only_uri_characters(rest) && has_sound_parameters(uri->parameters) ? 0 : -EBADMSG;
}

static int parse_tel(struct slice rest, struct sip_uri *uri)
{
    const char *semicolon = slice_find(rest, ';');

    uri->user = slice_between(rest.data, semicolon ? semicolon : slice_end(rest));
    uri->parameters = slice_after(rest, uri->user.length);
    return uri->user.length > 0 && has_sound_parameters(uri->parameters) ? 0 : -EBADMSG;
}

static enum sip_scheme scheme_of(struct slice name)
{
    if (slice_equal_nocase(name, SLICE("sip")))
        return SIP_SCHEME_SIP;
    if (slice_equal_nocase(name, SLICE("sips")))
        return SIP_SCHEME_SIPS;
    if (slice_equal_nocase(name, SLICE("tel")))
        return SIP_SCHEME_TEL;
    return slice_equal_nocase(name, SLICE("urn")) ? SIP_SCHEME_URN : SIP_SCHEME_OTHER;
}

static bool take_scheme(struct slice *rest, struct sip_uri *uri)
{
    if (slice_take(rest, SLICE("sip:"))) {
        uri->scheme = SIP_SCHEME_SIP;
        return true;
    }
    const struct slice scheme = sip_take(rest, SIP_CLASS_TOKEN);

    uri->scheme = scheme_of(scheme);
    return scheme.length > 0 && is_letter(*scheme.data) && sip_take_char(rest, ':');
}

int sip_uri_parse(struct slice text, struct sip_uri *uri)
{
    struct slice rest = text;

    *uri = (struct sip_uri){.text = text};
    if (!take_scheme(&rest, uri))
        return -EBADMSG;
    if (sip_uri_is_sip(uri))
        return parse_sip(rest, uri);
    if (rest.length == 0 || !has_only_uri_characters(rest))
        return -EBADMSG;
    if (uri->scheme == SIP_SCHEME_TEL)
        return parse_tel(rest, uri);
    uri->user = rest;
    return 0;
}

void sip_uri_write_target(struct writer *writer, const struct sip_uri *uri)
{
    struct slice rest = uri->parameters;
    struct sip_parameter parameter;

    if (!rest.data) {
        writer_put(writer, uri->text);
        return;
    }
    writer_put(writer, slice_between(uri->text.data, rest.data));
    for (const char *start = rest.data; sip_take_parameter(&rest, &parameter) == 0;
         start = rest.data)
        if (!slice_equal_nocase(parameter.name, SLICE("method")))
            writer_put(writer, slice_between(start, rest.data));
}
