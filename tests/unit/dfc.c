/* The DFC router. The first three tests are the examples of Cheung and Purdy's paper. */
#include <errno.h>

#include "router/subscriptions.h"
#include "tests/unit/chain.h"

#define ALICE "\"Alice\" <sip:A@example1.com>"
#define A_CALLS_B request_text("INVITE", ALICE, "sip:B@example2.com")

#define PAPER                                                                                      \
    "type = \"dfc\";\n"                                                                            \
    "originating = { precedence = ( [ \"CW\", \"3WC\", \"OCS\" ] );\n"                             \
    "subscriptions = ( { match = \".*sip:.*\"; applications = [ \"OCS\", \"CW\", \"3WC\" ]; } ); " \
    "};\n"                                                                                         \
    "terminating = { precedence = ( [ \"CW\", \"3WC\", \"CF\" ] );\n"                              \
    "subscriptions = ( { match = \"sip:.*\"; applications = [ \"CW\", \"3WC\", \"CF\" ]; } ); };"

static struct routed *load(const char *settings)
{
    return routed_load("OCS 3WC CF CW log", settings);
}

/* The next steps, each as "application:subscriber's user". */
static const char *steps(struct journey *journey, int count)
{
    const char *chain = "";
    const char *step;

    for (int i = 0; i < count && (step = journey_step(journey)); i++)
        chain = text_format("%s%s%s:%c", chain, i ? " " : "", step,
                            journey->subscriber ? journey->subscriber[strlen("sip:")] : '-');
    return chain;
}

static uint32_t subscribe(const struct routed *routed, enum router_region region, const char *match,
                          const char *application)
{
    const struct subscription_settings settings = {.match = match,
                                                   .applications = {&application, 1}};
    struct subscription_problem problem;
    const struct subscription *added =
        subscriptions_add(routed->router, region, &settings, &problem);

    return added ? added->id : 0;
}

TEST(paper_no_address_change)
{
    struct routed *routed = load(PAPER);
    struct journey journey = journey_of(routed, A_CALLS_B);

    CHECK_TEXT(steps(&journey, 3), "CW:A 3WC:A OCS:A");
    CHECK_EQUAL(journey.decision.region, ROUTER_ORIGINATING);
    CHECK_TEXT(steps(&journey, 3), "CF:B 3WC:B CW:B");
    CHECK_EQUAL(journey.decision.region, ROUTER_TERMINATING);
    CHECK_TEXT(journey_step(&journey), NULL);
    routed_free(routed);
}

TEST(paper_address_change)
{
    struct routed *routed = load(PAPER);
    struct journey journey = journey_of(routed, A_CALLS_B);

    CHECK_TEXT(steps(&journey, 4), "CW:A 3WC:A OCS:A CF:B");
    journey.request = replaced(journey.request, "INVITE sip:B", "INVITE sip:C");
    CHECK_TEXT(steps(&journey, 32), "CF:C 3WC:C CW:C");
    routed_free(routed);
}

TEST(paper_reverse_directive)
{
    struct routed *routed = load(PAPER);
    struct journey journey = journey_of(routed, A_CALLS_B);

    CHECK_TEXT(steps(&journey, 5), "CW:A 3WC:A OCS:A CF:B 3WC:B");
    journey.request = request_text("INVITE", "\"Bob\" <sip:B@example1.com>", "sip:C@example2.com");
    journey.context.directive = ROUTER_REVERSE;
    CHECK_TEXT(steps(&journey, 32), "OCS:B CF:C 3WC:C CW:C");
    routed_free(routed);
}

TEST(reverse_from_any_place)
{
    static const char *const after[] = {
        "", "CW:B", "CF:B 3WC:B CW:B",      /* from the caller's CW, 3WC and OCS */
        "CW:A 3WC:A OCS:A CF:B 3WC:B CW:B", /* CF is not in the originating list */
    };
    struct routed *routed = load(PAPER);

    for (size_t i = 0; i < COUNT_OF(after); i++) {
        struct journey journey = journey_of(routed, A_CALLS_B);

        steps(&journey, (int)i + 1);
        journey.context.directive = ROUTER_REVERSE;
        CHECK_TEXT(steps(&journey, 32), after[i]);
    }
    routed_free(routed);
}

