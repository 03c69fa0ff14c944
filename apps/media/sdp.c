#include "apps/media/sdp.h"

struct slice sdp_take_line(struct slice *text)
{
    const char *end = slice_find(*text, '\n');
    const struct slice line = end ? slice_between(text->data, end + 1) : *text;

    *text = slice_after(*text, line.length);
    return line;
}

struct slice sdp_take_section(struct slice *text)
{
    const char *start = text->data;

    do
        sdp_take_line(text);
    while (text->length > 0 && !slice_starts_with(*text, SLICE("m=")));
    return slice_between(start, text->data);
}

struct slice sdp_take_word(struct slice *text)
{
    size_t length = 0;

    sip_take(text, SIP_CLASS_SPACE);
    while (length < text->length && !sip_is(text->data[length], SIP_CLASS_SPACE))
        length++;
    const struct slice word = slice_head(*text, length);

    *text = slice_after(*text, length);
    return word;
}

bool sdp_read_stream(struct slice section, struct sdp_stream *stream)
{
    struct slice line = sdp_take_line(&section);

    if (!slice_starts_with(line, SLICE("m=")))
        return false;
    line = slice_after(line, strlen("m="));
    stream->media = sdp_take_word(&line);
    stream->port = sdp_take_word(&line);
    stream->protocol = sdp_take_word(&line);
    stream->formats = sip_trim(line);
    return true;
}

bool sdp_is_readable(struct slice sdp)
{
    return slice_starts_with(sip_trim(sdp), SLICE("v="));
}

static size_t count_streams(struct slice sdp, bool with_closed)
{
    struct sdp_stream stream;
    size_t count = 0;
    uint32_t zero;

    while (sdp.length > 0)
        if (sdp_read_stream(sdp_take_section(&sdp), &stream))
            count +=
                with_closed || !slice_to_number(sip_take(&stream.port, SIP_CLASS_DIGIT), 0, &zero);
    return count;
}

size_t sdp_count_streams(struct slice sdp)
{
    return count_streams(sdp, true);
}

size_t sdp_count_open_streams(struct slice sdp)
{
    return count_streams(sdp, false);
}

/* The origin line up to the end of its version, which is given too; or SLICE_NONE. */
static struct slice find_origin(struct slice sdp, struct slice *version)
{
    while (sdp.length > 0) {
        struct slice line = sdp_take_line(&sdp);
        const char *start = line.data;

        if (!slice_starts_with(line, SLICE("o=")))
            continue;
        sdp_take_word(&line);
        sdp_take_word(&line);
        sip_take(&line, SIP_CLASS_SPACE);
        *version = sip_take(&line, SIP_CLASS_DIGIT);
        return version->length > 0 ? slice_between(start, line.data) : SLICE_NONE;
    }
    return SLICE_NONE;
}

void sdp_write_refusal(struct writer *writer, struct slice sdp)
{
    struct slice version;
    const struct slice origin = find_origin(sdp, &version);
    struct sdp_stream stream;

    writer_put(writer, SLICE("v=0\r\n"));
    writer_put(writer, origin.data ? origin : SLICE("o=- 1 1"));
    writer_put(writer, SLICE(" IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\n"));
    while (sdp.length > 0) {
        if (!sdp_read_stream(sdp_take_section(&sdp), &stream))
            continue;
        writer_put(writer, SLICE("m="));
        writer_put(writer, stream.media.length > 0 ? stream.media : SLICE("-"));
        writer_put(writer, SLICE(" 0 "));
        writer_put(writer, stream.protocol);
        writer_put_char(writer, ' ');
        writer_put(writer, sdp_take_word(&stream.formats));
        writer_put(writer, SLICE("\r\n"));
    }
}

/* Returns what is carried out of the first digit. `sum` may be NULL. */
static unsigned add(struct slice digits, unsigned amount, char *sum)
{
    for (size_t i = digits.length; i-- > 0; amount /= 10) {
        amount += digits.data[i] - '0';
        if (sum)
            sum[i] = (char)('0' + amount % 10);
    }
    return amount;
}

/* A version may have more digits than any integer. */
void sdp_write_with_version_raised(struct writer *writer, struct slice sdp, unsigned amount)
{
    struct slice version;

    if (amount == 0 || !find_origin(sdp, &version).data) {
        writer_put(writer, sdp);
        return;
    }
    const unsigned carry = add(version, amount, NULL);

    writer_put(writer, slice_between(sdp.data, version.data));
    if (carry)
        writer_put_number(writer, carry);
    add(version, amount, writer_take(writer, version.length));
    writer_put(writer, slice_between(slice_end(version), slice_end(sdp)));
}
