/* Each shortcut for a usual form, against the careful reading that a harmless change forces. */
#include "sipstack/message/address.h"
#include "sipstack/message/digest.h"
#include "tests/unit/message.h"

enum {
    ROUNDS = 4000
};

/* Changes up to two bytes, though none of the first `kept`. */
static const char *damaged(const char *sound, size_t kept, uint64_t *seed)
{
    static const char troublesome[] = " \t\"\\<>;=,:%[x\x80";
    char *text = (char *)text_copy(slice_of(sound));

    for (uint32_t changes = test_random(seed, 3); changes > 0 && strlen(text) > kept; changes--) {
        char *place = text + kept + test_random(seed, strlen(text) - kept);

        *place = troublesome[test_random(seed, sizeof(troublesome))];
    }
    return text;
}

static const char *shown(struct slice slice)
{
    return slice.data ? text_format("'%.*s'", SLICE_PRINT(slice)) : "-";
}

static const char *read_address(const char *text)
{
    struct sip_address address;

    return sip_address_parse(slice_of(text), &address) < 0
               ? "bad"
               : text_format("%s %s %s %s", shown(address.display_name), shown(address.uri),
                             shown(address.parameters), shown(address.tag));
}

TEST(an_address_reads_the_same_after_a_space)
{
    static const char *const samples[] = {"<sip:a@b>", "<sip:a@b;lr>;tag=1=a",
                                          "\"A \\\" B\" <sip:a@b>;tag=0123456789abcdefgh"};
    uint64_t seed = 1;

    for (int i = 0; i < ROUNDS; i++) {
        const char *text = damaged(samples[i % COUNT_OF(samples)], 0, &seed);

        CHECK_TEXT(read_address(text), read_address(text_format(" %s", text)));
    }
}

static const char *read_via(const char *text)
{
    struct sip_via via;

    return sip_via_parse(slice_of(text), &via) < 0
               ? "bad"
               : text_format("%s %s %u %s %d %d %td", shown(via.transport), shown(via.host),
                             via.port, shown(via.branch), via.has_rport, via.has_received,
                             via.bare_rport ? slice_end(via.text) - via.bare_rport : -1);
}

TEST(a_via_reads_the_same_with_spaces_in_its_protocol_and_another_parameter_first)
{
    uint64_t seed = 2;

    for (int i = 0; i < ROUNDS; i++) {
        const char *parameters =
            damaged(i % 2 ? ";branch=z9hG4bK0123456789;rport" : ";branch=1;received=a", 1, &seed);

        CHECK_TEXT(read_via(text_format("SIP/2.0/TCP a:1%s", parameters)),
                   read_via(text_format("SIP / 2.0/TCP a:1;first=\"\"%s", parameters)));
    }
}

static const char *read_credentials(const char *text)
{
    struct sip_digest digest;

    return sip_digest_parse(slice_of(text), &digest) < 0
               ? "bad"
               : text_format("%s %s %s", shown(digest.realm), shown(digest.nonce),
                             shown(digest.nc));
}

TEST(credentials_read_the_same_in_capitals)
{
    uint64_t seed = 3;

    for (int i = 0; i < ROUNDS; i++) {
        const char *realm = damaged("\"a.b\"", 0, &seed);
        const char *count = damaged("00000001", 0, &seed);

        CHECK_TEXT(read_credentials(text_format("Digest nonce=1, realm=%s", realm)),
                   read_credentials(text_format("DIGEST NONCE=1, REALM=%s", realm)));
        CHECK_TEXT(read_credentials(text_format("Digest realm=a,nonce=1, nc=%s", count)),
                   read_credentials(text_format("DIGEST REALM=a,NONCE=1, NC=%s", count)));
    }
}

static const char *read_line(const char *line)
{
    const struct slice text = slice_of(text_format("A\r\n%s\r\n\r\nA body of some length", line));
    struct sip_scan scan;

    sip_scan(text, &scan);
    const enum sip_header id = scan.headers[0].id;

    return text_format("%d %d %s", scan.fault, id, shown(sip_scan_find(text, &scan, id)));
}

TEST(a_header_line_reads_the_same_with_a_space_before_its_colon)
{
    uint64_t seed = 4;

    for (int i = 0; i < ROUNDS; i++) {
        char *name = (char *)text_copy(sip_header_name(1 + i % (SIP_HEADER_COUNT - 1)));
        const char *value = damaged(" a b", 0, &seed);
        char *letter = &name[test_random(&seed, strlen(name))];

        *letter ^= *letter == '-' ? 3 : i % 3 ? 0x20 : 0;
        CHECK_TEXT(read_line(text_format("%s:%s", name, value)),
                   read_line(text_format("%s :%s", name, value)));
    }
}
