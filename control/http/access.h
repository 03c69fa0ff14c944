/*
 * Who has sent an HTTP request.
 *
 * A token travels only in Authorization, which a browser never adds by itself. So a page of another
 * site cannot borrow an operator's rights, and there is no cookie to steal.
 */
#pragma once

#include <event2/http.h>

#include "control/commands/table.h"
#include "control/node.h"

struct http_visitor {
    const struct http_token *token;      /* or NULL */
    char subscriber[AOR_MAX_LENGTH + 1]; /* or empty */
};

/* True if a browser says that another site has made it send the request. */
bool http_is_cross_site(struct evhttp_request *request);

/* False, having refused the request, unless its sender has that access. */
bool http_admit(const struct node *node, struct evhttp_request *request, enum command_access access,
                struct http_visitor *visitor);
