#include "sipstack/message/via.h"

#include <errno.h>

#include "sipstack/message/syntax.h"

static bool take_protocol_part(struct slice *rest)
{
    return sip_take(rest, SIP_CLASS_TOKEN).length > 0 && sip_take_separator(rest, '/');
}

static bool take_protocol(struct slice *rest)
{
    const struct slice usual = SLICE("SIP/2.0/");

    if (slice_starts_with(*rest, usual)) {
        *rest = slice_after(*rest, usual.length);
        sip_take(rest, SIP_CLASS_SPACE);
        return true;
    }
    const bool has_name = take_protocol_part(rest);

    return has_name && take_protocol_part(rest);
}

int sip_via_parse_sent_by(struct slice value, struct sip_via *via)
{
    struct slice rest = value;
    uint32_t port = 0;

    *via = (struct sip_via){.text = value};
    if (!take_protocol(&rest))
        return -EBADMSG;
    via->transport = sip_take(&rest, SIP_CLASS_TOKEN);
    if (via->transport.length == 0 || sip_take(&rest, SIP_CLASS_SPACE).length == 0)
        return -EBADMSG;
    via->host = sip_take_host(&rest);
    if (via->host.length == 0 ||
        (sip_take_separator(&rest, ':') &&
         (!slice_to_number(sip_take(&rest, SIP_CLASS_DIGIT), UINT16_MAX, &port) || port == 0)))
        return -EBADMSG;
    via->port = port;
    via->parameters = rest;
    return 0;
}

int sip_via_parse(struct slice value, struct sip_via *via)
{
    struct sip_parameter parameter;
    int error = sip_via_parse_sent_by(value, via);
    struct slice rest = via->parameters;

    if (error)
        return error;
    while ((error = sip_take_parameter(&rest, &parameter)) == 0) {
        if (slice_equal_nocase(parameter.name, SLICE("branch"))) {
            via->branch = parameter.value;
        } else if (slice_equal_nocase(parameter.name, SLICE("rport"))) {
            via->bare_rport =
                via->has_rport || parameter.value.data ? NULL : slice_end(parameter.name);
            via->has_rport = true;
        } else if (slice_equal_nocase(parameter.name, SLICE("received"))) {
            via->has_received = true;
        }
    }
    return error == -ENOENT ? 0 : error;
}

bool sip_via_has_unique_branch(const struct sip_via *via)
{
    const struct slice cookie = SLICE(SIP_MAGIC_COOKIE);

    /* RFC 4475 §3.2.1: the cookie alone names nothing. */
    return via->branch.length > cookie.length && slice_starts_with(via->branch, cookie);
}
