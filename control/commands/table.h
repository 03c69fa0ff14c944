/*
 * The management commands. The socket, `tandemctl`, the HTTP API and its OpenAPI description all
 * come from this one table.
 *
 * A request is an object with "command", "action" if the command has one, and its parameters. A
 * reply is {"result": ...}, or {"error": "..."} with perhaps a "kind" and "problems".
 */
#pragma once

#include "container/app.h"
#include "control/caller.h"

struct node;

enum command_access {
    COMMAND_ADMIN,
    COMMAND_READ,
    COMMAND_SUBSCRIBER, /* these two are for HTTP alone */
    COMMAND_ANYONE,
};

enum parameter_kind {
    PARAMETER_TEXT,
    PARAMETER_NUMBER,
    PARAMETER_FLAG,
    PARAMETER_TEXTS,
    PARAMETER_OBJECTS,
    PARAMETER_BODY, /* an object, which over HTTP is the whole body */
};

struct command_parameter {
    const char *name;
    const char *help;
    enum parameter_kind kind;
    bool is_required; /* then it is a word of `tandemctl`, and otherwise an option */
};

enum {
    COMMAND_MOST_PARAMETERS = APP_MAX_ARGUMENTS + 1
};

/* Returns the reply, or NULL if the caller is to be given it later. */
typedef json_t *command_runner(struct node *node, struct command_caller *caller, json_t *request);

/* A table ends with an empty entry. Those of one name stand together. */
struct management_command {
    const char *name;
    const char *action;
    const char *route; /* a method and a path below /api/v1, with parameters in braces */
    enum command_access access;
    command_runner *run;
    const char *help;
    struct command_parameter parameters[COMMAND_MOST_PARAMETERS + 1];
    char route_text[128]; /* of an application's */
};

/* The node's own, and those of the types of application. The caller frees it. NULL without memory.
 */
struct management_command *command_table_create(const struct app_type *const *types);

/* `action` may be NULL, and is passed over for a command that has none. NULL if there is no such.
 */
const struct management_command *command_table_find(const struct management_command *table,
                                                    const char *name, const char *action);

static inline bool command_is_for_operators(const struct management_command *command)
{
    return command->access == COMMAND_ADMIN || command->access == COMMAND_READ;
}
