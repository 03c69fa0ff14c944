#include "control/tandemctl/options.h"

#include <errno.h>
#include <getopt.h>
#include <string.h>

#include "control/tandemctl/memory.h"
#include "control/tandemctl/terminal.h"

enum {
    FIRST_LONG_OPTION = 256,
};

#define LONG_OPTION(id, name, argument) [id] = {name, argument, NULL, FIRST_LONG_OPTION + (id)}

static const struct option known[OPTION_COUNT + 1] = {
    LONG_OPTION(OPTION_SOCKET, "socket", required_argument),
    LONG_OPTION(OPTION_CONFIG, "config", required_argument),
    LONG_OPTION(OPTION_JSON, "json", no_argument),
    LONG_OPTION(OPTION_HELP, "help", no_argument),
    LONG_OPTION(OPTION_VERSION, "version", no_argument),
    LONG_OPTION(OPTION_ALL, "all", no_argument),
    LONG_OPTION(OPTION_SECONDS, "seconds", required_argument),
    LONG_OPTION(OPTION_FROM, "from", required_argument),
    LONG_OPTION(OPTION_TO, "to", required_argument),
    LONG_OPTION(OPTION_URI, "uri", required_argument),
    LONG_OPTION(OPTION_HEADER, "header", required_argument),
    LONG_OPTION(OPTION_MESSAGE, "message", required_argument),
    LONG_OPTION(OPTION_METHOD, "method", required_argument),
    LONG_OPTION(OPTION_TRUNK, "trunk", required_argument),
    LONG_OPTION(OPTION_PASSWORD, "password", required_argument),
    LONG_OPTION(OPTION_PASSWORD_STDIN, "password-stdin", no_argument),
    LONG_OPTION(OPTION_ROLE, "role", required_argument),
    LONG_OPTION(OPTION_FEATURE, "feature", required_argument),
    LONG_OPTION(OPTION_REMOVE_ROLE, "remove-role", required_argument),
    LONG_OPTION(OPTION_REMOVE_FEATURE, "remove-feature", required_argument),
    LONG_OPTION(OPTION_APPLICATION, "application", required_argument),
    LONG_OPTION(OPTION_NUMBER, "number", required_argument),
    LONG_OPTION(OPTION_CALL_ID, "call-id", required_argument),
    LONG_OPTION(OPTION_ADDRESS, "address", required_argument),
    LONG_OPTION(OPTION_HEP, "hep", no_argument),
    LONG_OPTION(OPTION_REVEAL, "reveal", no_argument),
    LONG_OPTION(OPTION_PCAP, "pcap", required_argument),
    LONG_OPTION(OPTION_FULL, "full", no_argument),
    LONG_OPTION(OPTION_TIMES, "count", required_argument),
    LONG_OPTION(OPTION_COMPLETE, "complete", no_argument),
};

static enum option_id identify(int code)
{
    switch (code) {
    case 's':
        return OPTION_SOCKET;
    case 'c':
        return OPTION_CONFIG;
    case 'h':
        return OPTION_HELP;
    default:
        return code - FIRST_LONG_OPTION;
    }
}

int options_parse(struct options *options, int argc, char **argv)
{
    *options = (struct options){0};
    for (int code; (code = getopt_long(argc, argv, "s:c:h", known, NULL)) != -1;) {
        if (code == '?') {
            complain("--help lists the commands and their options");
            return -EINVAL;
        }

        struct option_values *given = &options->given[identify(code)];
        if (!given->values)
            given->values = allocated(calloc(argc, sizeof(*given->values)));
        given->values[given->count++] = optarg;
    }
    options->words = argv + optind;
    options->word_count = argc - optind;
    return 0;
}

void options_free(struct options *options)
{
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        free(options->given[id].values);
}

const char *option_name(enum option_id id)
{
    return known[id].name;
}

enum option_id option_for(const char *parameter)
{
    char name[32];
    enum option_id id = 0;

    snprintf(name, sizeof(name), "%s", parameter);
    for (char *mark; (mark = strchr(name, '_'));)
        *mark = '-';
    while (id < OPTION_COUNT && strcmp(known[id].name, name) != 0)
        id++;
    return id;
}

const char *options_find_other(const struct options *options, unsigned allowed)
{
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (option_is_given(options, id) && !(allowed & 1U << id))
            return known[id].name;
    return NULL;
}
