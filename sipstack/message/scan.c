#include "sipstack/message/scan.h"

#include "sipstack/message/syntax.h"

static void (*find_lines)(struct slice text, struct sip_lines *lines);

__attribute__((constructor)) static void choose_line_finder(void)
{
#if defined(__x86_64__)
    __builtin_cpu_init();
#endif
    find_lines = sip_line_finder()->find;
}

static bool scan_with_care(struct slice line, struct sip_scan_header *header)
{
    struct slice rest = line;
    const struct slice name = sip_take_long(&rest, SIP_CLASS_TOKEN);
    const bool named = name.length > 0 && sip_take_separator(&rest, ':');
    const struct slice value = sip_trim(rest);

    *header = (struct sip_scan_header){line.length, value.data - line.data, value.length,
                                       named ? sip_header_from_name(name) : SIP_HEADER_OTHER};
    return named;
}

/* The line ends in CRLF, and a block can be read at its start. */
static bool scan_usual(struct slice line, struct sip_scan_header *header)
{
    enum sip_header id;
    const size_t value = sip_header_at(line.data, &id);
    const size_t end = line.length - strlen("\r\n");

    if (value == 0 || (unsigned char)line.data[value] <= ' ' ||
        (unsigned char)line.data[end - 1] <= ' ')
        return false;
    *header = (struct sip_scan_header){line.length, value, end - value, id};
    return true;
}

static bool scan_headers(struct slice text, const struct sip_lines *lines,
                         struct sip_scan_header *header)
{
    const size_t usual_below = lines->fault == SIP_LINES_OK && text.length >= SIP_HEADER_BLOCK
                                   ? text.length - SIP_HEADER_BLOCK + 1
                                   : 0;
    const uint16_t *const last = lines->ends + lines->count;
    size_t start = lines->ends[0];
    bool named = true;

    for (const uint16_t *end = lines->ends + 1; end < last; end++, header++) {
        const struct slice line = {text.data + start, *end - start};

        if (start >= usual_below || !scan_usual(line, header))
            named &= scan_with_care(line, header);
        start += line.length;
    }
    return named;
}

void sip_scan(struct slice text, struct sip_scan *scan)
{
    struct sip_lines lines;

    find_lines(slice_head(text, SIP_MAX_MESSAGE), &lines);
    scan->start_line_end = lines.count ? lines.ends[0] : 0;
    scan->headers_end = lines.count ? lines.ends[lines.count - 1] : 0;
    scan->body = lines.body;
    scan->count = lines.count ? lines.count - 1 : 0;
    const bool named = lines.count == 0 || scan_headers(text, &lines, scan->headers);

    if (text.length > SIP_MAX_MESSAGE || lines.fault == SIP_LINES_TOO_MANY)
        scan->fault = SIP_REASON_TOO_LARGE;
    else if (lines.fault != SIP_LINES_OK)
        scan->fault = SIP_REASON_BAD_FRAMING;
    else
        scan->fault = named ? SIP_REASON_NONE : SIP_REASON_BAD_HEADER_LINE;
}

struct slice sip_scan_find(struct slice text, const struct sip_scan *scan, enum sip_header header)
{
    const char *line = text.data + scan->start_line_end;

    for (const struct sip_scan_header *next = scan->headers; next < scan->headers + scan->count;
         line += next++->length)
        if (next->id == header)
            return (struct slice){line + next->value, next->value_length};
    return SLICE_NONE;
}
