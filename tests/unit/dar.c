/* The default application router, and its properties file. */
#include "tests/unit/chain.h"

#define ENTRY(name, order) \
    "(\"" name "\", \"DAR:From\", \"NEUTRAL\", \"\", \"NO_ROUTE\", \"" order "\")"
#define WITH(name, options) \
    "(\"" name "\", \"DAR:From\", \"NEUTRAL\", \"\", \"NO_ROUTE\", \"0\", \"" options "\")"
#define REQUEST(method) request_text(method, "\"Al\" <sip:alice@a.example>", "sip:bob@b.example")

static struct routed *load(const char *properties)
{
    text_write("dar.properties", slice_of(properties));
    return routed_load("a b c d", "file = \"dar.properties\";");
}

static const char *chain_for(const char *properties, const char *request)
{
    struct routed *routed = load(properties);
    const char *chain = chain_of(routed, request);

    routed_free(routed);
    return chain;
}

static const char *chain_begun_by(const struct routed *routed, const char *origin)
{
    struct journey journey = journey_of(routed, REQUEST("INVITE"));

    journey.context.origin = router_find_application(routed->router, origin);
    return journey_rest(&journey);
}

TEST(rules_give_the_methods_list_and_then_all)
{
    struct routed *routed =
        routed_load("a b c", "rules = { ALL = [ \"c\" ]; INVITE = [ \"b\", \"a\", \"b\" ]; };");
    struct journey journey = journey_of(routed, REQUEST("INVITE"));

    CHECK_TEXT(chain_of(routed, REQUEST("INVITE")), "b a b c");
    CHECK_TEXT(chain_of(routed, REQUEST("MESSAGE")), "c");
    CHECK_TEXT(chain_of(routed, REQUEST("ALL")), "c");
    CHECK_TEXT(chain_begun_by(routed, "b"), "a c");
    for (unsigned steps = 1; journey_step(&journey); steps++) {
        CHECK_EQUAL(journey.decision.dependency, ROUTER_ON_METHOD);
        CHECK_EQUAL(journey.decision.state.words[0], steps);
        CHECK_EQUAL(journey.decision.state.words[1], 0);
    }
    journey.context.state.words[0] = UINT64_MAX;
    CHECK_TEXT(journey_step(&journey), NULL);
    routed_free(routed);
}

TEST(properties_are_read_as_java_reads_them)
{
    static const char *const files[] = {
        "INVITE " ENTRY("a", "0") ENTRY("b", "1"),
        "\t INVITE\t= " ENTRY("a", "0") " and then " ENTRY("b", "1") ";\r\n",
        "# note \\\nINVITE:" ENTRY("a", "0") ",\\\r\n   " ENTRY("b", "1") "\\",
        "! note\rINV\\\r  ITE:" ENTRY("\\u0061", "0") ENTRY("b", "1") "\rBYE\r",
        "INVITE: broken\nINVITE:" ENTRY("a", "0") ENTRY("b", "1"),
        "\xef\xbb\xbfINVITE:" ENTRY("b", "10") ENTRY("a", "9"),
        "ALL:" ENTRY("b", "0") "\nINVITE:" ENTRY("a", "5"),
    };

    for (size_t i = 0; i < COUNT_OF(files); i++)
        CHECK_TEXT(chain_for(files[i], REQUEST("INVITE")), "a b");
    CHECK_TEXT(chain_for("ALL:" ENTRY("c", "1") ENTRY("a", "1") ENTRY("b", "0"), REQUEST("FOO")),
               "b c a");
}

TEST(what_is_passed_over_gets_a_warning)
{
    struct routed *routed =
        load("\nINVITE:" ENTRY("gone", "0") "\\\n" WITH("a", "COLOUR=red REGEX=\\d*"));

    CHECK_HAS(routed->report, "dar.properties:2: warning: no application is named \"gone\"");
    CHECK_HAS(routed->report, "dar.properties:3: warning: the unknown option \"COLOUR\"");
    CHECK_HAS(routed->report, "dar.properties:3: warning: \\d is read as d");
    CHECK_TEXT(chain_of(routed, REQUEST("INVITE")), "a");
    routed_free(routed);
}

TEST(direction_depends_on_who_began_the_request)
{
    struct routed *routed = load("INVITE:" WITH("a", "DIRECTION=OUTBOUND") WITH(
        "b", "DIRECTION=UAC_ROUTE_BACK") WITH("c", "DIRECTION=inbound"));

    CHECK_TEXT(chain_of(routed, REQUEST("INVITE")), "a b c");
    CHECK_TEXT(chain_begun_by(routed, "a"), "b");
    CHECK_TEXT(chain_begun_by(routed, "b"), "a b c");
    CHECK_TEXT(chain_begun_by(routed, "c"), "a b");
    CHECK_TEXT(chain_begun_by(routed, "d"), "a b");
    routed_free(routed);
}

TEST(conditions_look_at_the_request_the_popped_route_and_headers)
{
    struct routed *routed =
        load("INVITE:" WITH("a", "REGEX=From:\\\\s\"Al\".*@(a|z)[.]example")
                 WITH("b", "REGEX_POPPED_ROUTE=;orig") WITH("c", "HEADER_Subject=.* HEADER_t=bob")
                     WITH("d", "HEADER_X-Plan=^gold$"));
    const char *plain = request_text("INVITE", "<sip:x@y>", "sip:bob@b.example");
    struct journey journey = journey_of(routed, plain);

    CHECK_TEXT(chain_of(routed, plain), "");
    CHECK_TEXT(chain_of(routed, REQUEST("INVITE")), "a");
    CHECK_TEXT(chain_of(routed, with_header(plain, "s: hello")), "c");
    CHECK_TEXT(chain_of(routed, with_value(with_header(plain, "s: hello"), "To", "<sip:z@z>")), "");
    CHECK_TEXT(chain_of(routed, with_header(with_header(plain, "X-Plan: tin"), "x-plan: gold")),
               "d");
    journey.popped_route = "<sip:127.0.0.1;lr;orig>";
    CHECK_TEXT(journey_rest(&journey), "b");
    routed_free(routed);
}

