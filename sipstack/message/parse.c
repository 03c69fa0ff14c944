#include "sipstack/message/parse.h"

#include "sipstack/message/address.h"
#include "sipstack/message/syntax.h"

static const uint64_t mandatory = SIP_HEADER_BIT(VIA) | SIP_HEADER_BIT(FROM) | SIP_HEADER_BIT(TO) |
                                  SIP_HEADER_BIT(CALL_ID) | SIP_HEADER_BIT(CSEQ);
static const uint64_t single = SIP_HEADER_BIT(FROM) | SIP_HEADER_BIT(TO) | SIP_HEADER_BIT(CALL_ID) |
                               SIP_HEADER_BIT(CSEQ) | SIP_HEADER_BIT(MAX_FORWARDS) |
                               SIP_HEADER_BIT(CONTENT_LENGTH);

/* Where each header that is present first stands. */
struct places {
    uint8_t of[SIP_HEADER_COUNT];
};

static struct slice value_of(const struct sip_message *message, const struct places *places,
                             enum sip_header header)
{
    return message->headers >> header & 1 ? sip_field_value(&message->fields[places->of[header]])
                                          : SLICE_NONE;
}

#define LINES_UP(member)                                                        \
    (offsetof(struct sip_field, member) - offsetof(struct sip_field, length) == \
     offsetof(struct sip_scan_header, member))
_Static_assert(LINES_UP(value) && LINES_UP(value_length) && LINES_UP(id),
               "a field is a line, and then what the scan says of it");

/* Returns the headers that stand more than once. */
static uint64_t fill_fields(struct sip_message *message, struct slice text,
                            const struct sip_scan *scan, struct places *places)
{
    struct sip_field *const fields = message->first_fields;
    const char *line = text.data + scan->headers_end;
    uint64_t present = 0;
    uint64_t repeated = 0;

    for (size_t i = scan->count; i-- > 0;) {
        const struct sip_scan_header *header = &scan->headers[i];
        const uint64_t bit = UINT64_C(1) << header->id;

        line -= header->length;
        places->of[header->id] = i;
        fields[i].line = line;
        memcpy((char *)&fields[i] + offsetof(struct sip_field, length), header, sizeof(*header));
        repeated |= present & bit;
        present |= bit;
    }
    message->headers = present;
    message->field_count = scan->count;
    return repeated;
}

static bool starts_with_sip(struct slice text)
{
    return text.length >= strlen("SIP/") && text.data[3] == '/' &&
           slice_equal_nocase((struct slice){text.data, 3}, SLICE("SIP"));
}

/* Removes the text up to the next space, and that space. */
static struct slice take_word(struct slice *line)
{
    const char *space = slice_find(*line, ' ');
    struct slice word = space ? slice_between(line->data, space) : *line;

    *line = slice_after(*line, word.length + (space != NULL));
    return word;
}

static enum sip_reason parse_status_line(struct sip_message *message, struct slice line)
{
    const struct slice version = SLICE("SIP/2.0 ");
    const size_t end = version.length + strlen("100");
    uint32_t status;

    if (line.length < end || (line.length > end && line.data[end] != ' ') ||
        !slice_equal_nocase((struct slice){line.data, version.length}, version) ||
        !slice_to_number(slice_between(line.data + version.length, line.data + end), 699,
                         &status) ||
        status < 100)
        return SIP_REASON_BAD_START_LINE;
    message->status = status;
    return SIP_REASON_NONE;
}

static enum sip_reason parse_request_line(struct sip_parsed *parsed, struct slice line)
{
    struct sip_message *message = parsed->message;

    message->method_name = take_word(&line);
    message->method = sip_method_from_name(message->method_name);
    message->uri = take_word(&line);
    if (message->method == SIP_METHOD_OTHER && !sip_is_token(message->method_name))
        return SIP_REASON_BAD_START_LINE;
    if (!slice_equal_nocase(line, SLICE("SIP/2.0")))
        return starts_with_sip(line) && !slice_find(line, ' ') ? SIP_REASON_BAD_VERSION
                                                               : SIP_REASON_BAD_START_LINE;
    if (sip_uri_parse(message->uri, &parsed->uri) < 0 || parsed->uri.headers.data)
        return SIP_REASON_BAD_REQUEST_URI;
    return SIP_REASON_NONE;
}

static int parse_top_via(struct slice list, struct sip_via *via)
{
    return sip_via_parse(slice_find(list, ',') ? sip_take_list_item(&list) : list, via);
}

