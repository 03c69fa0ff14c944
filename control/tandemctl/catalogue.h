/* All the commands of `tandemctl`: those of the node's table, and a few that are made of several of
 * those. */
#pragma once

#include "control/tandemctl/command.h"

/* Commands of one name stand together, and an empty entry comes last. */
struct catalogue {
    struct command *commands;
    size_t count;
    struct management_command *table;
};

void catalogue_open(struct catalogue *catalogue);
void catalogue_close(struct catalogue *catalogue);

/* The command that the first words name, or NULL. */
const struct command *catalogue_find(const struct catalogue *catalogue,
                                     const struct options *options);

/* Says why there is none. */
void catalogue_complain(const struct catalogue *catalogue, const struct options *options);

void catalogue_print_synopsis(FILE *out, const struct command *command);

/* Of all commands, or of those with a name. False if there is none. */
bool catalogue_print_help(const struct catalogue *catalogue, const char *name, FILE *out);

/* For a shell: what may follow the words, one to a line. */
void catalogue_print_completions(const struct catalogue *catalogue, const struct options *options);
