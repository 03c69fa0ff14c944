#include "control/http/api.h"

#include "control/commands/dispatch.h"
#include "control/http/access.h"
#include "control/http/parameters.h"
#include "control/http/response.h"
#include "control/reply.h"

/* libevent keeps a request that has not been answered, even if its connection has gone. */
struct api_call {
    struct command_caller caller; /* first, so that it is the call too */
    struct evhttp_request *request;
    struct http_visitor visitor;
};

static int status_of(const json_t *reply)
{
    static const struct {
        const char *kind;
        int status;
    } statuses[] = {{"missing", HTTP_NOTFOUND},
                    {"forbidden", HTTP_FORBIDDEN},
                    {"unknown_user", HTTP_UNAUTHORIZED},
                    {"busy", HTTP_SERVUNAVAIL}};

    for (size_t i = 0; i < RTE_DIM(statuses); i++)
        if (slice_equal(slice_of(text_at(reply, "kind")), slice_of(statuses[i].kind)))
            return statuses[i].status;
    return HTTP_BADREQUEST;
}

static void finish(struct command_caller *caller, json_t *reply)
{
    struct api_call *call = (struct api_call *)caller;
    json_t *result = json_object_get(reply, "result");

    http_respond_json(call->request, result ? HTTP_OK : status_of(reply),
                      json_incref(result ?: reply));
    json_decref(reply);
    commands_forget(caller);
    free(call);
}

static const char *method_of(const struct evhttp_request *request)
{
    switch (evhttp_request_get_command(request)) {
    case EVHTTP_REQ_GET:
        return "GET ";
    case EVHTTP_REQ_POST:
        return "POST ";
    case EVHTTP_REQ_PUT:
        return "PUT ";
    case EVHTTP_REQ_PATCH:
        return "PATCH ";
    default:
        return "DELETE ";
    }
}

/* Types of application may declare the same route, so the one that is named decides. */
static bool is_of_named_application(const struct node *node,
                                    const struct management_command *command, const char *path)
{
    struct slice name = slice_of(path);
    char text[256];
    struct writer decoded = writer_on(text, sizeof(text));

    if (command->route != command->route_text || !slice_take(&name, SLICE("/applications/")))
        return true;
    sip_uri_unescape(&decoded, slice_head(name, strcspn(name.data, "/")));
    const struct application *application =
        edition_find_application(node->deployment.newest, writer_text(&decoded));

    for (const struct app_command *own = application ? application->type->commands : NULL;
         own && own->name; own++)
        if (own->name == command->name)
            return true;
    return false;
}

static const struct management_command *find(const struct node *node, const char *method,
                                             const char *path, bool *knows_path)
{
    const struct management_command *found = NULL;

    for (const struct management_command *command = node->commands; command->name; command++) {
        if (!route_fits(command, path))
            continue;
        *knows_path = true;
        if (slice_starts_with(slice_of(command->route), slice_of(method)) &&
            (!found || is_of_named_application(node, command, path)))
            found = command;
    }
    return found;
}

static void run(struct node *node, const struct management_command *command, struct api_call *call,
                json_t *parameters)
{
    const struct http_token *token = call->visitor.token;
    char *address;
    uint16_t port;

    evhttp_connection_get_peer(evhttp_request_get_connection(call->request), &address, &port);
    call->caller = (struct command_caller){
        .reply = finish,
        .is_read_only = !token || token->role != HTTP_ADMIN,
        .is_one_off = true,
        .subscriber = *call->visitor.subscriber ? call->visitor.subscriber : NULL};
    ip_address_parse(slice_of(address), &call->caller.source);
    if (command->access == COMMAND_ADMIN ||
        (command->access == COMMAND_SUBSCRIBER && route_has_body(command)))
        log_write(LOG_LEVEL_INFO, "%s, at %s, orders %s%s%s",
                  token ? token->name : call->visitor.subscriber, address, command->name,
                  command->action ? " " : "", command->action ?: "");
    json_t *reply = command->run(node, &call->caller, parameters);

    if (reply)
        finish(&call->caller, reply);
}

void api_serve(struct node *node, struct evhttp_request *request, const char *path)
{
    bool knows_path = false;
    const struct management_command *command = find(node, method_of(request), path, &knows_path);
    struct http_visitor visitor;

    if (!http_admit(node, request, command ? command->access : COMMAND_READ, &visitor))
        return;
    if (!command) {
        http_refuse(request, knows_path ? HTTP_BADMETHOD : HTTP_NOTFOUND,
                    "there is no such route; see " API_PREFIX "/openapi.json");
        return;
    }
    json_t *parameters = parameters_read(command, path, request);
    struct api_call *call = parameters ? malloc(sizeof(*call)) : NULL;

    if (call) {
        *call = (struct api_call){.request = request, .visitor = visitor};
        run(node, command, call, parameters);
    } else if (parameters) {
        http_refuse(request, HTTP_SERVUNAVAIL, "out of memory");
    }
    json_decref(parameters);
}
