/* Loading a router and following its decisions, for unit tests. */
#pragma once

#include "apps/list.h"
#include "control/configuration.h"
#include "tests/unit/message.h"

struct routed {
    struct configuration configuration;
    const struct router *router;
    const char *report; /* errors and warnings */
    int error;
};

/* `names` are the applications, between spaces. The router's settings start on line 3. */
static inline struct routed *routed_load(const char *names, const char *settings)
{
    struct routed *routed = text_allocate(sizeof(*routed));
    char *report = text_allocate(8192);
    FILE *out = fmemopen(report, 8191, "w");
    const char *list = "";

    while (*(names += strspn(names, " "))) {
        const int length = (int)strcspn(names, " ");

        list = text_format("%s%s{ name = \"%.*s\"; type = \"proxy\"; }", list, *list ? ", " : "",
                           length, names);
        names += length;
    }
    const char *text = text_format("interfaces = ( { name = \"e\"; device = \"socket\"; addresses "
                                   "= [ \"127.0.0.1/8\" ]; } );\n"
                                   "applications = ( %s );\nrouter = { %s };\n",
                                   list, settings);
    routed->error = configuration_load(&routed->configuration,
                                       text_write("test.cfg", slice_of(text)), app_types, out);
    fclose(out);
    routed->router = &routed->configuration.router;
    routed->report = report;
    return routed;
}

static inline void routed_free(struct routed *routed)
{
    configuration_free(&routed->configuration);
}

/* What a configuration that must fail reports. */
static inline const char *routed_errors(struct routed *routed)
{
    routed_free(routed);
    test_numbers("whether loading failed", routed->error < 0, true);
    return routed->report;
}

static inline const char *request_text(const char *method, const char *from, const char *uri)
{
    return text_format("%s %s SIP/2.0\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK1\r\nFrom: %s;tag=1\r\n"
                       "To: <%s>\r\nCall-ID: c\r\nCSeq: 1 %s\r\nContent-Length: 0\r\n\r\n",
                       method, uri, from, uri, method);
}

/* A request on its way through the router. */
struct journey {
    const struct router *router;
    const char *request;
    const char *popped_route;
    struct router_context context;
    struct router_decision decision; /* the last */
    const char *subscriber;
    const char *rule;
};

static inline struct journey journey_of(const struct routed *routed, const char *request)
{
    if (routed->error)
        test_fail("%s", routed->report);
    return (struct journey){
        .router = routed->router,
        .request = request,
        .context = {.origin = ROUTER_NO_APPLICATION, .targeted = ROUTER_NO_APPLICATION},
    };
}

/* The next application's name, or a route as "modifier=URI", or NULL at the end. */
static inline const char *journey_step(struct journey *journey)
{
    struct sip_message *message = parsed_message(slice_of(journey->request));
    const struct router_question question = {journey->context, message,
                                             slice_of(journey->popped_route)};
    struct writer rule = writer_on(text_allocate(1024), 1023);
    const struct router_decision decision = router_decide(journey->router, &question, &rule);
    const struct slice subscriber = router_subscriber_of(decision.subscriber, message);

    journey->decision = decision;
    journey->subscriber = subscriber.data ? text_copy(subscriber) : NULL;
    journey->rule = rule.start;
    journey->context.state = decision.state;
    journey->context.directive = ROUTER_CONTINUE;
    journey->context.origin = ROUTER_NO_APPLICATION;
    sip_message_release(message);
    if (decision.modifier != ROUTER_NO_ROUTE)
        return text_format("%s=%s", router_modifier_names[decision.modifier], decision.route);
    if (decision.application == ROUTER_NO_APPLICATION)
        return NULL;
    return journey->router->applications.items[decision.application];
}

/* All the steps that are left, between spaces. */
static inline const char *journey_rest(struct journey *journey)
{
    const char *chain = "";
    const char *step;

    for (int i = 0; i < 32 && (step = journey_step(journey)); i++)
        chain = text_format("%s%s%s", chain, i ? " " : "", step);
    return chain;
}

static inline const char *chain_of(const struct routed *routed, const char *request)
{
    struct journey journey = journey_of(routed, request);

    return journey_rest(&journey);
}
