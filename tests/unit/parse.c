/* Reading messages and header values. */
#include <errno.h>
#include <glob.h>

#include "sipstack/message/address.h"
#include "sipstack/message/syntax.h"
#include "tests/unit/message.h"

TEST(every_known_header_is_found_by_either_name_in_any_case)
{
    for (enum sip_header header = SIP_HEADER_OTHER + 1; header < SIP_HEADER_COUNT; header++) {
        char *name = (char *)text_copy(sip_header_name(header));

        for (char *c = name; *c; c++)
            *c ^= ascii_lower(*c) >= 'a' ? 0x20 : 0;
        CHECK_EQUAL(sip_header_from_name(slice_of(name)), header);
        CHECK_EQUAL(sip_header_from_name(slice_of(text_format("%sx", name))), SIP_HEADER_OTHER);
    }
    CHECK_EQUAL(sip_header_from_name(SLICE("I")), SIP_HEADER_CALL_ID);
    CHECK_EQUAL(sip_header_from_name(SLICE("x")), SIP_HEADER_SESSION_EXPIRES);
    CHECK_EQUAL(sip_header_from_name(SLICE("z")), SIP_HEADER_OTHER);
}

TEST(a_message_points_into_its_text_and_a_bad_header_stays_readable)
{
    const char *text = with_header(replaced(SAMPLE, "CSeq: 1 ", "cseq :\r\n 0009\r\n\t"),
                                   "m:  <<broken \r\nEmpty:");
    struct sip_message *message = parsed_message(slice_of(text));
    struct slice pieces[SIP_MAX_PIECES];
    struct sip_address address;

    CHECK_EQUAL(message->cseq, 9);
    CHECK_SLICE(message->from_tag, "1");
    CHECK_SLICE(message->to_tag, NULL);
    CHECK_SLICE(sip_message_value(message, SIP_HEADER_CONTACT), "<<broken");
    CHECK_EQUAL(sip_address_parse(sip_message_value(message, SIP_HEADER_CONTACT), &address),
                -EBADMSG);
    CHECK_SLICE(sip_field_value(sip_message_next_named(message, SLICE("EMPTY"), NULL)), "");
    CHECK_EQUAL(sip_message_pieces(message, pieces), 1);
    CHECK(pieces[0].data == text && pieces[0].length == strlen(text));
    sip_message_release(message);
}

TEST(each_fault_has_its_reason)
{
    static const struct {
        const char *old;
        const char *new;
        enum sip_reason reason;
    } cases[] = {
        {"INVITE sip", "INV@ITE sip", SIP_REASON_BAD_START_LINE},
        {"SIP/2.0\r", "SIP/2.1\r", SIP_REASON_BAD_VERSION},
        {"SIP/2.0\r", "sip/2.0\r", SIP_REASON_NONE},
        {"example.com", "example.com:99999", SIP_REASON_BAD_REQUEST_URI},
        {"Via:", "Vie:", SIP_REASON_NOT_SIP},
        {"UDP a;", "UDP a:0;", SIP_REASON_BAD_VIA},
        {"To: <sip:b@b>", "To: b", SIP_REASON_BAD_PARTY},
        {"To:", "Too:", SIP_REASON_MISSING_HEADER},
        {"Call-ID: c", "Call-ID:", SIP_REASON_BAD_CALL_ID},
        {"Call-ID: c", "Call-ID: c\r\ni: c", SIP_REASON_REPEATED_HEADER},
        {"1 INVITE", "4294967295 INVITE", SIP_REASON_NONE},
        {"1 INVITE", "4294967296 INVITE", SIP_REASON_BAD_CSEQ},
        {"1 INVITE", "1 invite", SIP_REASON_BAD_CSEQ},
        {"Length: 0", "Length: 1", SIP_REASON_BAD_LENGTH},
        {"Length: 0", "Length: 4294967296", SIP_REASON_BAD_LENGTH},
        {"\r\n\r\n", "\r\n", SIP_REASON_BAD_FRAMING},
        {"INVITE sip:bob@example.com SIP/2.0", "SIP/2.0 200", SIP_REASON_NONE},
        {"INVITE sip:bob@example.com SIP/2.0", "SIP/2.0 099 Low", SIP_REASON_BAD_START_LINE},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct sip_parsed parsed;
        enum sip_reason reason =
            parse_text(slice_of(replaced(SAMPLE, cases[i].old, cases[i].new)), &parsed);

        HERE(test_numbers(cases[i].new, reason, cases[i].reason));
        sip_message_release(parsed.message);
    }
}

