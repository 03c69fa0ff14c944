/* `tandemctl trunks` and `tandemctl trunk`. */
#include "control/reply.h"
#include "control/tandemctl/command.h"

static void add_number(struct table *table, json_t *object, const char *key, bool shows_zero)
{
    if (shows_zero || number_at(object, key))
        table_append(table, "%" JSON_INTEGER_FORMAT,
                     json_integer_value(json_object_get(object, key)));
    table_end_cell(table);
}

/* `item` is the trunk itself, or one of its peers. */
static void add_row(struct table *table, json_t *trunk, json_t *item)
{
    table_add_text(table, text_at(trunk, "name"));
    table_add_text(table, text_at(item, "uri"));
    table_add_text(table, text_at(item, "state"));
    add_number(table, item, "calls", true);
    add_number(table, item, "max_calls", false);
    add_number(table, item, "calls_admitted", item == trunk);
    add_number(table, item, "calls_refused", item == trunk);
    table_end_row(table);
}

static void print_trunks(json_t *result, const struct options *options __rte_unused)
{
    static const char *const headings[] = {"TRUNK", "PEER",     "STATE",   "CALLS",
                                           "LIMIT", "ADMITTED", "REFUSED", NULL};
    struct table table = {0};
    size_t i, j;
    json_t *trunk, *peer;

    json_array_foreach(json_object_get(result, "trunks"), i, trunk) {
        add_row(&table, trunk, trunk);
        json_array_foreach(json_object_get(trunk, "peers"), j, peer)
            add_row(&table, trunk, peer);
    }
    table_print(&table, headings, stdout);
    table_free(&table);
}

static int run_change(struct invocation *invocation)
{
    const struct options *options = &invocation->options;
    json_t *request = json_pack("{so}", "name", reply_text(slice_of(options->words[0])));

    if (options->word_count > 1)
        json_object_set_new(request, "peer", reply_text(slice_of(options->words[1])));
    return command_ask(invocation, request, print_trunks);
}

const struct command trunk_commands[] = {
    {.name = "trunks", .print = print_trunks},
    {.name = "trunk",
     .action = "drain",
     .usage = "NAME [PEER]",
     .min_words = 1,
     .max_words = 2,
     .run = run_change},
    {.name = "trunk",
     .action = "resume",
     .usage = "NAME [PEER]",
     .min_words = 1,
     .max_words = 2,
     .run = run_change},
    {0},
};
