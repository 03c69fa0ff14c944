#include "sipstack/message/diagnosis.h"

#include "sipstack/message/address.h"
#include "sipstack/message/syntax.h"
#include "sipstack/message/via.h"

static bool is_uri(struct slice text)
{
    struct sip_uri uri;

    return sip_uri_parse(text, &uri) == 0 && !uri.headers.data;
}

static bool is_via(struct slice text)
{
    struct sip_via via;

    return sip_via_parse(text, &via) == 0;
}

static bool is_address(struct slice text)
{
    struct sip_address address;

    return sip_address_parse(text, &address) == 0;
}

static bool is_route(struct slice text)
{
    struct sip_uri uri;

    return sip_address_uri(text, &uri) == 0;
}

/* The first byte after the longest start of the text that is sound; or NULL if all of it is. */
static const char *fault_in(struct slice text, bool (*is_sound)(struct slice))
{
    if (!text.data || is_sound(text))
        return NULL;
    while (text.length > 0 && !is_sound(text))
        text.length--;
    return slice_end(text);
}

static const char *fault_in_number(struct slice text)
{
    struct slice rest = text;

    sip_take(&rest, SIP_CLASS_DIGIT);
    return rest.length > 0 ? rest.data : text.data;
}

static const char *find_bare_line_end(struct slice text)
{
    for (const char *c = text.data; c < slice_end(text); c++) {
        if (*c == '\r' && c + 1 < slice_end(text) && c[1] == '\n')
            c++;
        else if (*c == '\r' || *c == '\n')
            return c;
    }
    return slice_end(text);
}

static const char *fault_in_start_line(struct slice line, enum sip_reason reason)
{
    if (sip_take(&line, SIP_CLASS_TOKEN).length == 0 || !sip_take_char(&line, ' '))
        return line.data;
    const char *space = slice_find(line, ' ') ?: slice_end(line);
    const struct slice uri = slice_between(line.data, space);

    if (reason == SIP_REASON_BAD_SCHEME)
        return uri.data;
    if (reason == SIP_REASON_BAD_REQUEST_URI)
        return fault_in(uri, is_uri);
    line = slice_after(line, uri.length);
    for (const char *version = " SIP/2.0"; *version && sip_take_char(&line, *version);)
        version++;
    return line.data;
}

static const char *find_bad_line(struct slice text, const struct sip_scan *scan,
                                 enum sip_reason reason)
{
    const uint64_t single = SIP_HEADER_BIT(FROM) | SIP_HEADER_BIT(TO) | SIP_HEADER_BIT(CALL_ID) |
                            SIP_HEADER_BIT(CSEQ) | SIP_HEADER_BIT(MAX_FORWARDS) |
                            SIP_HEADER_BIT(CONTENT_LENGTH);
    const char *start = text.data + scan->start_line_end;
    uint64_t seen = 0;

    for (size_t i = 0; i < scan->count; start += scan->headers[i++].length) {
        struct slice rest = {start, scan->headers[i].length};
        const bool has_name = sip_take(&rest, SIP_CLASS_TOKEN).length > 0;
        const char *after_name = rest.data;

        if (reason == SIP_REASON_BAD_HEADER_LINE && !(has_name && sip_take_separator(&rest, ':')))
            return after_name;
        if (reason == SIP_REASON_REPEATED_HEADER && (seen & single) >> scan->headers[i].id & 1)
            return start;
        seen |= UINT64_C(1) << scan->headers[i].id;
    }
    return NULL;
}

static const char *fault_in_cseq(struct slice value)
{
    struct slice rest = value;
    uint32_t number;

    if (!slice_to_number(sip_take(&rest, SIP_CLASS_DIGIT), UINT32_MAX, &number))
        return value.data;
    sip_take(&rest, SIP_CLASS_SPACE);
    return rest.data;
}

static struct slice first_item(struct slice list)
{
    return list.data ? sip_take_list_item(&list) : list;
}

static const char *find_fault(struct slice text, const struct sip_scan *scan,
                              enum sip_reason reason)
{
#define VALUE(header) sip_scan_find(text, scan, SIP_HEADER_##header)
    const char *const headers_end = text.data + scan->headers_end;

    switch (reason) {
    case SIP_REASON_BAD_FRAMING:
        return find_bare_line_end(text);
    case SIP_REASON_BAD_START_LINE:
    case SIP_REASON_BAD_REQUEST_URI:
    case SIP_REASON_BAD_VERSION:
    case SIP_REASON_BAD_SCHEME:
        return fault_in_start_line(slice_head(text, scan->start_line_end), reason);
    case SIP_REASON_BAD_HEADER_LINE:
    case SIP_REASON_REPEATED_HEADER:
        return find_bad_line(text, scan, reason);
    case SIP_REASON_MISSING_HEADER:
        return headers_end;
    case SIP_REASON_BAD_VIA:
        return fault_in(first_item(VALUE(VIA)), is_via);
    case SIP_REASON_BAD_PARTY:
        return fault_in(VALUE(FROM), is_address) ?: fault_in(VALUE(TO), is_address);
    case SIP_REASON_BAD_ROUTE:
        return fault_in(first_item(VALUE(ROUTE)), is_route);
    case SIP_REASON_BAD_CALL_ID:
        return VALUE(CALL_ID).data;
    case SIP_REASON_BAD_CSEQ:
    case SIP_REASON_UNKNOWN_METHOD:
        return fault_in_cseq(VALUE(CSEQ));
    case SIP_REASON_BAD_LENGTH:
        return fault_in_number(VALUE(CONTENT_LENGTH)) ?: headers_end;
    case SIP_REASON_BAD_MAX_FORWARDS:
    case SIP_REASON_TOO_MANY_HOPS:
        return fault_in_number(VALUE(MAX_FORWARDS));
    default:
        return NULL;
    }
#undef VALUE
}

ptrdiff_t sip_diagnose(struct slice text, enum sip_reason reason)
{
    struct slice message = text;
    struct sip_scan scan;

    while (sip_take_char(&message, '\r') || sip_take_char(&message, '\n'))
        continue;
    sip_scan(message, &scan);
    const char *fault = find_fault(message, &scan, reason);

    return fault ? fault - text.data : -ENOENT;
}
