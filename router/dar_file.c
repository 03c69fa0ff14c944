/* Reads a DAR file: for each method, a row of tuples (JSR 289 §C.1). */
#include <errno.h>

#include "router/dar.h"
#include "router/properties.h"
#include "sipstack/message/syntax.h"
#include "sipstack/message/uri.h"

#define BLANKS " \t\f"
#define EXAMPLE "(\"name\", \"DAR:From\", \"ORIGINATING\", \"\", \"NO_ROUTE\", \"0\")"

enum field {
    NAME,
    SUBSCRIBER,
    REGION,
    ROUTE,
    MODIFIER,
    ORDER,
    OPTIONS,
    FIELD_COUNT,
};

struct parser {
    const struct router *router;
    struct settings_file *file;
    const struct property *property;
    char *at;
};

static unsigned line_of(const struct parser *parser, const char *at)
{
    return parser->property->value_lines[at - parser->property->value];
}

/* `at` points into the property's value. */
#define FAIL(parser, at, ...) \
    settings_error_in((parser)->file, (parser)->router->file, line_of(parser, at), __VA_ARGS__)
#define WARN(parser, at, ...) \
    settings_warning_in((parser)->file, (parser)->router->file, line_of(parser, at), __VA_ARGS__)

static char *after_blanks(char *text)
{
    return text + strspn(text, BLANKS);
}

static char *trimmed(char *text)
{
    text = after_blanks(text);
    text[sip_trim(slice_of(text)).length] = '\0';
    return text;
}

/* A pattern may hold quotes, so the options end only at one that also closes the tuple. */
static char *closing_quote(char *text, enum field field)
{
    char *quote = strchr(text, '"');

    while (field == OPTIONS && quote && !strchr(",)", *after_blanks(quote + 1)))
        quote = strchr(quote + 1, '"');
    return quote;
}

/* Cuts the tuple that the parser is at into strings, and moves past it. */
static int take_tuple(struct parser *parser, char *fields[FIELD_COUNT])
{
    const char *start = parser->at;
    size_t count = 0;
    char *at = parser->at;

    do {
        at = after_blanks(at + 1);
        if (count == FIELD_COUNT)
            return FAIL(
                parser, at,
                "the entry has more than 7 fields; separate options by spaces, within the seventh");
        if (*at != '"')
            return FAIL(
                parser, at,
                "field %zu does not start with a plain double quote; write an entry as " EXAMPLE,
                count + 1);
        char *end = closing_quote(at + 1, count);
        if (!end)
            return FAIL(parser, at, "the quote of field %zu is never closed", count + 1);
        *end = '\0';
        fields[count++] = trimmed(at + 1);
        at = after_blanks(end + 1);
    } while (*at == ',');
    if (*at != ')')
        return FAIL(parser, at,
                    "field %zu is followed by neither \",\" nor \")\"; look for a missing quote, "
                    "comma or parenthesis",
                    count);
    if (count < OPTIONS)
        return FAIL(parser, start, "the entry has %zu fields, and needs 6; write it as " EXAMPLE,
                    count);
    parser->at = at + 1;
    return 0;
}

static int choice_of(const char *text, const char *const *choices)
{
    for (int i = 0; choices[i]; i++)
        if (!strcasecmp(text, choices[i]))
            return i;
    return -ENOENT;
}

static void read_subscriber(struct parser *parser, char *text, struct router_subscriber *subscriber)
{
    if (strncasecmp(text, "DAR:", strlen("DAR:")) != 0) {
        subscriber->literal = *text ? text : NULL;
        return;
    }
    const char *name = after_blanks(text + strlen("DAR:"));
    const char **names = settings_allocate(parser->file, 1, sizeof(*names));
    if (!sip_is_token(slice_of(name))) {
        FAIL(parser, text, "\"%s\" names no header; write one such as \"DAR:From\"", text);
    } else if (names) {
        names[0] = name;
        subscriber->headers = (struct router_names){names, 1};
    }
}

static void read_route(struct parser *parser, char *route, const char *modifier,
                       struct dar_entry *entry)
{
    const int choice = choice_of(modifier, router_modifier_names);
    const size_t length = strlen(route);
    struct sip_uri uri;

    if (choice < 0)
        FAIL(parser, modifier,
             "unknown route modifier \"%s\"; choose from NO_ROUTE, ROUTE, ROUTE_BACK", modifier);
    if (choice < 0 || choice == ROUTER_NO_ROUTE)
        return;
    if (route[0] == '<' && route[length - 1] == '>') {
        route[length - 1] = '\0';
        route++;
    }
    if (sip_uri_parse(slice_of(route), &uri) < 0 || !uri.host.data)
        FAIL(parser, route,
             "%s needs a sip URI in the fourth field, not \"%s\"; write one such as "
             "\"sip:192.0.2.7:5060\"",
             modifier, route);
    entry->modifier = choice;
    entry->route = route;
}

static void add_condition(struct parser *parser, struct dar_entry *entry, const char *option,
                          enum dar_subject subject, struct slice header)
{
    const char *pattern = strchr(option, '=') + 1;
    struct dar_condition *condition = settings_allocate(parser->file, 1, sizeof(*condition));
    char *name = settings_allocate(parser->file, header.length + 1, 1);
    struct dar_condition **last = &entry->conditions;
    struct regex_problem problem;

