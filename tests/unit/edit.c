/* Editing and writing messages. */
#include <errno.h>

#include "sipstack/message/edit.h"
#include "tests/unit/message.h"

static void release_last(struct sip_message *message)
{
    sip_message_release(message);
    CHECK_EQUAL(counter_read(&message_pool()->used_bytes), 0);
}

TEST(edits_leave_the_received_bytes_and_other_clones_alone)
{
    char *buffer = (char *)text_copy(SLICE(SAMPLE));
    struct sip_message *message = parsed_message(slice_of(buffer));
    struct sip_uri uri;

    CHECK_EQUAL(sip_message_append(message, SLICE("Before"), SLICE("cloning")), 0);
    struct sip_message *clone = sip_message_clone(message);
    CHECK_TEXT(buffer, SAMPLE);
    memset(buffer, '#', strlen(buffer));

    CHECK_EQUAL(sip_uri_parse(SLICE("sip:new@host;method=BYE;lr?a=b"), &uri), 0);
    CHECK_EQUAL(sip_message_set_uri(clone, &uri), 0);
    CHECK_EQUAL(sip_message_push(clone, SIP_HEADER_VIA, SLICE("SIP/2.0/UDP top")), 0);
    CHECK_EQUAL(sip_message_push(clone, SIP_HEADER_ROUTE, SLICE("<sip:r>")), 0);
    CHECK_EQUAL(sip_message_set_body(clone, SLICE("hello")), 0);
    sip_message_remove(clone, sip_message_next_named(clone, SLICE("before"), NULL));

    CHECK_SLICE(written(message), with_header(SAMPLE, "Before: cloning"));
    sip_message_release(message);
    CHECK_SLICE(written(clone),
                "INVITE sip:new@host;lr SIP/2.0\r\nVia: SIP/2.0/UDP top\r\n"
                "Via: SIP/2.0/UDP a;branch=z9hG4bK1\r\nRoute: <sip:r>\r\nFrom: <sip:a@a>;tag=1\r\n"
                "To: <sip:b@b>\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\nContent-Length: 5\r\n\r\nhello");
    CHECK_SLICE(clone->call_id, "c");
    release_last(clone);
}

TEST(any_item_of_a_list_can_be_removed)
{
    const char *left[] = {"b , c", "a , c", "a,   b"};

    for (size_t i = 0; i < 3; i++) {
        struct sip_message *message =
            parsed_message(slice_of(with_header(SAMPLE, "k: a,\r\n b , c")));
        struct sip_items items = sip_message_items(message, SIP_HEADER_SUPPORTED);
        struct slice item;

        for (size_t j = 0; j <= i; j++)
            sip_items_next(&items, &item);
        CHECK_EQUAL(sip_message_remove_item(message, items.field, item), 0);
        CHECK_SLICE(sip_message_value(message, SIP_HEADER_SUPPORTED), left[i]);
        CHECK_EQUAL(sip_message_pop(message, SIP_HEADER_SUPPORTED), 0);
        CHECK_EQUAL(sip_message_pop(message, SIP_HEADER_SUPPORTED), 0);
        CHECK_EQUAL(sip_message_pop(message, SIP_HEADER_SUPPORTED), -ENOENT);
        CHECK_SLICE(written(message), SAMPLE);
        release_last(message);
    }
}

TEST(no_value_can_add_a_line)
{
    uint64_t seed = 7;

    for (int round = 0; round < 5000; round++) {
        struct sip_message *message = parsed_message(SLICE(SAMPLE));
        char bytes[6];
        struct slice value = {bytes, test_random(&seed, sizeof(bytes) + 1)};

        for (size_t i = 0; i < value.length; i++)
            bytes[i] = "\r\n\r\n \ta:"[test_random(&seed, 8)];
        int added = sip_message_append(message, SLICE("X"), value) == 0;
        added += sip_message_append(message, value, SLICE("x")) == 0;
        sip_message_set_status(message, 200, value);

        struct sip_message *again = parsed_message(written(message));
        CHECK_EQUAL(again->field_count, 6 + added);
        CHECK_EQUAL(sip_message_body(again).length, 0);
        sip_message_release(again);
        release_last(message);
    }
}

TEST(a_message_grows_to_its_limits_and_no_further)
{
    struct sip_message *message = parsed_message(SLICE(SAMPLE));

    CHECK_EQUAL(sip_message_append(message, SLICE("X"), slice_of(text_repeat("x", 65535))),
                -EMSGSIZE);
    while (message->field_count < SIP_MAX_FIELDS)
        CHECK_EQUAL(sip_message_append(message, SLICE("X"), SLICE("y")), 0);
    CHECK_EQUAL(sip_message_append(message, SLICE("X"), SLICE("y")), -EMSGSIZE);
    CHECK_EQUAL(header_count(written(message).data, "X"), SIP_MAX_FIELDS - 6);
    release_last(message);
}
