#include "container/ua/sdp.h"

#include "container/ua/exchange.h"
#include "sipstack/message/body.h"
#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"

static bool has_type(const struct sip_message *message, struct slice type)
{
    return slice_equal_nocase(
        slice_head(sip_message_value(message, SIP_HEADER_CONTENT_TYPE), type.length), type);
}

/* Removes a line, and returns it without its end. */
static struct slice take_line(struct slice *text)
{
    const char *end = slice_find(*text, '\n');
    struct slice line = end ? slice_between(text->data, end) : *text;

    *text = slice_after(*text, line.length + (end != NULL));
    return sip_trim(line);
}

static bool starts_with(struct slice line, struct slice start)
{
    return slice_equal(slice_head(line, start.length), start);
}

struct slice sdp_of(const struct sip_message *message)
{
    return sip_body_part(message, SLICE(SDP_TYPE), 0);
}

bool sdp_is_present(const struct sip_message *message)
{
    return sdp_of(message).length > 0;
}

static struct slice origin_of(struct slice sdp)
{
    while (sdp.length > 0) {
        struct slice line = take_line(&sdp);

        if (starts_with(line, SLICE("o=")))
            return line;
    }
    return SLICE_NONE;
}

/* The line's word number `index`, from 0. */
static struct slice word_of(struct slice line, unsigned index)
{
    for (const char *space; index > 0 && (space = slice_find(line, ' ')); index--)
        line = slice_between(space + 1, slice_end(line));
    const char *end = slice_find(line, ' ');

    return index ? SLICE_NONE : slice_between(line.data, end ? end : slice_end(line));
}

/* A version may have more digits than any integer, so it is raised as text. */
static void write_next_version(struct writer *writer, struct slice version)
{
    size_t kept = version.length;

    while (kept > 0 && version.data[kept - 1] == '9')
        kept--;
    writer_put(writer, slice_head(version, kept ? kept - 1 : 0));
    writer_put_char(writer, kept ? (char)(version.data[kept - 1] + 1) : '1');
    for (size_t i = kept; i < version.length; i++)
        writer_put_char(writer, '0');
}

static int continue_origin(struct sip_session *sip, struct sip_message *message, struct slice known)
{
    struct container *container = sip_session_container(sip);
    struct writer writer = container_scratch(container);
    struct slice body = sip_message_body(message);
    struct slice origin = origin_of(body);
    struct slice version = word_of(known, 2);
    struct slice rest = slice_between(slice_end(origin), slice_end(body));
    uint64_t digest = sip_stack_hash(&container->stack, 0, rest) | 1;

    if (version.length == 0 || !origin.data)
        return 0;
    writer_put(&writer, slice_between(body.data, origin.data));
    writer_put(&writer, slice_between(known.data, version.data));
    if (digest == sip->details->sdp_digest)
        writer_put(&writer, version);
    else
        write_next_version(&writer, version);
    writer_put(&writer, slice_between(slice_end(version), slice_end(known)));
    writer_put(&writer, rest);
    sip->details->sdp_digest = digest;
    return writer.overflow ? -EMSGSIZE : sip_message_set_body(message, writer_text(&writer));
}

int sdp_follow(struct sip_session *sip, struct sip_message *message)
{
    struct sip_details *details = sip->details;
    struct container *container = sip_session_container(sip);
    const struct slice sdp = sdp_of(message);

    if (!details || !origin_of(sdp).data)
        return 0;
    /* One part of several is not renumbered. A refresh offers it alone. */
    if (!has_type(message, SLICE(SDP_TYPE)))
        return details->timer_interval_s ? text_set(container_pool(container), &details->sdp, sdp)
                                         : 0;
    struct slice known = origin_of(text_slice(details->sdp));
    bool is_own = message->marks & MARK_OWN_BODY;

    if (known.data && (is_own || details->sdp_digest)) {
        int error = continue_origin(sip, message, known);
        if (error)
            return error;
    }
    struct slice body = sip_message_body(message);
    struct slice origin = origin_of(body);
    if (is_own && !known.data)
        details->sdp_digest = sip_stack_hash(&container->stack, 0,
                                             slice_between(slice_end(origin), slice_end(body))) |
                              1;
    return text_set(container_pool(container), &details->sdp,
                    details->timer_interval_s ? body : origin);
}

int sdp_keep_before(struct sip_request *offer)
{
    const struct sip_details *details = offer->session->details;

    if (offer->is_initial || !details->timer_interval_s || !sdp_is_present(offer->message))
        return 0;
    return text_set(container_pool(offer->container), &offer->exchange->sdp_before,
                    text_slice(details->sdp));
}

void sdp_withdraw(struct sip_request *offer)
{
    struct sip_details *details = offer->session->details;
    struct text *rejected = details->sdp;

    if (!offer->exchange->sdp_before)
        return;
    details->sdp = offer->exchange->sdp_before;
    offer->exchange->sdp_before = rejected;
}

int sdp_set(struct sip_message *message, struct slice sdp)
{
    int error = sip_header_set(message, "Content-Type", SLICE(SDP_TYPE));

    return error ? error : sip_message_set_body(message, sdp);
}

int sdp_refuse(struct container *container, struct sip_message *message,
               const struct sip_message *offer)
{
    struct writer writer = container_scratch(container);

    writer_put(&writer,
               SLICE("v=0\r\no=- 1 1 IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\n"));
    for (struct slice rest = sdp_of(offer); rest.length > 0;) {
        struct slice line = take_line(&rest);
        struct slice port = word_of(line, 1);

        if (!starts_with(line, SLICE("m=")) || !port.data)
            continue;
        writer_put(&writer, slice_between(line.data, port.data));
        writer_put_char(&writer, '0');
        writer_put(&writer, slice_between(slice_end(port), slice_end(line)));
        writer_put(&writer, SLICE("\r\n"));
    }
    return writer.overflow ? -EMSGSIZE : sdp_set(message, writer_text(&writer));
}