    if (!condition || !name)
        return;
    struct regex *regex =
        regex_compile(pattern, subject == DAR_TRUNK ? REGEX_WHOLE : REGEX_ANYWHERE, &problem);
    if (!regex) {
        FAIL(parser, option, "\"%s\" %s", pattern, problem.text);
        return;
    }
    memcpy(name, header.data, header.length);
    *condition =
        (struct dar_condition){NULL, subject, name, option, regex_keep(parser->file, regex)};
    while (*last)
        last = &(*last)->next;
    *last = condition;
}

static void read_direction(struct parser *parser, const char *text, struct dar_entry *entry)
{
    static const char *const names[] = {"neutral", "inbound", "outbound", "uac_route_back", NULL};
    const int choice = choice_of(text, names);

    if (choice < 0)
        FAIL(parser, text,
             "unknown DIRECTION \"%s\"; choose from INBOUND, OUTBOUND, UAC_ROUTE_BACK", text);
    else
        entry->direction = choice;
}

static void read_option(struct parser *parser, const char *option, struct dar_entry *entry)
{
    const struct slice key = {option, strcspn(option, "=")};
    const struct slice prefix = SLICE("HEADER_");

    if (!option[key.length] || !sip_is_token(key))
        FAIL(parser, option,
             "the option \"%s\" is not KEY=value; in a pattern, write a space as \\\\s", option);
    else if (slice_equal_nocase(key, SLICE("DIRECTION")))
        read_direction(parser, slice_end(key) + 1, entry);
    else if (slice_equal_nocase(key, SLICE("REGEX")))
        add_condition(parser, entry, option, DAR_REQUEST, SLICE(""));
    else if (slice_equal_nocase(key, SLICE("REGEX_POPPED_ROUTE")))
        add_condition(parser, entry, option, DAR_POPPED_ROUTE, SLICE(""));
    else if (slice_equal_nocase(key, SLICE("TRUNK")))
        add_condition(parser, entry, option, DAR_TRUNK, SLICE(""));
    else if (key.length > prefix.length &&
             slice_equal_nocase(slice_head(key, prefix.length), prefix))
        add_condition(parser, entry, option, DAR_HEADER, slice_after(key, prefix.length));
    else
        WARN(parser, option, "the unknown option \"%.*s\" is ignored", SLICE_PRINT(key));
}

static struct dar_entry read_entry(struct parser *parser, char *fields[FIELD_COUNT])
{
    const int region = choice_of(fields[REGION], router_region_names);
    struct dar_entry entry = {
        .name = fields[NAME],
        .application = router_find_application(parser->router, fields[NAME]),
        .region = region < 0 ? ROUTER_NEUTRAL : region,
        .line = line_of(parser, fields[NAME]),
    };

    read_subscriber(parser, fields[SUBSCRIBER], &entry.subscriber);
    if (region < 0)
        FAIL(parser, fields[REGION],
             "unknown region \"%s\"; choose from ORIGINATING, TERMINATING, NEUTRAL",
             fields[REGION]);
    read_route(parser, fields[ROUTE], fields[MODIFIER], &entry);
    if (!slice_to_number(slice_of(fields[ORDER]), UINT32_MAX, &entry.order))
        FAIL(parser, fields[ORDER], "the order \"%s\" is not a whole number from 0", fields[ORDER]);
    for (const char *option; (option = strsep(&fields[OPTIONS], BLANKS));)
        if (*option)
            read_option(parser, option, &entry);
    if (entry.application == ROUTER_NO_APPLICATION && entry.modifier == ROUTER_NO_ROUTE)
        WARN(parser, entry.name, "no application is named \"%s\", so its entry is skipped",
             entry.name);
    return entry;
}

static void insert_in_order(struct dar_list *list, struct dar_entry entry)
{
    size_t i = list->count++;

    for (; i > 0 && list->entries[i - 1].order > entry.order; i--)
        list->entries[i] = list->entries[i - 1];
    list->entries[i] = entry;
}

/* Moves to the next tuple, if there is one. */
static bool find_tuple(struct parser *parser)
{
    const struct slice between = {parser->at, strcspn(parser->at, "(")};
    const char *quote = slice_find(between, '"');

    if (quote)
        WARN(parser, quote, "quoted text outside parentheses is ignored");
    parser->at += between.length;
    return *parser->at;
}

static void read_list(struct parser *parser, struct dar_list *list)
{
    const struct property *property = parser->property;
    size_t room = 0;

    if (!sip_is_token(slice_of(property->key))) {
        settings_error_in(parser->file, parser->router->file, property->line,
                          "the line does not start with a method; to continue a line, make a "
                          "backslash its very last character");
        return;
    }
    for (const char *at = property->value; *at; at++)
        room += *at == '(';
    if (room == 0 && *property->value) {
        FAIL(parser, property->value, "\"%s\" has no entry; write one as " EXAMPLE, property->key);
        return;
    }
    list->method = property->key;
    list->entries = settings_allocate(parser->file, room, sizeof(*list->entries));
    while (list->entries && find_tuple(parser)) {
        char *fields[FIELD_COUNT] = {0};

        if (take_tuple(parser, fields) < 0 || !fields[ORDER])
            return;
        insert_in_order(list, read_entry(parser, fields));
    }
}

void dar_read_file(struct router *router, struct settings_file *file)
{
    struct dar *dar = router->dar;
    struct properties properties;

    if (properties_read(file, &router->file, &properties) < 0)
        return;
    dar->file_name = basename(router->file);
    dar->lists = settings_allocate(file, properties.count, sizeof(*dar->lists));
    for (size_t i = 0; dar->lists && i < properties.count; i++) {
        struct parser parser = {router, file, &properties.items[i], properties.items[i].value};

        read_list(&parser, &dar->lists[dar->count++]);
    }
}
