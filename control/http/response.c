#include "control/http/response.h"

#include <event2/buffer.h>

#include "control/reply.h"

void http_respond(struct evhttp_request *request, int status, const char *type, struct slice body)
{
    static const char *const always[][2] = {
        {"Cache-Control", "no-store"},
        {"Content-Security-Policy", "default-src 'none'; script-src 'self'; style-src 'self'; "
                                    "img-src 'self'; connect-src 'self'; "
                                    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"},
        {"Cross-Origin-Resource-Policy", "same-origin"},
        {"Referrer-Policy", "same-origin"},
        {"X-Content-Type-Options", "nosniff"},
    };
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);

    for (size_t i = 0; i < sizeof(always) / sizeof(*always); i++)
        evhttp_add_header(headers, always[i][0], always[i][1]);
    evhttp_add_header(headers, "Content-Type", type);
    if (status == HTTP_UNAUTHORIZED)
        evhttp_add_header(headers, "WWW-Authenticate", "Bearer");
    evbuffer_add(evhttp_request_get_output_buffer(request), body.data, body.length);
    evhttp_send_reply(request, status, NULL, NULL);
}

void http_respond_json(struct evhttp_request *request, int status, json_t *value)
{
    char *text = json_dumps(value, JSON_COMPACT | JSON_REAL_PRECISION(6));

    http_respond(request, text ? status : HTTP_SERVUNAVAIL, "application/json",
                 slice_of(text ?: "{\"error\":\"out of memory\"}"));
    free(text);
    json_decref(value);
}

void http_refuse(struct evhttp_request *request, int status, const char *cause)
{
    http_respond_json(request, status, reply_error(cause));
}