TEST(a_decision_depends_only_on_what_was_looked_at)
{
    struct routed *routed = load("INVITE:" ENTRY("a", "0") WITH("b", "HEADER_To=bob")
                                     WITH("c", "REGEX=nowhere") ENTRY("d", "0"));
    static const enum router_dependency expected[] = {ROUTER_ON_METHOD, ROUTER_ON_ADDRESSES,
                                                      ROUTER_ON_MESSAGE, ROUTER_ON_METHOD};
    struct journey journey = journey_of(routed, REQUEST("INVITE"));
    struct sip_message *message = parsed_message(slice_of(journey.request));
    struct slice parts[ROUTER_ADDRESS_PARTS];

    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        journey_step(&journey);
        CHECK_EQUAL(journey.decision.dependency, expected[i]);
    }
    router_addresses(routed->router, message, parts);
    CHECK_SLICE(parts[0], "<sip:bob@b.example>");
    sip_message_release(message);
    routed_free(routed);
}

TEST(entries_carry_subscriber_region_and_route)
{
    struct routed *routed = load(
        "INVITE: (\"a\", \"DAR:To\", \"terminating\", \"sip:unused\", \"no_route\", \"0\"),"
        "(\"far\", \"Bob (home)\", \"ORIGINATING\", \"sip:192.0.2.1;lr\", \"route_back\", \"1\"),"
        "(\"b\", \"DAR:X-Absent\", \"NEUTRAL\", \"<sip:192.0.2.2>\", \"ROUTE\", \"2\")");
    struct journey journey = journey_of(routed, REQUEST("INVITE"));

    CHECK_TEXT(routed->report, "");
    CHECK_TEXT(journey_step(&journey), "a");
    CHECK_TEXT(journey.subscriber, "sip:bob@b.example");
    CHECK_TEXT(journey.rule, "dar.properties:1, INVITE");
    CHECK_EQUAL(journey.decision.region, ROUTER_TERMINATING);
    CHECK_TEXT(journey_step(&journey), "route_back=sip:192.0.2.1;lr");
    CHECK_TEXT(journey.subscriber, "Bob (home)");
    CHECK_TEXT(journey_step(&journey), "route=sip:192.0.2.2");
    CHECK_TEXT(journey.subscriber, NULL);
    routed_free(routed);
}

TEST(a_broken_file_gives_its_line_and_cause)
{
    static const char *const cases[][3] = {
        {"NEUTRAL", "NEUTRL", "unknown region \"NEUTRL\""},
        {"NO_ROUTE", "BACK", "unknown route modifier \"BACK\""},
        {"NO_ROUTE", "ROUTE", "ROUTE needs a sip URI"},
        {"\"0\"", "\"first\"", "the order \"first\" is not a whole number"},
        {", \"0\"", "", "the entry has 5 fields"},
        {"\"0\")", "\"0\"", "field 6 is followed by neither"},
        {"\"0\")", "\"0)", "the quote of field 6 is never closed"},
        {"\"b\"", "b", "field 1 does not start with a plain double quote"},
        {"DAR:From", "DAR:", "\"DAR:\" names no header"},
        {"\"b\"", "\"\\u12\"", "\\u must be followed by"},
        {"\"0\"", "\"0\", \"REGEX=(\"", "\"(\" is not a regular expression"},
        {"\"0\"", "\"0\", \"REGEX=From: .*\"", "the option \".*\" is not KEY=value"},
        {"\"0\"", "\"0\", \"DIRECTION=UP\"", "unknown DIRECTION \"UP\""},
        {"\"0\"", "\"0\", \"\", \"\"", "the entry has more than 7 fields"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *entry = replaced(ENTRY("b", "0"), cases[i][0], cases[i][1]);

        CHECK_HAS(routed_errors(load(text_format("#\nINVITE:" ENTRY("a", "0") "\\\n%s", entry))),
                  text_format("dar.properties:3: %s", cases[i][2]));
    }
    CHECK_HAS(routed_errors(load("INVITE:" ENTRY("a", "0") ",\n" ENTRY("b", "1"))),
              "dar.properties:2: the line does not start with a method");
    CHECK_HAS(routed_errors(load("INVITE: a, b")), "dar.properties:1: \"INVITE\" has no entry");
    CHECK_HAS(routed_errors(routed_load("a", "file = \"absent\";")), "test.cfg:3: router.file: ");
    CHECK_HAS(routed_errors(routed_load("a", "file = \"x\"; rules = { };")), "keep only one");
}

TEST(damaged_files_load_or_fail_cleanly)
{
    static const char sound[] = "INVITE:" WITH("a", "REGEX=\\u00e9 HEADER_To=b") ",\\\n" ENTRY(
        "b", "1") "\nALL=" ENTRY("c", "0");
    static const char noise[] = "\\\"(),=: \r\nu#";
    uint64_t seed = 1;

    for (int round = 0; round < 500; round++) {
        char text[sizeof(sound)];

        memcpy(text, sound, sizeof(sound));
        for (int i = 0; i < 3; i++)
            text[test_random(&seed, sizeof(text) - 1)] = noise[test_random(&seed, sizeof(noise))];
        struct routed *routed = load(text);
        if (routed->error)
            CHECK_HAS(routed->report, "dar.properties:");
        else
            chain_of(routed, REQUEST("INVITE"));
        routed_free(routed);
    }
}
