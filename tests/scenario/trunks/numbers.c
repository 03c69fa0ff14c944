/* Numbers to and from E.164. */
#include "tests/scenario/trunks/trunks.h"

#define BRITAIN "country_code = \"44\"; national_prefix = \"0\"; international_prefix = \"00\";"

static void check_becomes(struct peer *from, struct peer *to, const char *dialled, const char *sent)
{
    CHECK_TEXT(first_line(passes(from, to, dial_from(from, dialled))),
               text_format("INVITE %s SIP/2.0", sent));
}

TEST(a_dialled_number_is_routed_and_sent_in_e164_form)
{
    trunks_start(
        THREE_TRUNKS("", ""),
        "numbers = { " BRITAIN " national_length = 10; };"
        "routes = ( { prefix = \"+44\"; trunks = [ \"one\" ]; }, { trunks = [ \"two\" ]; } );",
        .router = "type = \"dfc\"; terminating = { subscriptions = ("
                  "  { match = \".*\"; applications = [ \"out\" ]; } ); };");
    check_becomes(caller, callee, "020-7946-0000", "sip:+442079460000@example.com");
    check_becomes(caller, callee, "2079460000", "sip:+442079460000@example.com");
    check_becomes(caller, callee, "tel:02079460000;phone-context=+44;ext=1",
                  "tel:+442079460000;ext=1");
    check_becomes(caller, callee2, "0015550100", "sip:+15550100@example.com");
    check_becomes(caller, callee2, "0112", "sip:0112@example.com");
    CHECK_HAS(command("{'command': 'trunks'}"), "'calls_admitted':3");
    rig_finish();
}

TEST(each_trunk_gets_numbers_in_its_own_form)
{
    trunks_start(
        THREE_TRUNKS(
            "numbers = { form = \"dialled\"; " BRITAIN " };",
            "domain = \"two.example\"; numbers = { form = \"digits\"; prefix = \"9#\"; };"),
        ONE_THEN_TWO);
    check_becomes(caller, callee, "+15550100", "sip:0015550100@example.com");
    check_becomes(caller, callee, "bob", "sip:bob@example.com");
    const char *sent = sends(
        caller,
        with_header(dial_from(caller, "tel:+442079460000"),
                    "P-Asserted-Identity: \"A, B\" <sip:+441632960000@a.test>, <tel:+15550100>"));
    const char *invite = gets(callee, "INVITE");

    CHECK_TEXT(first_line(invite), "INVITE tel:02079460000 SIP/2.0");
    CHECK_TEXT(header(invite, "P-Asserted-Identity"),
               "\"A, B\" <sip:01632960000@a.test>, <tel:0015550100>");
    answers(callee, invite, 503);
    gets(callee, "ACK");
    invite = gets(callee2, "INVITE");
    CHECK_TEXT(first_line(invite), "INVITE sip:9%23442079460000@two.example;user=phone SIP/2.0");
    CHECK_TEXT(header(invite, "P-Asserted-Identity"),
               "\"A, B\" <sip:441632960000@a.test>, <tel:15550100>");
    answers(callee2, invite, 486);
    gets(callee2, "ACK");
    gets(caller, "100");
    hears(caller, sent, "486");
    rig_finish();
}

TEST(a_trunks_numbers_are_in_e164_form_before_the_router_sees_them)
{
    trunks_start(THREE_TRUNKS("numbers = { " BRITAIN " };", "numbers = { form = \"digits\"; };"),
                 "routes = ( { trunks = [ \"three\" ]; } );",
                 .router = "type = \"dfc\"; terminating = { subscriptions = ("
                           "  { match = \"sip:\\\\+.*\"; applications = [ \"out\" ]; } ); };");
    check_becomes(callee, callee3, "02079460000", "sip:+442079460000@example.com");
    check_becomes(callee2, callee3, "15550100", "sip:+15550100@example.com");
    const char *invite =
        with_header(dial_from(callee, "+1"), "P-Asserted-Identity: <tel:01632960000>");

    CHECK_TEXT(header(passes(callee, callee3, invite), "P-Asserted-Identity"),
               "<tel:+441632960000>");
    is_refused(callee2, dial_from(callee2, "112"), "404");
    rig_finish();
}
