#include "sipstack/transport/measure.h"

#include <errno.h>

#include "sipstack/message/scan.h"

#define EMPTY_LINE "\r\n\r\n"

static bool has_whole_lines(const struct sip_scan *scan)
{
    return !scan->fault || scan->fault == SIP_REASON_BAD_HEADER_LINE;
}

static unsigned count_lengths(struct slice head, const struct sip_scan *scan, struct slice *value)
{
    unsigned count = 0;

    for (size_t i = 0; i < scan->count; i++)
        count += scan->headers[i].id == SIP_HEADER_CONTENT_LENGTH;
    if (count > 0)
        *value = sip_scan_find(head, scan, SIP_HEADER_CONTENT_LENGTH);
    return count;
}

/* `scan` is of `head`. Two lengths would let the next hop see other messages than this node did. */
static int read_length(struct slice head, struct sip_scan *scan, struct flow_frame *frame)
{
    struct slice value = SLICE_NONE;
    unsigned count = count_lengths(head, scan, &value);
    uint32_t length;

    frame->head_length = head.length;
    /*
     * Too many headers cost only their own message, for other calls may share the connection. The
     * last one of each scan stands for the start line of the next.
     */
    while (scan->fault == SIP_REASON_TOO_LARGE && head.length <= SIP_MAX_MESSAGE) {
        head = slice_after(head, scan->headers_end - scan->headers[scan->count - 1].length);
        sip_scan(head, scan);
        count += count_lengths(head, scan, &value);
    }
    if (!has_whole_lines(scan) || count != 1 || !slice_to_number(value, UINT32_MAX, &length))
        return -EBADMSG;
    frame->length = (uint64_t)frame->head_length + length;
    return 0;
}

int sip_measure(struct slice bytes, struct flow_frame *frame)
{
    struct sip_scan scan;

    /* Most messages arrive whole, and the scan finds their empty line on its way. */
    if (frame->searched == 0) {
        sip_scan(slice_head(bytes, SIP_MAX_MESSAGE), &scan);
        if (has_whole_lines(&scan))
            return read_length(slice_head(bytes, scan.body), &scan, frame);
    }
    const char *end = slice_search(slice_after(bytes, frame->searched), SLICE(EMPTY_LINE));
    if (!end) {
        if (bytes.length >= strlen(EMPTY_LINE))
            frame->searched = bytes.length - strlen(EMPTY_LINE) + 1;
        return 0;
    }
    const struct slice head = slice_between(bytes.data, end + strlen(EMPTY_LINE));

    sip_scan(head, &scan);
    return read_length(head, &scan, frame);
}
