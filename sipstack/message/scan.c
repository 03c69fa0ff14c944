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

/* Removes the name and its colon. */
static bool take_name(struct slice text, struct slice *line, enum sip_header *id)
{
    size_t length =
        slice_end(text) - line->data >= SIP_HEADER_BLOCK ? sip_header_at(line->data, id) : 0;

    if (length > 0) {
        *line = slice_after(*line, length + strlen(":"));
        return true;
    }
    struct slice name = sip_take(line, SIP_CLASS_TOKEN);
    bool named = name.length > 0 && sip_take_separator(line, ':');
    *id = named ? sip_header_from_name(name) : SIP_HEADER_OTHER;
    return named;
}

static bool scan_header(struct slice text, size_t start, size_t end, struct sip_scan_header *header)
{
    struct slice line = {text.data + start, end - start - strlen("\n")};
    enum sip_header id;
    bool named = take_name(text, &line, &id);
    struct slice value = sip_trim(line);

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
