#include "sipstack/transport/steering.h"

#include "sipstack/message/syntax.h"

#define MARK ";tdw="

enum {
    MARK_DIGITS = 6 /* the node's steering id, then the worker */
};

void sip_steering_mark(struct writer *writer, const struct sip_node *node, unsigned worker)
{
    writer_put(writer, SLICE(MARK));
    writer_put_hex(writer, (uint64_t)node->steering_id << 8 | worker, MARK_DIGITS);
}

/* The top Via of a response. Of a request, the top Route or else the request line. */
static struct slice marked_part(struct slice text, const struct sip_scan *scan)
{
    bool is_response = slice_equal_nocase(slice_head(text, strlen("SIP/")), SLICE("SIP/"));
    struct slice list = sip_scan_find(text, scan, is_response ? SIP_HEADER_VIA : SIP_HEADER_ROUTE);

    return list.data ? sip_take_list_item(&list) : slice_head(text, scan->start_line_end);
}

unsigned sip_steering_choose(const struct sip_node *node, struct slice text,
                             const struct sip_scan *scan, uint64_t call_hash)
{
    if (node->stack_count == 1)
        return 0;
    struct slice part = marked_part(text, scan);
    const char *found = slice_search(part, SLICE(MARK));
    uint64_t mark;

    if (found &&
        slice_to_hex(slice_head(slice_between(found + strlen(MARK), slice_end(part)), MARK_DIGITS),
                     &mark) &&
        mark >> 8 == node->steering_id && (mark & UINT8_MAX) < node->stack_count)
        return mark & UINT8_MAX;
    return sip_steering_owner(node, call_hash);
}