static enum sip_reason parse_tag(struct slice party, struct slice *tag)
{
    struct sip_address address;

    if (sip_address_parse(party, &address) < 0)
        return SIP_REASON_BAD_PARTY;
    *tag = address.tag.length ? address.tag : SLICE_NONE;
    return SIP_REASON_NONE;
}

static enum sip_reason parse_cseq(struct sip_parsed *parsed, struct slice rest)
{
    struct sip_message *message = parsed->message;

    if (!slice_to_number(sip_take(&rest, SIP_CLASS_DIGIT), UINT32_MAX, &message->cseq) ||
        sip_take(&rest, SIP_CLASS_SPACE).length == 0)
        return SIP_REASON_BAD_CSEQ;
    const enum sip_method method = sip_method_from_name(rest);

    if (method == SIP_METHOD_OTHER && !sip_is_token(rest))
        return SIP_REASON_BAD_CSEQ;
    if (parsed->is_response) {
        message->method_name = rest;
        message->method = method;
    } else if (method != message->method ||
               (method == SIP_METHOD_OTHER && !slice_equal(rest, message->method_name))) {
        /* RFC 4475 §3.1.2.18 */
        return message->method == SIP_METHOD_OTHER ? SIP_REASON_UNKNOWN_METHOD
                                                   : SIP_REASON_BAD_CSEQ;
    }
    return SIP_REASON_NONE;
}

static enum sip_reason parse_body(struct sip_message *message, struct slice declared,
                                  struct slice text, size_t start)
{
    uint32_t length = text.length - start;

    if (declared.data && !slice_to_number(declared, length, &length))
        return SIP_REASON_BAD_LENGTH;
    message->tail = slice_between(text.data + start - strlen("\r\n"), text.data + start + length);
    message->borrowed.length = start + length;
    return SIP_REASON_NONE;
}

static enum sip_reason check_limits(const struct sip_parsed *parsed, struct slice hops)
{
    uint32_t count;

    if (parsed->message->call_id.length == 0)
        return SIP_REASON_BAD_CALL_ID;
    if (!parsed->is_response && hops.data && !slice_to_number(hops, UINT8_MAX, &count))
        return SIP_REASON_BAD_MAX_FORWARDS;
    return SIP_REASON_NONE;
}

static void keep_first(enum sip_reason *fault, enum sip_reason another)
{
    if (!*fault)
        *fault = another;
}

enum sip_reason sip_parse(struct pool *pool, struct slice text, const struct sip_scan *scan,
                          struct sip_parsed *parsed)
{
    struct places places = {0};

    parsed->message = NULL;
    if (!sip_scan_find(text, scan, SIP_HEADER_VIA).data)
        return SIP_REASON_NOT_SIP;
    struct sip_message *message = sip_message_create(pool, scan->count);
    if (!message)
        return SIP_REASON_NO_MEMORY;

    parsed->message = message;
    parsed->is_response = starts_with_sip(text);
    message->borrowed = text;
    message->start_line = slice_head(text, scan->start_line_end);
    uint64_t repeated = fill_fields(message, text, scan, &places);
    message->call_id = value_of(message, &places, SIP_HEADER_CALL_ID);

    /* A line with a bare LF loses a byte here, but its message is already condemned. */
    struct slice line = slice_head(text, scan->start_line_end - strlen("\r\n"));
    enum sip_reason fault = scan->fault;
    keep_first(&fault, parsed->is_response ? parse_status_line(message, line)
                                           : parse_request_line(parsed, line));
    if (parse_top_via(value_of(message, &places, SIP_HEADER_VIA), &parsed->via) < 0)
        keep_first(&fault, SIP_REASON_BAD_VIA);
    if ((message->headers & mandatory) != mandatory)
        keep_first(&fault, SIP_REASON_MISSING_HEADER);
    if (repeated & single)
        keep_first(&fault, SIP_REASON_REPEATED_HEADER);
    keep_first(&fault, parse_tag(value_of(message, &places, SIP_HEADER_FROM), &message->from_tag));
    keep_first(&fault, parse_tag(value_of(message, &places, SIP_HEADER_TO), &message->to_tag));
    keep_first(&fault, parse_cseq(parsed, value_of(message, &places, SIP_HEADER_CSEQ)));
    keep_first(&fault, check_limits(parsed, value_of(message, &places, SIP_HEADER_MAX_FORWARDS)));
    return fault ? fault
                 : parse_body(message, value_of(message, &places, SIP_HEADER_CONTENT_LENGTH), text,
                              scan->body);
}
