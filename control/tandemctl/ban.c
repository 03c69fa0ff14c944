/* `tandemctl ban`. */
#include "control/tandemctl/command.h"
#include "dataplane/runtime/slice.h"

static void add_ban(struct table *table, json_t *ban)
{
    table_add_text(table, text_at(ban, "source"));
    table_add_text(table, text_at(ban, "cause"));
    table_add_text(table, text_at(ban, "covers"));
    if (json_is_integer(json_object_get(ban, "seconds_left")))
        table_append(table, "%lld", number_at(ban, "seconds_left"));
    table_end_cell(table);
}

static int run_list(struct invocation *invocation)
{
    static const char *const headings[] = {"SOURCE", "CAUSE", "COVERS", "SECONDS LEFT", NULL};
    static const struct listing bans = {"bans", "source", headings, add_ban};

    return command_list(invocation, json_object(), &bans);
}

static void print_added(json_t *result, const struct options *options __rte_unused)
{
    const json_t *ban = json_array_get(json_object_get(result, "bans"), 0);

    if (number_at(ban, "seconds_left"))
        terminal_line(stdout, "banned %s for %lld s", text_at(ban, "source"),
                      number_at(ban, "seconds_left"));
    else
        terminal_line(stdout, "banned %s until the node stops", text_at(ban, "source"));
}

static int run_add(struct invocation *invocation)
{
    const char *source = invocation->options.words[0];
    const char *given = option_value(&invocation->options, OPTION_SECONDS);
    uint32_t seconds = 0;

    if (!command_check_text("the source", source))
        return EX_USAGE;
    if (given && !slice_to_number(slice_of(given), UINT32_MAX, &seconds)) {
        complain("--seconds takes a whole number, such as 600");
        return EX_USAGE;
    }
    return command_ask(
        invocation,
        json_pack("{ssso*}", "source", source, "seconds", given ? json_integer(seconds) : NULL),
        print_added);
}

static void print_removed(json_t *result, const struct options *options __rte_unused)
{
    const long long count = number_at(result, "removed");

    printf("removed %lld ban%s\n", count, count == 1 ? "" : "s");
}

static int run_remove(struct invocation *invocation)
{
    const char *source = invocation->options.words[0];

    if (!command_check_text("the source", source))
        return EX_USAGE;
    return command_ask(invocation, json_pack("{ss}", "source", source), print_removed);
}

const struct command ban_commands[] = {
    {.name = "ban",
     .action = "list",
     .help = "Shows the sources that are banned.",
     .run = run_list},
    {.name = "ban",
     .action = "add",
     .usage = "ADDRESS[/LENGTH] [--seconds N]",
     .help = "Drops a source's packets, for an hour by default. With 0, until the node stops.",
     .min_words = 1,
     .max_words = 1,
     .options = OPTION_BIT(SECONDS),
     .run = run_add},
    {.name = "ban",
     .action = "remove",
     .usage = "ADDRESS[/LENGTH]",
     .help = "Lifts the bans that lie within a prefix.",
     .min_words = 1,
     .max_words = 1,
     .run = run_remove},
    {0},
};
