#include "sipstack/message/address.h"

#include <errno.h>

#include "sipstack/message/syntax.h"

static inline int take_bracketed_uri(struct slice *rest, struct sip_address *address)
{
    const char *close = sip_take_separator(rest, '<') ? slice_find(*rest, '>') : NULL;

    if (!close)
        return -EBADMSG;
    address->uri = sip_trim(slice_between(rest->data, close));
    *rest = slice_between(close + 1, slice_end(*rest));
    return 0;
}

static int take_name_and_uri(struct slice *rest, struct sip_address *address)
{
    if (*rest->data == '"') {
        address->display_name = sip_take_quoted(rest);
        return address->display_name.data ? take_bracketed_uri(rest, address) : -EBADMSG;
    }

    /* An unquoted name may hold more than tokens, as long as that leaves no doubt. */
    struct slice head =
        sip_trim(*rest->data == '<' ? slice_head(*rest, 0) : sip_take_long(rest, SIP_CLASS_NAME));
    if (rest->length > 0 && *rest->data == '<') {
        address->display_name = head.length ? head : SLICE_NONE;
        return take_bracketed_uri(rest, address);
    }
    address->uri = head;
    return 0;
}

static bool has_scheme(struct slice uri)
{
    return sip_take(&uri, SIP_CLASS_TOKEN).length > 0 && sip_take_char(&uri, ':');
}

/* The usual address is <sip:...>, perhaps after a quoted name and a space, and before a tag. */
static bool parse_usual(struct slice rest, struct sip_address *address)
{
    struct slice name = SLICE_NONE;
    struct slice tag = SLICE_NONE;

    if (rest.length > 0 && *rest.data == '"' &&
        (!(name = sip_take_quoted(&rest)).data || !sip_take_char(&rest, ' ')))
        return false;
    const char *close = slice_starts_with(rest, SLICE("<sip:")) ? slice_find(rest, '>') : NULL;

    if (!close || (unsigned char)close[-1] <= ' ')
        return false;
    const struct slice parameters = slice_between(close + 1, slice_end(rest));
    struct slice unread = parameters;

    if (unread.length > 0 &&
        (!sip_take_usual_parameter(&unread, SLICE(";tag="), &tag) || unread.length > 0))
        return false;
    *address = (struct sip_address){.display_name = name,
                                    .uri = slice_between(rest.data + 1, close),
                                    .parameters = parameters,
                                    .tag = tag};
    return true;
}

static int parse_with_care(struct slice value, struct sip_address *address)
{
    struct slice rest = sip_trim(value);
    struct sip_parameter parameter;
    int error;

    *address = (struct sip_address){0};
    if (rest.length == 0 || take_name_and_uri(&rest, address) < 0 || !has_scheme(address->uri))
        return -EBADMSG;
    address->parameters = sip_trim(rest);
    while ((error = sip_take_parameter(&rest, &parameter)) == 0)
        if (!address->tag.data && slice_equal_nocase(parameter.name, SLICE("tag")))
            address->tag = parameter.value;
    return error == -ENOENT ? 0 : error;
}

int sip_address_parse(struct slice value, struct sip_address *address)
{
    return parse_usual(value, address) ? 0 : parse_with_care(value, address);
}

int sip_address_q(const struct sip_address *address)
{
    struct slice text;
    int q = 0;

    if (!sip_find_parameter(address->parameters, SLICE("q"), &text))
        return 1000;
    const struct slice whole = sip_take(&text, SIP_CLASS_DIGIT);
    const struct slice fraction =
        sip_take_char(&text, '.') ? sip_take(&text, SIP_CLASS_DIGIT) : SLICE_NONE;

    if (whole.length != 1 || text.length > 0)
        return -EBADMSG;
    for (size_t i = 0; i < 3; i++)
        q = q * 10 + (i < fraction.length ? fraction.data[i] - '0' : 0);
    q += (*whole.data - '0') * 1000;
    return q <= 1000 ? q : -EBADMSG;
}

int sip_address_uri(struct slice value, struct sip_uri *uri)
{
    struct sip_address address;
    int error = sip_address_parse(value, &address);

    return error ? error : sip_uri_parse(address.uri, uri);
}
