#include "control/tandemctl/catalogue.h"

#include <ctype.h>

#include "apps/list.h"
#include "config/suggestion.h"
#include "control/tandemctl/memory.h"

static const struct command *const forms[] = {
    status_commands,  top_commands,     call_commands,    trace_commands,
    network_commands, ban_commands,     bulk_commands,    subscriber_commands,
    trunk_commands,   binding_commands, routing_commands,
};

static bool is_named(const struct command *command, const char *name, const char *action)
{
    return !strcmp(command->name, name) && slice_equal(slice_of(command->action), slice_of(action));
}

static struct command form_of(const struct management_command *entry)
{
    struct command command = {.name = entry->name, .action = entry->action};

    for (size_t i = 0; i < RTE_DIM(forms); i++)
        for (const struct command *form = forms[i]; form->name; form++)
            if (is_named(form, entry->name, entry->action))
                command = *form;
    command.help = command.help ?: entry->help;
    command.parameters = entry->parameters;
    for (const struct command_parameter *parameter = entry->parameters;
         !command.usage && parameter->name; parameter++)
        if (parameter->is_required)
            command.max_words = ++command.min_words;
        else if (option_for(parameter->name) < OPTION_COUNT)
            command.options |= 1U << option_for(parameter->name);
    return command;
}

/* After the last of its name, or else at the end. */
static void insert(struct catalogue *catalogue, struct command command)
{
    size_t place = catalogue->count;

    for (size_t i = 0; i < catalogue->count; i++)
        if (!strcmp(catalogue->commands[i].name, command.name))
            place = i + 1;
    catalogue->commands =
        allocated(reallocarray(catalogue->commands, catalogue->count + 2, sizeof(command)));
    memmove(catalogue->commands + place + 1, catalogue->commands + place,
            (catalogue->count - place) * sizeof(command));
    catalogue->commands[place] = command;
    catalogue->commands[++catalogue->count] = (struct command){0};
}

static struct command with_parameters(struct command command,
                                      const struct management_command *entry)
{
    static const struct command_parameter none[] = {{0}};

    command.parameters = entry ? entry->parameters : none;
    return command;
}

void catalogue_open(struct catalogue *catalogue)
{
    *catalogue = (struct catalogue){.table = allocated(command_table_create(app_types))};
    for (const struct management_command *entry = catalogue->table; entry->name; entry++)
        if (command_is_for_operators(entry))
            insert(catalogue, form_of(entry));
    for (size_t i = 0; i < RTE_DIM(forms); i++)
        for (const struct command *form = forms[i]; form->name; form++)
            if (!command_table_find(catalogue->table, form->name, form->action))
                insert(catalogue,
                       with_parameters(*form, command_table_find(catalogue->table, form->name,
                                                                 form->stands_for)));
}

void catalogue_close(struct catalogue *catalogue)
{
    free(catalogue->commands);
    free(catalogue->table);
}

static const char *action_in(const struct options *options)
{
    return options->word_count > 1 ? options->words[1] : "";
}

const struct command *catalogue_find(const struct catalogue *catalogue,
                                     const struct options *options)
{
    for (const struct command *command = catalogue->commands;
         options->word_count > 0 && command->name; command++)
        if (is_named(command, options->words[0], command->action ? action_in(options) : NULL))
            return command;
    return NULL;
}

static bool is_first_of_name(const struct catalogue *catalogue, const struct command *command)
{
    return command == catalogue->commands || strcmp(command->name, command[-1].name) != 0;
}

void catalogue_complain(const struct catalogue *catalogue, const struct options *options)
{
    const char *name = options->words[0];
    const char *action = action_in(options);
    struct suggestion names = suggestion_start(name);
    struct suggestion actions = suggestion_start(action);

    for (const struct command *command = catalogue->commands; command->name; command++) {
        if (is_first_of_name(catalogue, command))
            suggestion_consider(&names, command->name);
        if (command->action && !strcmp(command->name, name))
            suggestion_consider(&actions, command->action);
    }
    if (!actions.nearest)
        complain("there is no command \"%s\"; %s", name, suggestion_finish(&names));
    else if (!*action)
        complain("%s needs an action; %s", name, actions.text);
    else
        complain("%s has no action \"%s\"; %s", name, action, suggestion_finish(&actions));
}

static void print_parameter(FILE *out, const struct command_parameter *parameter)
{
    if (!parameter->is_required && option_for(parameter->name) == OPTION_COUNT)
        return;
    if (!parameter->is_required)
        fprintf(out, " [--%s", option_name(option_for(parameter->name)));
    if (parameter->kind != PARAMETER_FLAG)
        putc(' ', out);
    for (const char *c = parameter->name; parameter->kind != PARAMETER_FLAG && *c; c++)
        putc(toupper(*c), out);
    if (!parameter->is_required)
        putc(']', out);
}

void catalogue_print_synopsis(FILE *out, const struct command *command)
{
    int indent = fprintf(out, "  %s", command->name);

    if (command->action)
        indent += fprintf(out, " %s", command->action);
    for (const char *line = command->usage; line && *line;) {
        const int length = (int)strcspn(line, "\n");

        fprintf(out, " %.*s", length, line);
        line += length;
        if (*line && *++line)
            fprintf(out, "\n%*s", indent, "");
    }
    for (const struct command_parameter *parameter = command->parameters;
         !command->usage && parameter->name; parameter++)
        print_parameter(out, parameter);
    putc('\n', out);
}

static void print_parameter_help(FILE *out, const struct command *command)
{
    for (const struct command_parameter *parameter = command->parameters; parameter->name;
         parameter++) {
        const enum option_id id = option_for(parameter->name);

        if (parameter->is_required ? !command->usage
                                   : id < OPTION_COUNT && command->options >> id & 1)
            fprintf(out, "        %-12s %s\n", parameter->name, parameter->help);
    }
}

bool catalogue_print_help(const struct catalogue *catalogue, const char *name, FILE *out)
{
    bool is_found = false;

    for (const struct command *command = catalogue->commands; command->name; command++) {
        if (name && strcmp(command->name, name) != 0)
            continue;
        is_found = true;
        catalogue_print_synopsis(out, command);
        fprintf(out, "      %s\n", command->help);
        if (name)
            print_parameter_help(out, command);
    }
    return is_found;
}

void catalogue_print_completions(const struct catalogue *catalogue, const struct options *options)
{
    const struct command *found = catalogue_find(catalogue, options);
    const unsigned general = OPTION_BIT(SOCKET) | OPTION_BIT(JSON) | OPTION_BIT(HELP) |
                             (!found || found->answer_offline ? OPTION_BIT(CONFIG) : 0);

    for (const struct command *command = catalogue->commands; !found && command->name; command++)
        if (options->word_count == 0 && is_first_of_name(catalogue, command))
            puts(command->name);
        else if (options->word_count == 1 && !strcmp(command->name, options->words[0]))
            puts(command->action);
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (((found ? found->options : 0) | general) >> id & 1)
            printf("--%s\n", option_name(id));
}
