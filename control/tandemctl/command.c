#include "control/tandemctl/command.h"

#include <errno.h>

#include "config/utf8.h"
#include "control/tandemctl/offline.h"

json_t *command_request(const struct invocation *invocation, json_t *members)
{
    const struct command *command = invocation->command;

    json_object_set_new(members, "command", json_string(command->name));
    if (command->action && !json_object_get(members, "action"))
        json_object_set_new(members, "action", json_string(command->action));
    return members;
}

int command_ask(struct invocation *invocation, json_t *members,
                void (*print)(json_t *result, const struct options *options))
{
    const char *path = option_value(&invocation->options, OPTION_CONFIG);
    json_t *request = command_request(invocation, members);
    json_t *result =
        path ? client_unwrap(offline_ask(path, invocation->command->answer_offline, request))
             : client_call(&invocation->client, request);

    if (!result)
        return EXIT_FAILURE;
    if (option_is_given(&invocation->options, OPTION_JSON))
        terminal_print_json(result);
    else
        print(result, &invocation->options);
    json_decref(result);
    return EXIT_SUCCESS;
}

/* Without `add_cells`, a row is the item's key and its JSON. */
static void add_page(struct table *table, const struct listing *listing, const json_t *page)
{
    size_t i;
    json_t *item;

    json_array_foreach(json_object_get(page, listing->member), i, item) {
        if (listing->add_cells) {
            listing->add_cells(table, item);
        } else {
            table_add_text(table, text_at(item, listing->sort_key));
            table_add_json(table, item);
        }
        table_end_row(table);
    }
}

int command_collect(struct invocation *invocation, json_t *members, const struct listing *listing,
                    struct table *table)
{
    json_t *request = command_request(invocation, members);
    json_t *page;

    while ((page = client_call(&invocation->client, json_incref(request)))) {
        json_t *cursor = json_object_get(page, "cursor");

        add_page(table, listing, page);
        if (!cursor || json_is_null(cursor))
            break;
        json_object_set(request, "cursor", cursor);
        json_decref(page);
    }

    const int error = page ? 0 : -EIO;
    json_decref(page);
    json_decref(request);
    table_sort(table);
    return error;
}

static void print_json_items(const struct table *table, const char *member)
{
    printf("{\"%s\": [", member);
    for (size_t i = 0; i < table->row_count; i++)
        printf("%s\n  %s", i ? "," : "", table_next_cell(table->rows[i]));
    puts(table->row_count ? "\n]}" : "]}");
}

int command_list(struct invocation *invocation, json_t *members, const struct listing *listing)
{
    const bool wants_json = option_is_given(&invocation->options, OPTION_JSON);
    const struct listing as_json = {.member = listing->member, .sort_key = listing->sort_key};
    struct table table = {0};
    const int error = command_collect(invocation, members, wants_json ? &as_json : listing, &table);

    if (!error && wants_json)
        print_json_items(&table, listing->member);
    else if (!error && table.row_count == 0)
        printf("no %s\n", listing->member);
    else if (!error)
        table_print(&table, listing->headings, stdout);
    table_free(&table);
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}

bool command_check_text(const char *what, const char *text)
{
    if (!utf8_find_fault(text))
        return true;
    complain("%s is not UTF-8", what);
    return false;
}
