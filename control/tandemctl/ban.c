/* `tandemctl ban`. */
#include "control/tandemctl/command.h"

static void add_ban(struct table *table, json_t *ban)
{
    table_add_text(table, text_at(ban, "source"));
    table_add_text(table, text_at(ban, "cause"));
    table_add_text(table, text_at(ban, "covers"));
    table_add_number(table, json_object_get(ban, "seconds_left"));
}

static const char *const headings[] = {"SOURCE", "CAUSE", "COVERS", "SECONDS LEFT", NULL};
static const struct listing bans = {"bans", "source", headings, add_ban};

static void print_added(json_t *result, const struct options *options __rte_unused)
{
    const json_t *ban = json_array_get(json_object_get(result, "bans"), 0);

    if (number_at(ban, "seconds_left"))
        terminal_line(stdout, "banned %s for %lld s", text_at(ban, "source"),
                      number_at(ban, "seconds_left"));
    else
        terminal_line(stdout, "banned %s until the node stops", text_at(ban, "source"));
}

static void print_removed(json_t *result, const struct options *options __rte_unused)
{
    const long long count = number_at(result, "removed");

    printf("removed %lld ban%s\n", count, count == 1 ? "" : "s");
}

const struct command ban_commands[] = {
    {"ban", "list", .listing = &bans},
    {"ban", "add", .print = print_added},
    {"ban", "remove", .print = print_removed},
    {0},
};
