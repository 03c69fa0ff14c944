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

static json_t *read_value(const char *what, enum parameter_kind kind, const char *text)
{
    uint32_t number;

    if (kind == PARAMETER_FLAG)
        return json_true();
    if (kind == PARAMETER_TEXT)
        return command_check_text(what, text) ? json_string(text) : NULL;
    if (slice_to_number(slice_of(text), UINT32_MAX, &number))
        return json_integer(number);
    complain("%s takes a whole number, not \"%s\"", what, text);
    return NULL;
}

bool command_read_number(const struct options *options, enum option_id id, uint32_t *number)
{
    if (!option_is_given(options, id) ||
        slice_to_number(slice_of(option_value(options, id)), UINT32_MAX, number))
        return true;
    complain("--%s takes a whole number, not \"%s\"", option_name(id), option_value(options, id));
    return false;
}

json_t *command_read_parameters(const struct invocation *invocation)
{
    const struct options *options = &invocation->options;
    char *const *word = options->words;
    json_t *members = json_object();

    for (const struct command_parameter *parameter = invocation->command->parameters;
         parameter->name; parameter++) {
        const enum option_id id = option_for(parameter->name);
        char what[64];

        if (!parameter->is_required && (id == OPTION_COUNT || !option_is_given(options, id)))
            continue;
        snprintf(what, sizeof(what), parameter->is_required ? "the %s" : "--%s",
                 parameter->is_required ? parameter->name : option_name(id));
        json_t *value = read_value(what, parameter->kind,
                                   parameter->is_required ? *word++ : option_value(options, id));

        if (!value) {
            json_decref(members);
            return NULL;
        }
        json_object_set_new(members, parameter->name, value);
    }
    return members;
}

static void print_members(json_t *result, const struct options *options __rte_unused)
{
    const char *name;
    json_t *value;

    if (text_at(result, "application"))
        terminal_line(stdout, "accepted by %s", text_at(result, "application"));
    json_object_foreach(result, name, value)
        if (json_is_integer(value))
            terminal_line(stdout, "%s: %lld", name, json_integer_value(value));
        else if (json_is_string(value) && strcmp(name, "application") != 0)
            terminal_line(stdout, "%s: %s", name, json_string_value(value));
}

int command_perform(struct invocation *invocation)
{
    const struct command *command = invocation->command;

    if (command->run)
        return command->run(invocation);
    json_t *members = command_read_parameters(invocation);

    if (!members)
        return EX_USAGE;
    return command->listing ? command_list(invocation, members, command->listing)
                            : command_ask(invocation, members, command->print ?: print_members);
}
