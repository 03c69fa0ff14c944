#include "control/commands/route_request.h"

#include "sipstack/message/address.h"
#include "sipstack/message/parse.h"
#include "sipstack/message/syntax.h"

static struct slice slice_at(const json_t *command, const char *key)
{
    return slice_of(json_string_value(json_object_get(command, key)));
}

static void put_line(struct writer *writer, struct slice start, struct slice rest)
{
    writer_put(writer, start);
    writer_put(writer, rest);
    writer_put(writer, SLICE("\r\n"));
}

/* Removes a line that ends with CRLF, LF or CR, and returns it without that. */
static struct slice take_line(struct slice *text)
{
    struct slice line = {text->data, 0};

    while (line.length < text->length && !strchr("\r\n", line.data[line.length]))
        line.length++;
    *text = slice_after(*text, line.length);
    sip_take_char(text, '\r');
    sip_take_char(text, '\n');
    return line;
}

/* Writes the start line and the headers, and returns the body. */
static struct slice put_saved_head(struct writer *writer, struct slice text)
{
    sip_take(&text, SIP_CLASS_SPACE);
    put_line(writer, sip_trim(take_line(&text)), SLICE_NONE);
    for (struct slice line; sip_trim(line = take_line(&text)).length > 0;)
        put_line(writer, line, SLICE_NONE);
    return text;
}

/* A bare URI gets brackets, so that its parameters stay its own. */
static int put_party(struct writer *writer, struct slice name, struct slice value,
                     struct sip_uri *uri)
{
    const bool is_bare = sip_uri_parse(value, uri) == 0;

    writer_put(writer, name);
    writer_put(writer, is_bare ? SLICE(": <") : SLICE(": "));
    put_line(writer, value, is_bare ? SLICE(">") : SLICE_NONE);
    return is_bare ? 0 : sip_address_uri(value, uri);
}

static void put_target(struct writer *writer, struct slice method, const struct sip_uri *to)
{
    /* RFC 3261 §10.2: a REGISTER is addressed to the domain. */
    if (slice_equal(method, SLICE("REGISTER")) && to->host.data && to->user.data) {
        writer_put(writer, slice_between(to->text.data, to->user.data));
        writer_put(writer, slice_between(to->host.data, slice_end(to->parameters)));
    } else {
        sip_uri_write_target(writer, to);
    }
}

static const char *put_described_head(struct writer *writer, const json_t *command)
{
    const struct slice method = slice_at(command, "method");
    const struct slice to = slice_at(command, "to");
    const struct slice target = slice_at(command, "uri");
    const json_t *headers = json_object_get(command, "headers");
    struct sip_uri uri;

    if (!sip_is_token(method))
        return "the method must be one word, such as INVITE";
    if (sip_uri_parse(to, &uri) < 0 && sip_address_uri(to, &uri) < 0)
        return "To is not an address; write one such as sip:bob@example.com";
    writer_put(writer, method);
    writer_put_char(writer, ' ');
    if (target.data)
        writer_put(writer, target);
    else
        put_target(writer, method, &uri);
    put_line(writer, SLICE(" SIP/2.0"), SLICE_NONE);
    if (put_party(writer, SLICE("From"), slice_at(command, "from"), &uri) < 0)
        return "From is not an address; write one such as sip:alice@example.com";
    put_party(writer, SLICE("To"), to, &uri);
    for (size_t i = 0; i < json_array_size(headers); i++) {
        const struct slice line = slice_of(json_string_value(json_array_get(headers, i)));

        if (!slice_find(line, ':'))
            return "a header must be a line such as \"Subject: lunch\"";
        put_line(writer, line, SLICE_NONE);
    }
    return NULL;
}

static void put_missing_headers(struct writer *writer)
{
    struct writer head = *writer;
    struct sip_scan scan;

    writer_put(&head, SLICE("\r\n"));
    struct slice text = writer_text(&head);
    sip_scan(text, &scan);
    if (!sip_scan_find(text, &scan, SIP_HEADER_VIA).data)
        put_line(writer, SLICE("Via: SIP/2.0/UDP route.invalid;branch=z9hG4bK0"), SLICE_NONE);
    if (!sip_scan_find(text, &scan, SIP_HEADER_CALL_ID).data)
        put_line(writer, SLICE("Call-ID: route.invalid"), SLICE_NONE);
    if (!sip_scan_find(text, &scan, SIP_HEADER_CSEQ).data)
        put_line(writer, SLICE("CSeq: 1 "), sip_take(&text, SIP_CLASS_TOKEN));
}

static const char *parse(struct route_request *request, struct slice text)
{
    struct sip_scan scan;
    struct sip_parsed parsed;

    if (slice_equal_nocase(slice_head(text, strlen("SIP/")), SLICE("SIP/")))
        return "this is a response, and only requests are routed";
    sip_scan(text, &scan);
    const enum sip_reason fault = sip_parse(&request->pool, text, &scan, &parsed);
    request->message = parsed.message;
    /* A saved body has often lost its CRs, or been cut off. */
    if (fault == SIP_REASON_BAD_LENGTH)
        parsed.message->tail = slice_after(text, scan.body - strlen("\r\n"));
    else if (fault)
        return sip_reasons[fault].text;
    if (parsed.message->to_tag.data || parsed.message->method == SIP_METHOD_ACK ||
        parsed.message->method == SIP_METHOD_CANCEL)
        return "only initial requests are routed: not an ACK, a CANCEL, or one with a To tag";
    return NULL;
}

const char *route_request_open(struct route_request *request, const json_t *command)
{
    const struct slice saved = slice_at(command, "message");
    struct writer writer = writer_on(request->text, sizeof(request->text));
    struct slice body = SLICE_NONE;
    const char *problem = NULL;

    request->message = NULL;
    pool_init(&request->pool, request->region, sizeof(request->region));
    if (saved.data)
        body = put_saved_head(&writer, saved);
    else
        problem = put_described_head(&writer, command);
    if (problem)
        return problem;
    put_missing_headers(&writer);
    writer_put(&writer, SLICE("\r\n"));
    writer_put(&writer, body);
    return writer.overflow ? "the request is over the limit of 64 KB"
                           : parse(request, writer_text(&writer));
}

void route_request_close(struct route_request *request)
{
    sip_message_release(request->message);
    pool_finish(&request->pool);
}
