/*
 * An application's own commands (chapter 13). Each is `tandemctl NAME ARGUMENT...`, and an HTTP
 * route below /api/v1/applications/APPLICATION. It runs on a worker, in a session of the
 * application.
 */
#pragma once

#include "dataplane/runtime/writer.h"

struct app_reply;
struct app_session;

enum {
    APP_MAX_ARGUMENTS = 8
};

/* A table of them ends with an empty entry. */
struct app_command {
    const char *name;
    const char
        *route; /* such as "GET /calls/{id}". Other arguments come in the query or the body */
    const char *help;
    struct app_argument {
        const char *name;
        const char *help;
    } arguments[APP_MAX_ARGUMENTS];
    bool is_read_only; /* so a token that can only read will do */

    /* The session is a new one, unless one of these two finds it. If none is found, the command
     * fails. */
    bool finds_by_id; /* its first argument, as app_reply_session() gave that */
    /* Writes the key, on the control lcore. Returns NULL, or a literal that says what is wrong. */
    const char *(*key)(const char *const *arguments, struct writer *key);

    /* Likewise returns NULL or a literal. */
    const char *(*run)(struct app_session *session, const char *const *arguments,
                       struct app_reply *reply);
};

/* These add a member, whose name is a literal, to the result. What passes 4 KB in all is left out.
 */
void app_reply_text(struct app_reply *reply, const char *name, struct slice text);
void app_reply_number(struct app_reply *reply, const char *name, int64_t number);
int app_reply_session(struct app_reply *reply, const char *name, struct app_session *session);
