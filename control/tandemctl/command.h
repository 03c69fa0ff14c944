/* What a command of `tandemctl` is, and what the commands share. */
#pragma once

#include <stdlib.h>
#include <sysexits.h>

#include <rte_common.h>

#include "control/commands/table.h"
#include "control/tandemctl/client.h"
#include "control/tandemctl/options.h"
#include "control/tandemctl/table.h"
#include "control/tandemctl/terminal.h"

struct configuration;

/* A command that is being run. */
struct invocation {
    const struct command *command;
    struct options options;
    struct client client;
};

/*
 * How a command is written and shown. The node's table has its help and its parameters. Those that
 * are required are its words, and the rest its options; only what goes beyond that is declared
 * here. A table of them ends with an empty entry.
 */
struct command {
    const char *name;
    const char *action; /* the second word, or NULL */
    /* One of these three. Without any, the members of the result are printed. */
    void (*print)(json_t *result, const struct options *options);
    const struct listing *listing;
    int (*run)(struct invocation *invocation); /* returns the exit status */

    /* With a `usage`, the command reads its own words and options. It may have several lines. */
    const char *usage;
    size_t min_words;
    size_t max_words;
    unsigned options; /* beyond --socket and --json */

    const char *help;       /* where the node's would not do */
    const char *stands_for; /* the action whose parameters it has, if the node lacks its own */
    const struct command_parameter *parameters;
    /* Gives the node's reply from a configuration alone. With it, the command takes --config. */
    json_t *(*answer_offline)(const struct configuration *configuration, const json_t *request);
};

extern const struct command status_commands[];
extern const struct command top_commands[];
extern const struct command call_commands[];
extern const struct command trace_commands[];
extern const struct command network_commands[];
extern const struct command ban_commands[];
extern const struct command subscriber_commands[];
extern const struct command bulk_commands[];
extern const struct command binding_commands[];
extern const struct command routing_commands[];
extern const struct command trunk_commands[];

/* The words and options that are the command's parameters; or NULL, after saying what is wrong. */
json_t *command_read_parameters(const struct invocation *invocation);

/* Leaves the number as it is if the option is absent. False after saying what is wrong. */
bool command_read_number(const struct options *options, enum option_id id, uint32_t *number);

/* Runs it in whichever of the three ways. */
int command_perform(struct invocation *invocation);

/* Takes an object, and adds the command's name and action. */
json_t *command_request(const struct invocation *invocation, json_t *members);

/* Sends that request, and prints the result: as JSON if that is asked for. Returns the status. */
int command_ask(struct invocation *invocation, json_t *members,
                void (*print)(json_t *result, const struct options *options));

/* Something that the node gives in pages, in no order. */
struct listing {
    const char *member; /* the array in each page */
    const char *sort_key;
    const char *const *headings;
    void (*add_cells)(struct table *table, json_t *item);
};

/* Asks for every page, and makes a sorted row of each item. Says what is wrong, if it fails. */
int command_collect(struct invocation *invocation, json_t *members, const struct listing *listing,
                    struct table *table);

/* The same, and prints the rows, or the items as JSON. Returns the status. */
int command_list(struct invocation *invocation, json_t *members, const struct listing *listing);

/* False, after saying so, unless the text is UTF-8. A repaired name would be another name. */
bool command_check_text(const char *what, const char *text);
