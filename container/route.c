#include "container/route.h"

#include <errno.h>

#include "sipstack/message/address.h"
#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"
#include "sipstack/transport/locate.h"

static enum sip_reason reason_for(int error)
{
    if (!error)
        return SIP_REASON_NONE;
    return error == -ENOMEM ? SIP_REASON_OVERLOAD : SIP_REASON_BAD_ROUTE;
}

/* Notes the token of one of this node's URIs. False if it belongs to a later turn of a spiral. */
static bool take_token(const struct sip_node *node, const struct sip_message *request,
                       const struct sip_uri *uri, struct route_popped *popped)
{
    struct sip_token token;
    int error = sip_token_read(uri, &token);

    if (error == -ENOENT)
        return true;
    if (popped->validity == ROUTE_TOKEN_VALID)
        return !error && token.passage == popped->token.passage;
    if (!error && sip_token_is_valid(node, token, request)) {
        popped->validity = ROUTE_TOKEN_VALID;
        popped->token = token;
    } else {
        popped->validity = ROUTE_TOKEN_FORGED;
    }
    return true;
}

/* A strict router has put this node's Record-Route in the Request-URI, and the target last. */
static int restore_target(struct sip_message *request)
{
    struct sip_items routes = sip_message_items(request, SIP_HEADER_ROUTE);
    struct slice last = SLICE_NONE;
    struct sip_uri target;

    while (sip_items_next(&routes, &last))
        continue;
    int error = sip_address_uri(last, &target);
    if (!error)
        error = sip_message_set_uri(request, &target);
    return error ? error : sip_message_remove_item(request, routes.field, last);
}

/* A `maddr` that brought the request here goes, with the port and transport that went with it. */
static int strip_maddr(struct sip_message *request, const struct sip_uri *uri)
{
    char *text = sip_message_reserve(request, uri->text.length);
    struct slice rest = uri->parameters;
    struct sip_parameter parameter;

    if (!text)
        return -ENOMEM;
    struct writer writer = writer_on(text, uri->text.length);
    writer_put(&writer, slice_between(uri->text.data, slice_end(uri->host)));
    for (const char *start = rest.data; sip_take_parameter(&rest, &parameter) == 0;
         start = rest.data)
        if (!slice_equal_nocase(parameter.name, SLICE("maddr")) &&
            !slice_equal_nocase(parameter.name, SLICE("transport")))
            writer_put(&writer, slice_between(start, rest.data));
    return sip_message_set_uri(request, &(struct sip_uri){.text = writer_text(&writer)});
}

static int preprocess_uri(const struct sip_node *node, const struct sip_arrival *arrival,
                          struct route_popped *popped)
{
    struct sip_message *request = arrival->request;
    const struct sip_uri *uri = arrival->uri;
    struct sip_token token;

    if (uri->parameters.length == 0 || !sip_is_local_uri(node, uri))
        return 0;
    if (sip_token_read(uri, &token) != -ENOENT && sip_message_field(request, SIP_HEADER_ROUTE)) {
        take_token(node, request, uri, popped);
        return restore_target(request);
    }
    return sip_uri_parameter(uri, SLICE("maddr"), NULL) ? strip_maddr(request, uri) : 0;
}

enum sip_reason route_preprocess(const struct sip_node *node, const struct sip_arrival *arrival,
                                 struct route_popped *popped)
{
    struct sip_message *request = arrival->request;
    struct slice top;
    struct sip_uri uri;

    *popped = (struct route_popped){0};
    int error = preprocess_uri(node, arrival, popped);
    while (!error && (top = sip_message_first_item(request, SIP_HEADER_ROUTE)).data) {
        /* Some phones send an empty Route for an empty route set. */
        if (top.length > 0 &&
            ((error = sip_address_uri(top, &uri)) || !sip_is_local_uri(node, &uri) ||
             !take_token(node, request, &uri, popped)))
            break;
        error = sip_message_pop(request, SIP_HEADER_ROUTE);
    }
    return reason_for(error);
}

enum sip_reason route_next_hop(const struct sip_node *node, const struct sip_message *request,
                               struct route_hop *hop)
{
    struct slice route = sip_message_first_item(request, SIP_HEADER_ROUTE);
    struct sip_uri uri;

    hop->is_strict = false;
    if (route.data ? sip_address_uri(route, &uri) : sip_uri_parse(request->uri, &uri))
        return SIP_REASON_BAD_ROUTE;
    if (!route.data && sip_is_local_uri(node, &uri))
        return SIP_REASON_NO_TARGET;
    hop->is_strict = route.data && !sip_uri_parameter(&uri, SLICE("lr"), NULL);
    return sip_locate(&uri, &hop->peer);
}

int route_make_strict(struct sip_message *request)
{
    const struct slice target[] = {SLICE("<"), request->uri, SLICE(">")};
    const struct sip_field *last = NULL;
    struct sip_uri next;

    for (const struct sip_field *field = NULL;
         (field = sip_message_next_field(request, SIP_HEADER_ROUTE, field));)
        last = field;
    int error = sip_address_uri(sip_message_first_item(request, SIP_HEADER_ROUTE), &next);
    if (!error)
        error = sip_message_insert(request, last - request->fields + 1,
                                   sip_header_name(SIP_HEADER_ROUTE), target, 3);
    if (!error)
        error = sip_message_set_uri(request, &next);
    return error ? error : sip_message_pop(request, SIP_HEADER_ROUTE);
}
