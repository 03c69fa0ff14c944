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

static bool scan_with_care(struct slice line, struct slice *value, enum sip_header *id)
{
    const struct slice name = sip_take_long(&line, SIP_CLASS_TOKEN);
    const bool named = name.length > 0 && sip_take_separator(&line, ':');

    *id = named ? sip_header_from_name(name) : SIP_HEADER_OTHER;
    *value = sip_trim(line);
    return named;
}

/* Takes what follows a colon, up to the LF. Most often that is one space, the value and a CR. */
static struct slice trim_value(struct slice rest)
{
    if (rest.length > 2 && rest.data[0] == ' ' && (unsigned char)rest.data[1] > ' ' &&
        (unsigned char)slice_end(rest)[-2] > ' ' && slice_end(rest)[-1] == '\r')
        return (struct slice){rest.data + 1, rest.length - 2};
    return sip_trim(rest);
}

static bool scan_header(struct slice text, size_t start, size_t end, struct sip_scan_header *header)
{
    const struct slice line = {text.data + start, end - start - strlen("\n")};
    enum sip_header id;
    const size_t length =
        text.length - start >= SIP_HEADER_BLOCK ? sip_header_at(line.data, &id) : 0;
    struct slice value;
    bool named = true;

    if (length > 0)
        value = trim_value(slice_after(line, length + strlen(":")));
    else
        named = scan_with_care(line, &value, &id);
    *header = (struct sip_scan_header){end, value.data - text.data, value.length, id};
    return named;
}

void sip_scan(struct slice text, struct sip_scan *scan)
{
    struct sip_lines lines;
    bool named = true;

    find_lines(slice_head(text, SIP_MAX_MESSAGE), &lines);
    scan->start_line_end = lines.count ? lines.ends[0] : 0;
    scan->body = lines.body;
    scan->count = lines.count ? lines.count - 1 : 0;
    for (size_t i = 0; i < scan->count; i++)
        named &= scan_header(text, lines.ends[i], lines.ends[i + 1], &scan->headers[i]);

    if (text.length > SIP_MAX_MESSAGE || lines.fault == SIP_LINES_TOO_MANY)
        scan->fault = SIP_REASON_TOO_LARGE;
    else if (lines.fault != SIP_LINES_OK)
        scan->fault = SIP_REASON_BAD_FRAMING;
    else
        scan->fault = named ? SIP_REASON_NONE : SIP_REASON_BAD_HEADER_LINE;
}

struct slice sip_scan_find(struct slice text, const struct sip_scan *scan, enum sip_header header)
{
    for (size_t i = 0; i < scan->count; i++)
        if (scan->headers[i].id == header)
            return (struct slice){text.data + scan->headers[i].value,
                                  scan->headers[i].value_length};
    return SLICE_NONE;
}
