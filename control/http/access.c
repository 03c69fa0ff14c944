#include "control/http/access.h"

#include "control/commands/self_service.h"
#include "control/http/response.h"

static const char *header_of(struct evhttp_request *request, const char *name)
{
    return evhttp_find_header(evhttp_request_get_input_headers(request), name);
}

/* Sec-Fetch-Site holds behind a proxy that changes Host. Browsers leave it out on plain HTTP. */
bool http_is_cross_site(struct evhttp_request *request)
{
    const char *site = header_of(request, "Sec-Fetch-Site");
    const char *origin = header_of(request, "Origin");
    const char *authority = origin ? strstr(origin, "://") : NULL;

    if (site)
        return strcmp(site, "same-origin") != 0 && strcmp(site, "none") != 0;
    return origin && (!authority ||
                      strcasecmp(authority + strlen("://"), header_of(request, "Host") ?: "") != 0);
}

static void identify(const struct node *node, struct evhttp_request *request,
                     struct http_visitor *visitor)
{
    const struct http_settings *settings = &node->configuration->http;
    const char *value = header_of(request, "Authorization");
    struct aor subscriber;

    *visitor = (struct http_visitor){0};
    if (!value || strncasecmp(value, "Bearer ", strlen("Bearer ")) != 0)
        return;
    value += strlen("Bearer");
    value += strspn(value, " ");
    visitor->token = http_settings_find_token(settings, value);
    if (!visitor->token && settings->subscribers &&
        self_service_read_token(node, value, &subscriber))
        memcpy(visitor->subscriber, subscriber.text, subscriber.length);
}

static bool refuse(struct evhttp_request *request, int status, const char *cause)
{
    http_refuse(request, status, cause);
    return false;
}

bool http_admit(const struct node *node, struct evhttp_request *request, enum command_access access,
                struct http_visitor *visitor)
{
    identify(node, request, visitor);
    if (access == COMMAND_ANYONE)
        return node->configuration->http.subscribers ||
               refuse(request, HTTP_FORBIDDEN, "subscribers cannot sign in here");
    if (!visitor->token && !*visitor->subscriber)
        return refuse(request, HTTP_UNAUTHORIZED,
                      "this needs a token that is in force, as \"Authorization: Bearer TOKEN\"");
    if (access == COMMAND_SUBSCRIBER)
        return *visitor->subscriber ||
               refuse(request, HTTP_FORBIDDEN, "this is for a subscriber who has signed in");
    if (!visitor->token)
        return refuse(request, HTTP_FORBIDDEN, "this needs an operator's token");
    return access == COMMAND_READ || visitor->token->role == HTTP_ADMIN ||
           refuse(request, HTTP_FORBIDDEN, "this needs an administrator's token");
}
