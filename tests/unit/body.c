/* Finding and replacing the parts of a body. */
#include "sipstack/message/body.h"

#include <errno.h>

#include "tests/unit/message.h"

#define SDP SLICE("application/sdp")

static struct sip_message *message_with(const char *type, const char *body)
{
    return parsed_message(slice_of(with_body(SAMPLE, type, body)));
}

static const char *part_of(const char *type, const char *body, size_t index)
{
    struct sip_message *message = message_with(type, body);
    const struct slice part = sip_body_part(message, SDP, index);

    sip_message_release(message);
    return part.data ? text_copy(part) : NULL;
}

TEST(a_plain_body_is_its_own_only_part)
{
    CHECK_TEXT(part_of("Application/SDP ; charset=utf-8", "v=0\r\n", 0), "v=0\r\n");
    CHECK_TEXT(part_of("application/sdp", "v=0\r\n", 1), NULL);
    CHECK_TEXT(part_of("application/sdpng", "v=0\r\n", 0), NULL);
}

TEST(parts_are_told_by_their_boundary_and_their_own_headers)
{
    const char *body = "Content-Type: application/sdp\r\n\r\npreamble\r\n"
                       "--a b\r\nContent-Type: message/sipfrag\r\n\r\n"
                       "Content-Type: application/sdp\r\n\r\nquoted\r\n"
                       "--a b \t\r\ncontent-type :\r\n application/sdp\r\n\r\none\r\n--a bc\r\n"
                       "--a b\nContent-Type: application/sdp\n\ntwo\n"
                       "--a b--\r\nContent-Type: application/sdp\r\n\r\nepilogue";
    const char *type = "Multipart/Mixed;x=1; Boundary=\"a b\"";

    CHECK_TEXT(part_of(type, body, 0), "one\r\n--a bc");
    CHECK_TEXT(part_of(type, body, 1), "two");
    CHECK_TEXT(part_of(type, body, 2), NULL);
    CHECK_TEXT(part_of("multipart/mixed", body, 0), NULL);
    CHECK_TEXT(part_of("multipart/mixed;boundary=a", "--a\r\nc:application/sdp\r\n\r\nopen", 0),
               "open");
}

static const char *wrapped(const char *boundary, const char *type, const char *content)
{
    return text_format("--%s\r\nContent-Length: %zu\r\nContent-Type: %s\r\n\r\n%s\r\n--%s--",
                       boundary, strlen(content), type, content, boundary);
}

/* The outermost boundary is "b1". */
static const char *nested(unsigned depth, const char *content)
{
    const char *type = "application/sdp";

    for (; depth > 0; depth--) {
        content = wrapped(text_format("b%u", depth), type, content);
        type = text_format("multipart/related;boundary=b%u", depth);
    }
    return content;
}

TEST(a_replaced_part_has_every_length_around_it_corrected)
{
    const char *type = "multipart/mixed;boundary=b1";
    const char *longer = text_repeat("x", 1000);
    struct sip_message *message = message_with(type, nested(4, "v=0"));
    char room[2000];

    CHECK_EQUAL(sip_body_replace_part(message, SDP, 0, slice_of(longer), writer_on(room, 999)),
                -EMSGSIZE);
    CHECK_EQUAL(sip_body_replace_part(message, SDP, 1, SLICE(""), writer_on(room, 2000)), -ENOENT);
    CHECK_EQUAL(sip_body_replace_part(message, SDP, 0, slice_of(longer), writer_on(room, 2000)), 0);
    CHECK_SLICE(written(message), with_body(SAMPLE, type, nested(4, longer)));
    CHECK_EQUAL(sip_body_replace_part(message, SDP, 0, SLICE("v"), writer_on(room, 2000)), 0);
    CHECK_SLICE(written(message), with_body(SAMPLE, type, nested(4, "v")));
    sip_message_release(message);
    CHECK_TEXT(part_of(type, nested(5, "v=0"), 0), NULL);
}
