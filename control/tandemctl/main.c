/* The `tandemctl` command: a client of the management socket. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "apps/list.h"
#include "config/suggestion.h"
#include "control/tandemctl/command.h"
#include "control/tandemctl/memory.h"

static const char general_options[] =
    "  -s, --socket SOCKET  the node's management.socket. The default is $TANDEM_SOCKET,\n"
    "                       then ./tandem.sock, then /run/tandem/tandem.sock\n"
    "  -c, --config FILE    ask a configuration, not a node: for route and subscription list\n"
    "      --json           print one JSON object, for scripts\n"
    "  -h, --help           show this text\n"
    "      --version        show the version\n";

/* The commands of applications */

static void print_acceptance(json_t *result, const struct options *options __rte_unused)
{
    terminal_line(stdout, "accepted by %s", text_at(result, "application"));
}

static int run_application_command(struct invocation *invocation)
{
    const struct options *options = &invocation->options;
    const char *application = option_value(options, OPTION_APPLICATION);

    for (size_t i = 0; i < options->word_count; i++)
        if (!command_check_text("an argument", options->words[i]))
            return EX_USAGE;
    if (application && !command_check_text("--application", application))
        return EX_USAGE;

    json_t *arguments = json_array();
    for (size_t i = 0; i < options->word_count; i++)
        json_array_append_new(arguments, json_string(options->words[i]));
    return command_ask(invocation,
                       json_pack("{soss*}", "arguments", arguments, "application", application),
                       print_acceptance);
}

static struct command application_command(const struct app_command *command)
{
    return (struct command){.name = command->name,
                            .usage = command->usage,
                            .help = command->help,
                            .min_words = command->argument_count,
                            .max_words = command->argument_count,
                            .options = OPTION_BIT(APPLICATION),
                            .run = run_application_command};
}

/* All commands */

static struct command *append(struct command *commands, size_t *count, struct command command)
{
    commands = allocated(reallocarray(commands, *count + 1, sizeof(*commands)));
    commands[(*count)++] = command;
    return commands;
}

/* One table, which the caller frees. */
static struct command *gather_commands(void)
{
    const struct command *const tables[] = {status_commands,  subscriber_commands, bulk_commands,
                                            binding_commands, routing_commands,    trunk_commands,
                                            ban_commands};
    struct command *commands = NULL;
    size_t count = 0;

    for (size_t i = 0; i < RTE_DIM(tables); i++)
        for (const struct command *command = tables[i]; command->name; command++)
            commands = append(commands, &count, *command);
    for (const struct app_type *const *type = app_types; *type; type++)
        if ((*type)->command)
            commands = append(commands, &count, application_command((*type)->command));
    return append(commands, &count, (struct command){0});
}

static void print_synopsis(FILE *out, const struct command *command)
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
    fputs(command->options & OPTION_BIT(APPLICATION) ? " [--application NAME]\n" : "\n", out);
}

static void print_help(FILE *out, const struct command *commands)
{
    fputs("Usage: tandemctl [-s SOCKET | -c FILE] COMMAND [--json]\n\nCommands:\n", out);
    for (const struct command *command = commands; command->name; command++) {
        print_synopsis(out, command);
        fprintf(out, "      %s\n", command->help);
    }
    fprintf(out, "\nOptions:\n%s", general_options);
}

/* Returns NULL after saying what is wrong. */
static const struct command *find_command(const struct command *commands,
                                          const struct options *options)
{
    const char *name = options->words[0];
    const char *action = options->word_count > 1 ? options->words[1] : "";
    struct suggestion names = suggestion_start(name);
    struct suggestion actions = suggestion_start(action);

    for (const struct command *command = commands; command->name; command++) {
        if (command == commands || strcmp(command->name, command[-1].name) != 0)
            suggestion_consider(&names, command->name);
        if (strcmp(command->name, name) != 0)
            continue;
        if (!command->action || !strcmp(command->action, action))
            return command;
        suggestion_consider(&actions, command->action);
    }
    if (!actions.nearest)
        complain("there is no command \"%s\"; %s", name, suggestion_finish(&names));
    else if (!*action)
        complain("%s needs an action; %s", name, actions.text);
    else
        complain("%s has no action \"%s\"; %s", name, action, suggestion_finish(&actions));
    return NULL;
}

static bool check_usage(const struct command *command, const struct options *options)
{
    const char *stray = options_find_other(options, command->options | OPTION_BIT(SOCKET) |
                                                        OPTION_BIT(CONFIG) | OPTION_BIT(JSON));

    if (option_is_given(options, OPTION_CONFIG) && !command->answer_offline) {
        complain("this command needs a running node; leave out -c");
        return false;
    }
    if (stray)
        complain("--%s does not belong to this command. Its form is:", stray);
    else if (options->word_count < command->min_words)
        complain("an argument is missing. The form is:");
    else if (options->word_count > command->max_words)
        complain("there are too many arguments. The form is:");
    else
        return true;
    print_synopsis(stderr, command);
    return false;
}

static const char *socket_path(const struct options *options)
{
    const char *named = option_value(options, OPTION_SOCKET);

    if (!named)
        named = getenv("TANDEM_SOCKET");
    if (named)
        return named;
    return access("tandem.sock", F_OK) == 0 ? "tandem.sock" : "/run/tandem/tandem.sock";
}

static int dispatch(struct invocation *invocation, const struct command *commands)
{
    struct options *options = &invocation->options;

    if (option_is_given(options, OPTION_HELP)) {
        print_help(stdout, commands);
        return EXIT_SUCCESS;
    }
    if (option_is_given(options, OPTION_VERSION)) {
        puts("tandemctl " TANDEM_VERSION);
        return EXIT_SUCCESS;
    }
    if (options->word_count == 0) {
        print_help(stderr, commands);
        return EX_USAGE;
    }

    const struct command *command = find_command(commands, options);
    if (!command)
        return EX_USAGE;

    const size_t naming_words = command->action ? 2 : 1;
    options->words += naming_words;
    options->word_count -= naming_words;
    invocation->command = command;
    invocation->client.path = socket_path(options);
    return check_usage(command, options) ? command->run(invocation) : EX_USAGE;
}

/* Where jansson cannot allocate, it leaves a member out, and the request would mean less. */
static void *allocate_json(size_t size)
{
    return allocated(malloc(size));
}

int main(int argc, char **argv)
{
    struct command *commands = gather_commands();
    struct invocation invocation = {0};
    int status = EX_USAGE;

    terminal_start();
    json_set_alloc_funcs(allocate_json, free);
    if (options_parse(&invocation.options, argc, argv) == 0)
        status = dispatch(&invocation, commands);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        complain("the output is incomplete: %s", strerror(errno));
        status = EXIT_FAILURE;
    }
    client_close(&invocation.client);
    options_free(&invocation.options);
    free(commands);
    return status;
}