TEST(a_body_is_any_bytes_up_to_content_length)
{
    struct slice text = SLICE("SIP/2.0 200 OK\r\nv: SIP/2.0/UDP a\r\nf: a:a\r\nt: b:b\r\ni: c\r\n"
                              "CSeq: 1 X\r\nl: 6\r\n\r\n\0\r\n\r\n\xffsurplus");
    struct sip_message *message = parsed_message(text);

    CHECK(slice_equal(sip_message_body(message), SLICE("\0\r\n\r\n\xff")));
    CHECK_EQUAL(written(message).length, text.length - strlen("surplus"));
    sip_message_release(message);
}

TEST(lists_split_at_commas_outside_quotes_and_brackets)
{
    const char *expected[] = {"\"a, \\\" <b\" <sip:c,d@e>;f=\",\"", "sip:g", "<sip:h>"};
    struct sip_message *message = parsed_message(
        slice_of(with_header(SAMPLE, text_format("Contact: %s ,\r\n %s\r\nX: y\r\nm:%s",
                                                 expected[0], expected[1], expected[2]))));
    struct sip_items items = sip_message_items(message, SIP_HEADER_CONTACT);
    struct slice item;

    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        CHECK(sip_items_next(&items, &item));
        CHECK_SLICE(item, expected[i]);
    }
    CHECK(!sip_items_next(&items, &item));
    sip_message_release(message);
}

TEST(addresses_give_their_name_uri_and_parameters)
{
    static const char *const cases[][4] = {
        {"sip:a@b;tag=1", NULL, "sip:a@b", "1"},
        {"<sip:a@b;tag=no> ; TAG = 2", NULL, "sip:a@b;tag=no", "2"},
        {"A  B<tel:+1>;x=\";tag=no\";tag=YQ==;", "A  B", "tel:+1", "YQ=="},
        {"\"<\\\"\"\r\n <sip:a>", "\"<\\\"\"", "sip:a", NULL},
        {"sip:a@b?Route=%3Csip:c%3E", NULL, "sip:a@b?Route=%3Csip:c%3E", NULL},
    };
    const char *malformed[] = {"",          "\"a <sip:b>", "<sip:a",     "a, b <sip:c>",
                               "<sip:a>;;", "<sip:a> b",   "\"a\" sip:b"};
    struct sip_address address;

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CHECK_EQUAL(sip_address_parse(slice_of(cases[i][0]), &address), 0);
        CHECK_SLICE(address.display_name, cases[i][1]);
        CHECK_SLICE(address.uri, cases[i][2]);
        CHECK_SLICE(address.tag, cases[i][3]);
    }
    for (size_t i = 0; i < COUNT_OF(malformed); i++)
        HERE(test_numbers(malformed[i], sip_address_parse(slice_of(malformed[i]), &address),
                          -EBADMSG));
}

TEST(a_via_may_have_white_space_almost_anywhere)
{
    struct sip_via via;

    CHECK_EQUAL(
        sip_via_parse(
            SLICE("SIP / 2.0\r\n /TLS  [::1] : 5061 ; rport ;BRANCH = z9hG4bKx;received=::2"),
            &via),
        0);
    CHECK_SLICE(via.transport, "TLS");
    CHECK_SLICE(via.host, "[::1]");
    CHECK_EQUAL(via.port, 5061);
    CHECK_SLICE(via.branch, "z9hG4bKx");
    CHECK(via.has_rport && via.has_received && sip_via_has_unique_branch(&via));
    CHECK_EQUAL(sip_via_parse(SLICE("SIP/2.0/UDP"), &via), -EBADMSG);
}

static void check_parts_parse(const struct sip_message *message, enum sip_header header)
{
    struct sip_items items = sip_message_items(message, header);
    struct sip_via via;
    struct sip_uri uri;

    for (struct slice item; sip_items_next(&items, &item);)
        test_numbers(
            text_copy(item),
            header == SIP_HEADER_VIA ? sip_via_parse(item, &via) : sip_address_uri(item, &uri), 0);
}

TEST(field_messages_parse_and_are_written_back_unchanged)
{
    const enum sip_header headers[] = {SIP_HEADER_VIA,   SIP_HEADER_FROM,
                                       SIP_HEADER_TO,    SIP_HEADER_CONTACT,
                                       SIP_HEADER_ROUTE, SIP_HEADER_RECORD_ROUTE};
    const char *pattern = test_corpus("field/*.sip");
    glob_t files;

    if (!pattern)
        return;
    CHECK_EQUAL(glob(pattern, 0, NULL, &files), 0);
    CHECK(files.gl_pathc >= 20);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        test_locate(files.gl_pathv[i], 1);
        struct slice text = text_read(files.gl_pathv[i]);
        struct sip_message *message = parsed_message(text);
        struct sip_message *clone = sip_message_clone(message);

        for (size_t j = 0; j < COUNT_OF(headers); j++)
            check_parts_parse(message, headers[j]);
        sip_message_release(message);
        test_numbers("written back unchanged", slice_equal(written(clone), text), true);
        sip_message_release(clone);
    }
    globfree(&files);
}
