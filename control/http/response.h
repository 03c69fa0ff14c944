/* Answering an HTTP request, with the headers that keep a browser from misusing the answer. */
#pragma once

#include <event2/http.h>
#include <jansson.h>

#include "dataplane/runtime/slice.h"

enum {
    HTTP_UNAUTHORIZED = 401,
    HTTP_FORBIDDEN = 403,
    HTTP_UNSUPPORTED_TYPE = 415,
};

void http_respond(struct evhttp_request *request, int status, const char *type, struct slice body);

/* Takes the value. */
void http_respond_json(struct evhttp_request *request, int status, json_t *value);

void http_refuse(struct evhttp_request *request, int status, const char *cause);