static const char *after_change(const char *settings, const char *before, const char *after)
{
    struct routed *routed = load(text_format("%s %s", PAPER, settings));
    struct journey journey = journey_of(routed, request_text("INVITE", ALICE, before));

    steps(&journey, 4);
    journey.request = request_text("INVITE", ALICE, after);
    const char *next = text_copy(slice_of(journey_step(&journey)));
    routed_free(routed);
    return next;
}

TEST(only_another_uri_is_a_change)
{
    struct routed *routed = load(PAPER);
    struct journey journey = journey_of(routed, A_CALLS_B);

    CHECK_TEXT(after_change("", "sip:B@h", "sip:%42@H;Transport=tcp"), "3WC");
    CHECK_TEXT(after_change("", "sip:B@h;a=1;b", "sip:B@h;b;a=1"), "3WC");
    CHECK_TEXT(after_change("", "sip:B@h", "sip:b@h"), "CF");
    CHECK_TEXT(after_change("", "sip:B@h", "sip:B@h:5070"), "CF");
    CHECK_TEXT(after_change("", "sip:B@h", "sip:B@h;x=1"), "CF");
    CHECK_TEXT(after_change("ignored_parameters = [ \"x\" ];", "sip:B@h", "sip:B@h;x=1"), "3WC");
    CHECK_TEXT(after_change("ignored_parameters = [ ];", "sip:B@h", "sip:B@h;transport=tcp"), "CF");
    journey_step(&journey);
    journey.request = with_value(journey.request, "From", "sip:A@example1.com;tag=other");
    CHECK_TEXT(journey_step(&journey), "3WC");
    routed_free(routed);
}

TEST(patterns_match_the_whole_address_for_their_methods)
{
    struct routed *routed = load("type = \"dfc\"; terminating = { subscriptions = ("
                                 "{ match = \"sip:a|sip:a\\\\.b\"; methods = [ \"INVITE\" ]; "
                                 "applications = [ \"CW\", \"CF\" ]; },"
                                 "{ match = \".*=tls\"; methods = [ \"INVITE\", \"REFER\" ]; "
                                 "applications = [ \"log\", \"CF\" ]; } ); };");
    struct journey journey = journey_of(routed, request_text("MESSAGE", ALICE, "sip:a.b"));

    CHECK_TEXT(chain_of(routed, request_text("INVITE", ALICE, "sip:a.b")), "CF CW");
    CHECK_TEXT(chain_of(routed, request_text("INVITE", ALICE, "sip:a.b;transport=tls")),
               "CF CW log");
    CHECK_TEXT(chain_of(routed, request_text("INVITE", ALICE, "sip:a.bc")), "");
    CHECK_TEXT(chain_of(routed, request_text("INVITE", ALICE, "xsip:a")), "");
    CHECK_TEXT(journey_step(&journey), NULL);
    CHECK_EQUAL(journey.decision.dependency, ROUTER_ON_METHOD);
    journey = journey_of(routed, request_text("REFER", ALICE, "sip:a.b"));
    CHECK_TEXT(journey_step(&journey), NULL);
    CHECK_EQUAL(journey.decision.dependency, ROUTER_ON_ADDRESSES);
    routed_free(routed);
}

