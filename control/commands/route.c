#include "control/commands/route.h"

#include "control/commands/route_request.h"
#include "control/configuration.h"
#include "control/reply.h"
#include "sipstack/message/address.h"
#include "sipstack/message/edit.h"
#include "sipstack/transport/locate.h"

enum {
    MAX_STEPS = 32,
    MAX_RULE = 4096,
};

static bool is_local(const struct configuration *configuration, const struct sip_uri *uri)
{
    const struct sip_node node = {
        .network = &configuration->network,
        .domains = configuration->node.domains.items,
        .domain_count = configuration->node.domains.count,
        .aliases = configuration->node.aliases.items,
        .alias_count = configuration->node.aliases.count,
    };

    return sip_is_local_uri(&node, uri);
}

/* Removes a top Route that names the node, as happens when a request comes in. */
static struct slice pop_route(const struct configuration *configuration,
                              struct sip_message *message)
{
    const struct slice route = sip_message_first_item(message, SIP_HEADER_ROUTE);
    struct sip_uri uri;

    if (!route.data || sip_address_uri(route, &uri) < 0 || !is_local(configuration, &uri))
        return SLICE_NONE;
    sip_message_remove_item(message, sip_message_field(message, SIP_HEADER_ROUTE), route);
    return route;
}

/* A ROUTE to the node itself only changes the popped Route (JSR 289 §15.4.1). */
static bool leaves_node(const struct configuration *configuration,
                        const struct router_decision *decision)
{
    struct sip_uri uri;

    if (decision->modifier != ROUTER_ROUTE)
        return decision->modifier == ROUTER_ROUTE_BACK;
    return sip_uri_parse(slice_of(decision->route), &uri) < 0 || !is_local(configuration, &uri);
}

static json_t *describe_step(const char *application, const struct router_decision *decision,
                             const struct sip_message *message, struct slice rule)
{
    return json_pack("{sosssosssoso}", "application", reply_text(slice_of(application)), "region",
                     router_region_names[decision->region], "subscriber",
                     reply_text(router_subscriber_of(decision->subscriber, message)), "modifier",
                     router_modifier_names[decision->modifier], "route",
                     reply_text(slice_of(decision->route)), "rule", reply_text(rule));
}

static json_t *finish(json_t *chain, struct slice end, bool complete)
{
    return reply_result(
        json_pack("{sososb}", "chain", chain, "end", reply_text(end), "complete", complete));
}

static json_t *trace(const struct configuration *configuration, struct sip_message *message,
                     uint16_t trunk)
{
    const struct router *router = &configuration->router;
    struct router_question question = {
        .context = {.origin = ROUTER_NO_APPLICATION,
                    .targeted = ROUTER_NO_APPLICATION,
                    .trunk = trunk},
        .request = message,
        .popped_route = pop_route(configuration, message),
    };
    json_t *chain = json_array();
    char text[MAX_RULE];

    for (size_t steps = 0;; steps++) {
        struct writer rule = writer_on(text, sizeof(text));
        const struct router_decision decision = router_decide(router, &question, &rule);
        const bool leaves = leaves_node(configuration, &decision);
        const bool invokes = !leaves && decision.application != ROUTER_NO_APPLICATION;

        if (!leaves && !invokes)
            return finish(chain, writer_text(&rule), true);
        if (steps == MAX_STEPS)
            return finish(chain, SLICE("the chain goes on, but only 32 steps are shown"), false);
        json_array_append_new(
            chain, describe_step(invokes ? router->applications.items[decision.application] : NULL,
                                 &decision, message, writer_text(&rule)));
        if (leaves && decision.modifier == ROUTER_ROUTE)
            return finish(chain, SLICE("the request leaves the node"), true);
        question.context.state = decision.state;
        question.context.directive = ROUTER_CONTINUE;
        question.popped_route = SLICE_NONE;
    }
}

json_t *route_command_run(const struct configuration *configuration, const json_t *command)
{
    const char *name = json_string_value(json_object_get(command, "trunk"));
    const uint16_t trunk = name ? router_find_trunk(&configuration->router, name) : 0;

    if (name && !trunk)
        return reply_errorf("no trunk is named \"%.200s\"", name);
    struct route_request *request = malloc(sizeof(*request));

    if (!request)
        return reply_error("out of memory");
    const char *problem = route_request_open(request, command);
    json_t *reply = problem ? reply_error(problem) : trace(configuration, request->message, trunk);
    route_request_close(request);
    free(request);
    return reply;
}
