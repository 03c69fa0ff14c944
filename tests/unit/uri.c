/* Parsing, comparing and escaping URIs. */
#include <errno.h>

#include "sipstack/message/uri.h"
#include "tests/support/test.h"
#include "tests/support/text.h"

static struct sip_uri parsed(const char *text)
{
    struct sip_uri uri;

    test_numbers(text, sip_uri_parse(slice_of(text), &uri), 0);
    return uri;
}

TEST(a_uri_is_split_into_its_parts)
{
    struct sip_uri uri = parsed("SIPS:u;a=?b:pass@[2001:db8::1]:5061;%6Cr;x=%41?h=v&i=");
    struct slice value;

    CHECK_EQUAL(uri.scheme, SIP_SCHEME_SIPS);
    CHECK_SLICE(uri.user, "u;a=?b");
    CHECK_SLICE(uri.password, "pass");
    CHECK_SLICE(uri.host, "[2001:db8::1]");
    CHECK_EQUAL(uri.port, 5061);
    CHECK_SLICE(uri.headers, "h=v&i=");
    CHECK(sip_uri_parameter(&uri, SLICE("LR"), &value) && !value.data);
    CHECK(sip_uri_parameter(&uri, SLICE("x"), &value) &&
          !sip_uri_parameter(&uri, SLICE("h"), NULL));
    CHECK_SLICE(value, "%41");

    uri = parsed("tel:+1-555;ext=7");
    CHECK_SLICE(uri.user, "+1-555");
    CHECK_SLICE(uri.parameters, ";ext=7");
    uri = parsed("soap.beep://192.0.2.103:3002");
    CHECK_EQUAL(uri.scheme, SIP_SCHEME_OTHER);
    CHECK_SLICE(uri.user, "//192.0.2.103:3002");
}

TEST(malformed_uris_are_refused)
{
    const char *texts[] = {
        "",         "sip:",      "bob",       "1:a",         "sip:@h",   "sip:a@",
        "sip:h:",   "sip:h:0",   "sip:h:5x",  "sip:a b@h",   "sip:%4@h", "sip:[::1",
        "sip:h;;x", "sip:a@b@c", "<sip:a@h>", "sip:a@h\r\n", "tel:;x"};
    struct sip_uri uri;

    for (size_t i = 0; i < COUNT_OF(texts); i++)
        HERE(test_numbers(texts[i], sip_uri_parse(slice_of(texts[i]), &uri), -EBADMSG));
}

static void check_pairs(const char *const pairs[][2], size_t count, bool equal)
{
    for (size_t i = 0; i < count; i++) {
        struct sip_uri a = parsed(pairs[i][0]);
        struct sip_uri b = parsed(pairs[i][1]);

        test_numbers(pairs[i][0], sip_uri_equal(&a, &b), equal);
        test_numbers(pairs[i][1], sip_uri_equal(&b, &a), equal);
    }
}

TEST(uris_compare_by_the_rules_of_their_scheme)
{
    static const char *const same[][2] = {
        {"sip:%61nn@a.test;transport=TCP", "sip:ann@A.Test;Transport=tcp"},
        {"sip:c@h", "sip:c@h;new=5"},
        {"sip:c@h;one=1", "sip:c@h;two=2"},
        {"sip:h;transport=tcp;method=INFO?to=a%40b", "sip:h;method=INFO;transport=tcp?to=a%40b"},
        {"sip:a@h?s=x%20y&p=z", "sip:a@h?P=z&s=x%20y"},
        {"tel:+1-(555).1234;ext=1;isub=A", "TEL:+15551234;ISUB=a;ext=1"},
        {"tel:7;phone-context=+1-555", "tel:7;phone-context=+1555"},
        {"URN:service:sos", "urn:service:sos"},
    };
    static const char *const different[][2] = {
        {"sip:ANN@h", "sip:ann@h"},       {"sip:a@h", "sips:a@h"},
        {"sip:a@h", "sip:a@h:5060"},      {"sip:a@h", "sip:a@h;transport=udp"},
        {"sip:a@h", "sip:a@h;user=ip"},   {"sip:a@h", "sip:a@h;maddr=x"},
        {"sip:a@h", "sip:a@h?s=x"},       {"sip:a@h;s=on", "sip:a@h;s=off"},
        {"sip:a@h", "sip:a:@h"},          {"sip:a@h", "sip:h"},
        {"sip:a;b@h", "sip:a%3Bb@h"},     {"sip:%00@h", "sip:%00%00@h"},
        {"sip:%2541@h", "sip:%41@h"},     {"tel:+1555", "tel:1555"},
        {"tel:+1555", "tel:+1555;ext=1"}, {"http://a", "isbn://a"},
    };

    HERE(check_pairs(same, COUNT_OF(same), true));
    HERE(check_pairs(different, COUNT_OF(different), false));
}

TEST(escaping_round_trips_every_byte_and_is_undone_once)
{
    char all[256];
    char escaped[3 * sizeof(all)];
    char plain[sizeof(all)];
    struct writer out = writer_on(escaped, sizeof(escaped));
    struct writer back = writer_on(plain, sizeof(plain));

    for (size_t i = 0; i < sizeof(all); i++)
        all[i] = (char)i;
    sip_uri_escape(&out, (struct slice){all, sizeof(all)});
    const char *text = text_copy(writer_text(&out));
    struct sip_uri uri = parsed(text_format("sip:%s@h;p=%s?h=%s", text, text, text));
    CHECK_SLICE(uri.user, text);
    sip_uri_unescape(&back, uri.user);
    CHECK(slice_equal(writer_text(&back), (struct slice){all, sizeof(all)}));

    back = writer_on(plain, sizeof(plain));
    sip_uri_unescape(&back, SLICE("v%61lue%25%34%31"));
    CHECK_SLICE(writer_text(&back), "value%41");
}
