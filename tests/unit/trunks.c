/* What is wrong in trunks, routes and tables of routes. */
#include "tests/unit/load.h"

#define ONE "{ name = \"one\"; peers = [ \"sip:192.0.2.7\" ]; }"

static const char *errors_of(const char *trunks, const char *out)
{
    struct configuration configuration;
    const char *errors = load_text(
        &configuration,
        slice_of(text_format("interfaces = ( { name = \"a\"; device = \"socket\"; addresses = [ "
                             "\"192.0.2.1/24\" ]; } );\n"
                             "trunks = ( %s );\n"
                             "applications = ( { name = \"out\"; type = \"trunk_route\"; %s } );\n",
                             trunks, out ? out : "routes = ( { trunks = [ \"one\" ]; } );")));

    configuration_free(&configuration);
    return errors;
}

TEST(a_faulty_trunk_is_named_with_its_line)
{
    static const char *const cases[][2] = {
        {ONE "," ONE, "another trunk is named \"one\""},
        {ONE ", { name = \"two\"; }", "neither sends nor takes"},
        {ONE ", { name = \"a b\"; }", "is not a plain name"},
        {"{ name = \"one\"; peers = [ \"192.0.2.7\" ]; }", "is not a sip or sips URI"},
        {"{ name = \"one\"; peers = ( 7 ); }", "write a string"},
        {"{ name = \"one\"; peers = [ \"sip:a\", \"sip:A\" ]; }", "named twice"},
        {"{ name = \"one\"; peers = [ \"sips:192.0.2.7\" ]; }", "no interface listens on"},
        {ONE ", { name = \"b\"; networks = [ \"10.1.0.0/8\" ]; },"
             "  { name = \"c\"; networks = [ \"10.0.0.0/8\" ]; }",
         "trunk \"b\" has this network too"},
        {ONE ", { name = \"b\"; subscriber = \"pbx\"; }", "not a subscriber's address"},
        {"{ name = \"one\"; peers = [ \"sip:a\" ]; numbers = { form = \"dialled\"; }; }",
         "needs \"country_code\""},
        {"{ name = \"one\"; peers = [ \"sip:a\" ]; numbers = { country_code = \"+44\"; }; }",
         "leave out any \"+\""},
    };

    CHECK_TEXT(errors_of(ONE, NULL), "");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CHECK_HAS(errors_of(cases[i][0], NULL), "test.cfg:2: ");
        CHECK_HAS(errors_of(cases[i][0], NULL), cases[i][1]);
    }
}

TEST(so_is_a_faulty_route)
{
    static const char *const cases[][2] = {
        {"", "there is no route"},
        {"routes = ( { trunks = [ \"onne\" ]; } );", "did you mean \"one\""},
        {"routes = ( { trunks = [ \"in\" ]; } );", "a trunk without peers"},
        {"routes = ( { trunks = [ \"one\", \"one\" ]; } );", "names a trunk twice"},
        {"routes = ( { prefix = \"4+\"; trunks = [ \"one\" ]; } );", "not the start of a number"},
        {"routes = ( { trunks = [ \"one\" ]; }, { trunks = [ \"one\" ]; } );",
         "has a route already"},
        {"routes = ( { trunks = [ \"one\" ]; choice = \"hash\"; } );", "hashed"},
        {"failover = [ 486 ];", "never failed over"},
        {"failover = [ 603 ];", "never failed over"},
        {"responses = ( { from = [ 404 ]; to = 200; } );", "this is no failure"},
        {"responses = ( { from = [ 404 ]; }, { from = [ 404 ]; } );", "mapped already"},
        {"numbers = { national_prefix = \"0\"; };", "need \"country_code\""},
        {"table = \"absent.csv\";", "absent.csv"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *errors =
            errors_of(ONE ", { name = \"in\"; networks = [ \"10.0.0.0/8\" ]; }", cases[i][0]);

        CHECK_HAS(errors, "test.cfg:3: ");
        CHECK_HAS(errors, cases[i][1]);
    }
}

static const char *errors_of_table(const char *rows, const char *more)
{
    text_write("routes.csv", slice_of(rows));
    return errors_of(ONE, text_format("table = \"routes.csv\"; %s", more));
}

TEST(and_a_faulty_row_of_a_table)
{
    static const char *const cases[][2] = {
        {"prefix,trunks\n1,one\n2,two\n", "routes.csv:3: no trunk is named \"two\""},
        {"prefix,trunks\n44,one\n+4-4,one\n", "routes.csv:3: \"+4-4\" has a route already"},
        {"prefix,trunks\n,one\n", "routes.csv:2: the prefix is empty"},
        {"prefix,trunks\n(),one\n", "has no digits"},
        {"prefix,trunks\n1,\n", "routes.csv:2: \"1\" must have from 1 to 64 trunks"},
        {"prefix,trunks\n1234567890123456,one\n", "not the start of a number"},
        {"prefix,trunks\n4.47701E+11,one\n", "routes.csv:2: "},
        {"prefix,trunks,choice\n1,one,best\n", "is no choice"},
        {"prefix,price\n1,2\n", "must name the columns"},
        {"prefix,trunks\n", "there is no route"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++)
        CHECK_HAS(errors_of_table(cases[i][0], ""), cases[i][1]);
    CHECK_TEXT(errors_of_table("Rates\n\nprefix,trunk\n44,one\n+44,one\nDefault,one\n",
                               "table_prefixes = \"literal\";"),
               "");
}
