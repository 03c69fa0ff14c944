/* What a trace hides. */
#include "control/trace/redaction.h"

#include "tests/support/test.h"
#include "tests/support/text.h"

static const char *redacted(const char *text)
{
    char *copy = (char *)text_copy(slice_of(text));

    redact_message(copy, strlen(copy));
    return copy;
}

TEST(secrets_are_overwritten_in_any_spelling_and_the_rest_stays)
{
    static const char *const cases[][2] = {
        {"AUTHORIZATION : digest username=\"a\",\r\n RESPONSE = \"12ab\", nc=1\r\n",
         "AUTHORIZATION : digest username=\"a\",\r\n RESPONSE = \"XXXX\", nc=1\r\n"},
        {"Proxy-Authorization: Bearer abc\r\n", "Proxy-Authorization: Bearer XXX\r\n"},
        {"Authentication-Info: rspauth=\"12\"\r\n", "Authentication-Info: rspauth=\"XX\"\r\n"},
        {"INVITE sip:a:pw@b:5060 SIP/2.0\r\n", "INVITE sip:a:XX@b:5060 SIP/2.0\r\n"},
        {"Route: <sip:b:5060;lr>\r\n", "Route: <sip:b:5060;lr>\r\n"},
        {"\r\nsignal = #\r\nDuration=160\r\n", "\r\nsignal = X\r\nDuration=160\r\n"},
        {"c: application/DTMF\r\nl: 2\r\n\r\n12", "c: application/DTMF\r\nl: 2\r\n\r\nXX"},
        {"\r\n<kpml-response digits=\"123\"/>", "\r\n<kpml-response digits=\"XXX\"/>"},
        {"\r\na=crypto:1 AES inline:abcd|2^20\r\n", "\r\na=crypto:1 AES inline:XXXX|2^20\r\n"},
        {"\r\ndigits='12'/>", "\r\ndigits=XXXX/>"},
        {"Authorization Digest response=\"12\"\r\n", "Authorization Digest response=\"XX\"\r\n"},
        {"\r\na=ice-pwd:abc\r\n", "\r\na=ice-pwd:XXX\r\n"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++)
        CHECK_TEXT(redacted(cases[i][0]), cases[i][1]);
}
