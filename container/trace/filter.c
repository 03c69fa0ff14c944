#include "container/trace/filter.h"

#include "container/trunks/sources.h"
#include "sipstack/message/address.h"
#include "sipstack/message/syntax.h"

/* A part will do, so that a number is found in each form that it is dialled or rewritten in. */
static bool uri_has(const struct sip_uri *uri, struct slice wanted)
{
    struct number number;

    return (uri->user.data && slice_search(uri->user, wanted)) ||
           (number_of_uri(uri, &number) && slice_search(number_text(&number), wanted));
}

static bool has_number(const struct trace_sight *sight, struct slice wanted)
{
    static const enum sip_header parties[] = {SIP_HEADER_FROM, SIP_HEADER_TO,
                                              SIP_HEADER_P_ASSERTED_IDENTITY};
    struct slice line = slice_head(sight->text, sight->scan->start_line_end);
    struct sip_uri uri;

    sip_take(&line, SIP_CLASS_TOKEN);
    if (!sip_take_char(&line, ' '))
        return false; /* a response */
    if (sip_uri_parse(slice_between(line.data, slice_find(line, ' ') ?: slice_end(line)), &uri) ==
            0 &&
        uri_has(&uri, wanted))
        return true;
    for (size_t i = 0; i < sizeof(parties) / sizeof(*parties); i++) {
        struct slice list = sip_scan_find(sight->text, sight->scan, parties[i]);

        if (list.data && sip_address_uri(sip_take_list_item(&list), &uri) == 0 &&
            uri_has(&uri, wanted))
            return true;
    }
    return false;
}

static bool is_of_trunk(const struct trace_sight *sight, const char *name)
{
    const struct trunk *trunk =
        sight->trunks->sources
            ? trunk_sources_match(sight->trunks,
                                  &(struct trunk_sender){.source = sight->flow->peer})
            : NULL;

    return trunk && !strcmp(trunk->name, name);
}

bool trace_filter_passes(const struct trace_filter *filter, const struct trace_sight *sight)
{
    switch (filter->kind) {
    case TRACE_NUMBER:
        return has_number(sight, slice_of(filter->text));
    case TRACE_CALL_ID:
        return slice_equal(sip_scan_find(sight->text, sight->scan, SIP_HEADER_CALL_ID),
                           slice_of(filter->text));
    case TRACE_ADDRESS:
        return ip_prefix_contains(&filter->prefix, &sight->flow->peer.address);
    case TRACE_TRUNK:
        return is_of_trunk(sight, filter->text);
    default:
        return true;
    }
}
