/* The command line, before it is known which command it is for. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum option_id {
    OPTION_SOCKET,
    OPTION_CONFIG,
    OPTION_JSON,
    OPTION_HELP,
    OPTION_VERSION,
    OPTION_ALL,
    OPTION_SECONDS,
    OPTION_FROM,
    OPTION_TO,
    OPTION_URI,
    OPTION_HEADER,
    OPTION_MESSAGE,
    OPTION_METHOD,
    OPTION_TRUNK,
    OPTION_PASSWORD,
    OPTION_PASSWORD_STDIN,
    OPTION_ROLE,
    OPTION_FEATURE,
    OPTION_REMOVE_ROLE,
    OPTION_REMOVE_FEATURE,
    OPTION_APPLICATION,
    OPTION_NUMBER,
    OPTION_CALL_ID,
    OPTION_ADDRESS,
    OPTION_HEP,
    OPTION_REVEAL,
    OPTION_PCAP,
    OPTION_FULL,
    OPTION_TIMES,
    OPTION_COMPLETE,
    OPTION_COUNT,
};

#define OPTION_BIT(name) (1U << OPTION_##name)

struct options {
    struct option_values {
        const char **values; /* each NULL, for an option that takes none */
        size_t count;
    } given[OPTION_COUNT];
    char **words; /* dispatch removes those that name the command */
    size_t word_count;
};

/* Says what is wrong, if it fails. Call options_free() whatever it returns. */
int options_parse(struct options *options, int argc, char **argv);
void options_free(struct options *options);

const char *option_name(enum option_id id);

/* The option for a parameter of a management command, or OPTION_COUNT. */
enum option_id option_for(const char *parameter);

/* The long name of an option that is given but is not among the bits, or NULL. */
const char *options_find_other(const struct options *options, unsigned allowed);

static inline bool option_is_given(const struct options *options, enum option_id id)
{
    return options->given[id].count > 0;
}

/* The last that is given, or NULL. */
static inline const char *option_value(const struct options *options, enum option_id id)
{
    const struct option_values *given = &options->given[id];

    return given->count > 0 ? given->values[given->count - 1] : NULL;
}
