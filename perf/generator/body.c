#include "body.h"

#include <errno.h>

#include "options.h"

/* The call's number, the two halves of the time, and a hash of those three. */
#define STAMP_WORDS 4
#define STAMP_LENGTH ((size_t)STAMP_WORDS * HEX_DIGITS + 2)

static struct fragment headers[2];
static struct fragment descriptions[2];

static void prepare(enum body_kind kind, const char *owner, uint32_t address)
{
    FRAGMENT_FORMAT(descriptions[kind],
                    "v=0\r\n"
                    "o=%s 1 1 IN IP4 " ADDRESS_FORMAT "\r\n"
                    "s=-\r\n"
                    "c=IN IP4 " ADDRESS_FORMAT "\r\n"
                    "t=0 0\r\n"
                    "m=audio 40000 RTP/AVP 0 8 101\r\n"
                    "a=rtpmap:0 PCMU/8000\r\n"
                    "a=rtpmap:8 PCMA/8000\r\n"
                    "a=rtpmap:101 telephone-event/8000\r\n"
                    "a=sendrecv\r\n"
                    "a=stamp:",
                    owner, ADDRESS_PARTS(address), ADDRESS_PARTS(address));
    FRAGMENT_FORMAT(headers[kind], "Content-Type: application/sdp\r\nContent-Length: %zu\r\n\r\n",
                    descriptions[kind].length + STAMP_LENGTH);
}

void body_prepare(void)
{
    prepare(BODY_OFFER, "caller", options.caller.address);
    prepare(BODY_ANSWER, "callee", options.callee.address);
}

static void write_stamp(char digits[STAMP_LENGTH], struct stamp stamp)
{
    uint32_t words[STAMP_WORDS] = {stamp.call_number, stamp.sent >> 32, (uint32_t)stamp.sent};

    words[3] = (uint32_t)text_hash((struct text){(const char *)words, 3 * sizeof(words[0])}, 0);
    for (size_t i = 0; i < STAMP_WORDS; i++)
        hex_write(digits + i * HEX_DIGITS, words[i]);
    digits[STAMP_LENGTH - 2] = '\r';
    digits[STAMP_LENGTH - 1] = '\n';
}

void body_write(struct writer *writer, enum body_kind kind, struct stamp stamp)
{
    char digits[STAMP_LENGTH];

    write_stamp(digits, stamp);
    writer_put(writer, fragment_text(&headers[kind]));
    writer_put(writer, fragment_text(&descriptions[kind]));
    writer_put(writer, (struct text){digits, sizeof(digits)});
}

int body_read(const struct message *message, enum body_kind kind, struct stamp *stamp)
{
    struct text description = fragment_text(&descriptions[kind]);
    char expected[STAMP_LENGTH];
    const char *digits;

    if (!text_starts_folded(message->content_type, TEXT("application/sdp")) ||
        message->body.length != description.length + STAMP_LENGTH ||
        !text_starts(message->body, description))
        return -EBADMSG;
    digits = message->body.start + description.length;
    stamp->call_number = hex_read(digits);
    stamp->sent = (uint64_t)hex_read(digits + HEX_DIGITS) << 32 | hex_read(digits + 2 * HEX_DIGITS);
    write_stamp(expected, *stamp);
    return memcmp(digits, expected, STAMP_LENGTH) == 0 ? 0 : -EBADMSG;
}