TEST(the_address_can_come_from_another_header)
{
    struct routed *routed = load(
        replaced(PAPER, "precedence", "address_from = [ \"P-Asserted-Identity\" ]; precedence"));
    const char *asserted =
        with_header(A_CALLS_B, "P-Asserted-Identity: \"Z, Z\" <sip:Z@z>, <tel:+1>");
    struct journey journey = journey_of(routed, asserted);
    const char *const requests[][2] = {{asserted, "\"Z, Z\" <sip:Z@z>"}, {A_CALLS_B, ALICE}};

    CHECK_TEXT(steps(&journey, 2), "CW:Z 3WC:Z");
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        struct sip_message *message = parsed_message(slice_of(requests[i][0]));
        struct slice parts[ROUTER_ADDRESS_PARTS];

        router_addresses(routed->router, message, parts);
        CHECK_SLICE(parts[0], requests[i][1]);
        CHECK_SLICE(parts[1], "sip:B@example2.com");
        sip_message_release(message);
    }
    routed_free(routed);
}

TEST(precedence_holds_through_applications_that_are_not_subscribed)
{
    struct routed *routed = load(
        "type = \"dfc\"; originating = { precedence = ( [ \"CF\", \"OCS\" ], [ \"log\", \"CF\" ] );"
        "subscriptions = ( { match = \".*\"; applications = [ \"OCS\", \"log\" ]; } ); };");

    CHECK_TEXT(chain_of(routed, A_CALLS_B), "log OCS");
    routed_free(routed);
}

TEST(subscriptions_change_under_a_request)
{
    struct routed *routed = load(PAPER);
    struct journey journey = journey_of(routed, A_CALLS_B);
    const uint32_t generation = router_generation(routed->router);

    CHECK_TEXT(steps(&journey, 2), "CW:A 3WC:A");
    CHECK_EQUAL(subscribe(routed, ROUTER_ORIGINATING, "(", "CW"), 0);
    CHECK_EQUAL(router_generation(routed->router), generation);
    CHECK_EQUAL(subscriptions_remove(subscriptions_of(routed->router), 1), 0);
    CHECK_EQUAL(router_generation(routed->router), generation + 1);
    CHECK_EQUAL(subscriptions_remove(subscriptions_of(routed->router), 1), -ENOENT);
    CHECK_EQUAL(subscribe(routed, ROUTER_ORIGINATING, ".*", "CW"), 3);
    CHECK_EQUAL(subscribe(routed, ROUTER_ORIGINATING, ".*", "log"), 4);
    CHECK_EQUAL(router_generation(routed->router), generation + 3);
    CHECK_TEXT(steps(&journey, 32), "log:A CF:B 3WC:B CW:B");
    CHECK_TEXT(chain_of(routed, A_CALLS_B), "CW log CF 3WC CW");
    routed_free(routed);
}

TEST(mistakes_are_named_at_their_line)
{
    static const char *const cases[][3] = {
        {"\"OCS\" ]", "\"OCS\" ], [ \"OCS\", \"CW\" ]",
         "test.cfg:4: router.originating.precedence[1]: the precedence has a cycle: \"CW\" is "
         "below \"OCS\", which is below \"3WC\", which is below \"CW\""},
        {"\"CF\" ]", "\"CF\", \"CF\" ]", "\"CF\" is above \"CF\""},
        {"\"OCS\" ]", "\"OSC\" ]",
         "test.cfg:4: router.originating.precedence[0][2]: no application"},
        {"[ \"OCS\"", "[ \"OSC\"",
         "test.cfg:5: router.originating.subscriptions[0].applications[0]: no application is named "
         "\"OSC\""},
        {"\"sip:.*\"", "\"sip:(\"",
         "test.cfg:7: router.terminating.subscriptions[0].match: \"sip:(\" is not a regular "
         "expression"},
        {"( [ \"CW\", \"3WC\", \"OCS\" ] )", "[ \"CW\" ]",
         "precedence[0]: found a string in double quotes; write a list in [ ]"},
        {"type = \"dfc\";", "", "need type = \"dfc\""},
        {"type", "rules = { }; type", "are for type \"dar\""},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++)
        CHECK_HAS(routed_errors(load(replaced(PAPER, cases[i][0], cases[i][1]))), cases[i][2]);
}
