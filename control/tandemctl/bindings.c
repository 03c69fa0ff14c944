#include "control/tandemctl/bindings.h"

#include "control/tandemctl/command.h"

static const char *const headings[] = {"ADDRESS", "CONTACT", "EXPIRES", "Q", "FLOW", "AGENT", NULL};

static void add_binding(struct table *table, json_t *binding)
{
    table_add_text(table, text_at(binding, "address"));
    table_add_text(table, text_at(binding, "contact"));
    table_append(table, "%lld", number_at(binding, "expires"));
    table_end_cell(table);
    table_append(table, "%.3g", json_number_value(json_object_get(binding, "q")));
    table_end_cell(table);
    table_add_text(table, text_at(binding, "flow"));
    table_add_text(table, text_at(binding, "agent"));
}

void bindings_print(json_t *bindings)
{
    struct table table = {0};
    size_t i;
    json_t *binding;

    json_array_foreach(bindings, i, binding) {
        add_binding(&table, binding);
        table_end_row(&table);
    }
    table_sort(&table);
    table_print(&table, headings, stdout);
    table_free(&table);
}

static int run_registrations(struct invocation *invocation)
{
    static const struct listing bindings = {"bindings", "address", headings, add_binding};
    const char *address = invocation->options.word_count ? invocation->options.words[0] : NULL;

    if (address && !command_check_text("the address", address))
        return EX_USAGE;
    return command_list(invocation,
                        address ? json_pack("{ss}", "address", address)
                                : json_pack("{si}", "cursor", 0),
                        &bindings);
}

const struct command binding_commands[] = {
    {.name = "registrations", .usage = "[ADDRESS]", .max_words = 1, .run = run_registrations},
    {0},
};
