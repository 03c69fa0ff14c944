/* The `tandemctl` command: a client of the management socket. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "control/tandemctl/catalogue.h"
#include "control/tandemctl/memory.h"

static const char general_options[] =
    "  -s, --socket SOCKET  the node's management.socket. The default is $TANDEM_SOCKET,\n"
    "                       then ./tandem.sock, then /run/tandem/tandem.sock\n"
    "  -c, --config FILE    ask a configuration, not a node: for route and subscription list\n"
    "      --json           print one JSON object, for scripts\n"
    "  -h, --help           show this text, or with a command, more about that\n"
    "      --version        show the version\n";

static void print_help(FILE *out, const struct catalogue *catalogue)
{
    fputs("Usage: tandemctl [-s SOCKET | -c FILE] COMMAND [--json]\n\nCommands:\n", out);
    catalogue_print_help(catalogue, NULL, out);
    fprintf(out, "\nOptions:\n%s", general_options);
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
    catalogue_print_synopsis(stderr, command);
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

static int dispatch(struct invocation *invocation, const struct catalogue *catalogue)
{
    struct options *options = &invocation->options;

    if (option_is_given(options, OPTION_COMPLETE)) {
        catalogue_print_completions(catalogue, options);
        return EXIT_SUCCESS;
    }
    if (options->word_count > 0 && !strcmp(options->words[0], "help")) {
        options->given[OPTION_HELP].count = 1;
        options->words++;
        options->word_count--;
    }
    if (option_is_given(options, OPTION_HELP)) {
        if (options->word_count == 0 || !catalogue_print_help(catalogue, options->words[0], stdout))
            print_help(stdout, catalogue);
        return EXIT_SUCCESS;
    }
    if (option_is_given(options, OPTION_VERSION)) {
        puts("tandemctl " TANDEM_VERSION);
        return EXIT_SUCCESS;
    }
    if (options->word_count == 0) {
        print_help(stderr, catalogue);
        return EX_USAGE;
    }

    const struct command *command = catalogue_find(catalogue, options);
    if (!command) {
        catalogue_complain(catalogue, options);
        return EX_USAGE;
    }

    const size_t naming_words = command->action ? 2 : 1;
    options->words += naming_words;
    options->word_count -= naming_words;
    invocation->command = command;
    invocation->client.path = socket_path(options);
    return check_usage(command, options) ? command_perform(invocation) : EX_USAGE;
}

/* Where jansson cannot allocate, it leaves a member out, and the request would mean less. */
static void *allocate_json(size_t size)
{
    return allocated(malloc(size));
}

int main(int argc, char **argv)
{
    struct catalogue catalogue;
    struct invocation invocation = {0};
    int status = EX_USAGE;

    terminal_start();
    catalogue_open(&catalogue);
    json_set_alloc_funcs(allocate_json, free);
    if (options_parse(&invocation.options, argc, argv) == 0)
        status = dispatch(&invocation, &catalogue);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        complain("the output is incomplete: %s", strerror(errno));
        status = EXIT_FAILURE;
    }
    client_close(&invocation.client);
    options_free(&invocation.options);
    catalogue_close(&catalogue);
    return status;
}
