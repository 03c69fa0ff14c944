#include "sipstack/message/via.h"

#include <errno.h>

#include "sipstack/message/syntax.h"

static bool take_protocol_part(struct slice *rest)
{
    return sip_take(rest, SIP_CLASS_TOKEN).length > 0 && sip_take_separator(rest, '/');
}

/* Returns the transport, which is empty if the protocol is malformed. */
static struct slice take_protocol(struct slice *rest)
{
    struct slice transport = SLICE_NONE;

    if (slice_take(rest, SLICE("SIP/2.0/UDP ")) || slice_take(rest, SLICE("SIP/2.0/TCP ")) ||
        slice_take(rest, SLICE("SIP/2.0/TLS "))) {
        transport = (struct slice){rest->data - strlen("UDP "), strlen("UDP")};
        sip_take(rest, SIP_CLASS_SPACE);
        return transport;
    }
    const bool has_name = take_protocol_part(rest);

    if (has_name && take_protocol_part(rest))
        transport = sip_take(rest, SIP_CLASS_TOKEN);
    return sip_take(rest, SIP_CLASS_SPACE).length > 0 ? transport : SLICE_NONE;
}

int sip_via_parse_sent_by(struct slice value, struct sip_via *via)
{
    struct slice rest = value;
    uint32_t port = 0;

    *via = (struct sip_via){.text = value, .transport = take_protocol(&rest)};
    if (via->transport.length == 0)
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
    sip_take_usual_parameter(&rest, SLICE(";branch="), &via->branch);
    if (slice_equal(rest, SLICE(";rport"))) {
        via->has_rport = true;
        via->bare_rport = slice_end(rest);
        return 0;
    }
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
