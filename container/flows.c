#include "container/flows.h"

#include "container/directory/directory.h"
#include "container/proxy.h"
#include "container/ua/keepalive.h"
#include "sipstack/dialog/flow_token.h"
#include "sipstack/transport/locate.h"
#include "sipstack/transport/send.h"

/* The purpose of a token in a Path. That of one in a Record-Route is its dialog's MAC. */
enum {
    PATH_TOKEN = 0
};

struct closed_errand {
    struct errand errand;
    struct flow flow;
};

bool flows_source_of(const struct sip_request *request, struct flow *flow)
{
    const struct network *network = request->container->stack.node->network;
    const struct sip_request *first = request_first(request);

    *flow = first->entry->source;
    if (first->is_outgoing || network_is_own(network, &flow->peer))
        return false;
    if (network_transport_of(network, flow) == TRANSPORT_SCTP)
        flow->channel = 0;
    return true;
}

bool sip_request_is_first_hop(const struct sip_request *request)
{
    struct flow flow;

    return request->message && flows_source_of(request, &flow) &&
           !sip_message_has_several(request->message, SIP_HEADER_VIA);
}

void sip_request_watch_flow(const struct sip_request *request, uint32_t silence_s)
{
    const struct sip_stack *stack = &request->container->stack;
    struct flow flow;

    if (flows_source_of(request, &flow) && sip_flow_is_reliable(stack, &flow))
        stack->sender.watch(
            stack->sender.context, &flow,
            (struct flow_care){.silence_s = RTE_MIN(silence_s, (uint32_t)UINT16_MAX)});
}

static void serve_closed(const struct deployment *deployment, struct errand *errand)
{
    directory_drop_flow(deployment->directory, &((struct closed_errand *)errand)->flow);
}

void flows_closed(struct container *container, const struct flow *flow)
{
    struct closed_errand *closed = errand_create(container, sizeof(*closed), serve_closed);

    if (closed)
        closed->flow = *flow;
    keepalive_closed(container, flow);
}

int proxy_add_flow_token(struct sip_request *request)
{
    char text[SIP_FLOW_TOKEN_MAX_LENGTH];
    struct writer token = writer_on(text, sizeof(text));
    struct sip_flow_end end = {.is_pinned = true};

    if (!request->session || !request->session->adds_path || !flows_source_of(request, &end.flow))
        return -EINVAL;
    sip_flow_token_write(&token, &request->container->stack, PATH_TOKEN, &end, 1);
    return proxy_append_route_parameters(request, writer_text(&token));
}

int proxy_to_flow(struct sip_request *request)
{
    const struct sip_node *node = request->container->stack.node;
    const struct slice route = sip_request_initial_popped_route(request);
    struct sip_flow_token token;
    struct flow source;

    /* Some phones keep the route set of an early dialog for their next attempt. */
    int error = slice_search(route, SLICE(";tdm="))
                    ? -ENOENT
                    : sip_flow_token_read(node, route, PATH_TOKEN, &token);

    if (error == -EACCES)
        request->refusal = SIP_REASON_FORGED_ROUTE;
    if (error)
        return error;
    if (flows_source_of(request, &source) && flow_equal(&source, &token.ends->flow))
        return -ENOENT;
    const struct sip_hop hop = sip_hop_on_flow(node->network, &token.ends->flow, true);

    return proxy_branch_to(request, NULL, &hop, NULL);
}
