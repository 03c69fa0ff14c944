/* `tandemctl calls`. */
#include "control/tandemctl/command.h"
#include "control/tandemctl/ladder.h"

static void add_call(struct table *table, json_t *call)
{
    table_add_members(table, call, "call_id", "state", "seconds", "from", "to", "trunk", NULL);
}

static const char *const headings[] = {"CALL-ID", "STATE", "SECONDS", "FROM", "TO", "TRUNK", NULL};
static const struct listing calls = {"calls", "call_id", headings, add_call};

static void print_party(const json_t *call, const char *role, const char *uri_key,
                        const char *name_key)
{
    const char *name = text_at(call, name_key);

    terminal_line(stdout, "  %s: %s%s%s%s, at %s", role, name ? "\"" : "", name ?: "",
                  name ? "\" " : "", text_at(call, uri_key) ?: "-", text_at(call, role) ?: "-");
}

static void print_call(const json_t *call)
{
    const json_t *applications = json_object_get(call, "applications");

    terminal_line(stdout, "%s: %s, %lld s", text_at(call, "call_id"), text_at(call, "state"),
                  number_at(call, "seconds"));
    if (text_at(call, "out_call_id"))
        terminal_line(stdout, "  goes on as: %s", text_at(call, "out_call_id"));
    print_party(call, "caller", "from", "from_name");
    print_party(call, "callee", "to", "to_name");
    if (text_at(call, "trunk"))
        terminal_line(stdout, "  trunk: %s", text_at(call, "trunk"));
    printf("  configuration %lld:", number_at(call, "configuration"));
    for (size_t i = 0; i < json_array_size(applications); i++) {
        putchar(' ');
        terminal_write(stdout, json_string_value(json_array_get(applications, i)));
    }
    putchar('\n');
}

static void print_details(json_t *result, const struct options *options)
{
    size_t i;
    json_t *call;

    json_array_foreach(json_object_get(result, "calls"), i, call)
        print_call(call);
    if (json_array_size(json_object_get(result, "records")) == 0)
        puts("no trace has seen this call; \"trace start\" records those to come");
    ladder_print_by_call(json_object_get(result, "records"), option_is_given(options, OPTION_FULL));
}

static void print_ending(json_t *result __rte_unused, const struct options *options)
{
    terminal_line(stdout, "ended %s", options->words[0]);
}

const struct command call_commands[] = {
    {"calls", "list", .listing = &calls},
    {"calls", "show", .print = print_details, .usage = "CALL_ID [--full]", .min_words = 1,
     .max_words = 1, .options = OPTION_BIT(FULL)},
    {"calls", "end", .print = print_ending},
    {0},
};
