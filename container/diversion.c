#include "container/diversion.h"

#include "container/proxy.h"
#include "container/route.h"
#include "container/security/access.h"
#include "sipstack/message/edit.h"
#include "sipstack/transport/steering.h"

#define PARAMETER "tds"
#define NAMES_PARAMETER "tdh"

enum {
    WORD_DIGITS = 16,
    STATE_WORDS = (sizeof(struct resumption) + 7) / 8,
};

/* The state, then its MAC. That leaves out the Call-ID, which a B2BUA on the way may change. */
union signed_state {
    struct resumption resumption;
    uint64_t words[STATE_WORDS + 1];
};

static uint64_t mac_of(const struct container *container, const union signed_state *state,
                       struct slice names)
{
    uint64_t mac = sip_stack_hash(&container->stack, UINT64_MAX,
                                  (struct slice){(const char *)state, STATE_WORDS * 8});

    return sip_stack_hash(&container->stack, mac, names);
}

static struct slice names_in(const struct sip_uri *uri)
{
    struct slice names = SLICE("");

    sip_uri_parameter(uri, SLICE(NAMES_PARAMETER), &names);
    return names;
}

/* Returns its names, which sip_hop_attach() has laid end to end. */
static struct slice save_hop(struct resumption *resumption, const struct sip_hop *hop)
{
    if (!hop)
        return SLICE("");
    resumption->has_hop = true;
    memcpy(resumption->hop, hop, sizeof(resumption->hop));
    resumption->host_length = hop->host.length;
    return slice_between(hop->host.data, slice_end(hop->domain));
}

int diversion_restore_hop(const struct resumption *resumption, struct sip_message *request)
{
    struct sip_uri uri;
    struct sip_hop hop;

    if (!resumption->has_hop || sip_address_uri(request->popped_route, &uri) < 0)
        return 0;
    memcpy(&hop, resumption->hop, sizeof(resumption->hop));
    hop.host = slice_head(names_in(&uri), resumption->host_length);
    hop.domain = slice_after(names_in(&uri), hop.host.length);
    return sip_hop_attach(request, &hop);
}

static uint32_t now_s(const struct container *container)
{
    return runtime_now(container->stack.runtime) / 1000;
}

const struct resumption *diversion_relocation(const struct sip_request *request)
{
    const struct resumption *resumption = request->is_first ? request->entry->resumption : NULL;

    return resumption && resumption->is_relocated ? resumption : NULL;
}

bool diversion_is_external(const struct container *container,
                           const struct router_decision *decision)
{
    struct sip_uri uri;

    return sip_uri_parse(slice_of(decision->route), &uri) == 0 &&
           !sip_is_local_uri(container->stack.node, &uri);
}

/* `state` has been zeroed, padding and all. A worker below 0 leaves the choice to the Call-ID. */
static int push_own_route(struct branch *branch, union signed_state *state, unsigned listener,
                          int worker)
{
    struct container *container = branch->request->container;
    const struct sip_settings *settings = container_settings(container);
    struct writer route = container_scratch(container);
    struct resumption *resumption = &state->resumption;
    const struct request_entry *entry = request_first(branch->request)->entry;

    /* A server on the way may ring for as long as timer C allows before it sends the request on. */
    resumption->deadline_s =
        now_s(container) + settings->timer_c_s + sip_timeout_ms(settings) / 1000;
    const struct slice names = save_hop(resumption, branch->message->hop);
    resumption->edition = request_edition(branch->request)->id;
    resumption->edition_number = request_edition(branch->request)->number;
    resumption->trunk = branch->request->trunk;
    resumption->depth = branch->request->depth;
    resumption->interface = branch->interface;
    resumption->is_trusted = entry->is_trusted;
    resumption->is_subscriber = entry->is_subscriber;
    resumption->is_secure = entry->is_secure;
    resumption->is_vouched_for = access_is_vouched_for(branch->request);
    resumption->is_retargeted = branch->is_retargeted;
    state->words[STATE_WORDS] = mac_of(container, state, names);

    writer_put_char(&route, '<');
    sip_write_own_uri(&route, &container->stack.node->network->listeners[listener],
                      sip_text_is_sips(branch->message->uri));
    writer_put(&route, SLICE(";lr"));
    if (worker >= 0)
        sip_steering_mark(&route, container->stack.node, worker);
    writer_put(&route, SLICE(";" PARAMETER "="));
    for (size_t i = 0; i <= STATE_WORDS; i++)
        writer_put_hex(&route, state->words[i], WORD_DIGITS);
    if (names.length > 0)
        writer_put(&route, SLICE(";" NAMES_PARAMETER "="));
    writer_put(&route, names);
    writer_put_char(&route, '>');
    return sip_message_push(branch->message, SIP_HEADER_ROUTE, writer_text(&route));
}

static enum sip_reason start(struct sip_request *request, struct branch **branch)
{
    request->state = REQUEST_OPEN;
    if (proxy_add_branch(request, NULL, NULL, NULL, branch) == 0)
        return SIP_REASON_NONE;
    return request->refusal ? request->refusal : SIP_REASON_OVERLOAD;
}

/* The branch follows its Route, whatever the applications chose for the end of the chain. */
static enum sip_reason finish(struct branch *branch, int error)
{
    branch->message->hop = NULL;
    branch->interface = 0;
    branch->is_retargeted = true;
    return error ? SIP_REASON_OVERLOAD : SIP_REASON_NONE;
}

static int push_route_back(struct branch *branch, const struct sip_uri *server,
                           const struct router_decision *decision)
{
    const struct network *network = branch->request->container->stack.node->network;
    struct flow flow = request_first(branch->request)->entry->source;
    union signed_state state;
    struct sip_hop hop;

    if (!sip_locate(server, &hop) && hop.is_numeric)
        network_select(network, &hop.peer, hop.transport, flow.listener, &flow);
    memset(&state, 0, sizeof(state));
    state.resumption.context = routing_new_context();
    state.resumption.context.state = decision->state;
    state.resumption.context.directive = ROUTER_CONTINUE;
    return push_own_route(branch, &state, flow.listener, -1);
}

enum sip_reason diversion_route(struct sip_request *request, const struct router_decision *decision)
{
    struct branch *branch;
    struct sip_uri server;
    enum sip_reason refusal = start(request, &branch);

    if (refusal)
        return refusal;
    int error = sip_uri_parse(slice_of(decision->route), &server);
    if (!error && decision->modifier == ROUTER_ROUTE_BACK)
        error = push_route_back(branch, &server, decision);
    return finish(branch, error ? error : route_push(branch->message, &server, true));
}

enum sip_reason diversion_relocate(struct sip_request *request,
                                   const struct router_context *context, unsigned worker,
                                   unsigned moves)
{
    union signed_state state;
    const char *interface;
    struct branch *branch;
    enum sip_reason refusal = start(request, &branch);

    if (refusal)
        return refusal;
    sip_stack_count(&request->container->stack, SIP_COUNT_CALLS_RELOCATED);
    branch->continues_on = worker + 1;
    memset(&state, 0, sizeof(state));
    state.resumption.context = *context;
    state.resumption.moves = moves;
    state.resumption.is_relocated = true;
    sip_request_source(request, &state.resumption.source, &interface);

    /* What the request was aimed by may have been in its Route. */
    struct slice popped = sip_request_popped_route(request);
    if (!popped.data) {
        popped = sip_request_initial_popped_route(request);
        state.resumption.hides_popped_route = true;
    }
    int error = popped.data ? sip_message_push(branch->message, SIP_HEADER_ROUTE, popped) : 0;
    const struct network *network = request->container->stack.node->network;
    const unsigned listener = request_first(request)->entry->source.listener;
    if (!error)
        error = push_own_route(branch, &state, listener, (int)worker);
    refusal = finish(branch, error);

    /* Its Route has the listener's advertised name, which may lead anywhere. */
    const struct sip_hop itself =
        sip_hop_of_flow(network, &(struct flow){network->listeners[listener].local, listener, 0});
    return sip_hop_attach(branch->message, &itself) < 0 ? SIP_REASON_OVERLOAD : refusal;
}

/* The request that went out holds it, so it has gone only if that request has. */
static bool has_edition(const struct container *container, const struct resumption *resumption)
{
    const struct edition *edition =
        __atomic_load_n(&container->deployment->editions[resumption->edition], __ATOMIC_ACQUIRE);

    return edition && edition->number == resumption->edition_number &&
           !__atomic_load_n(&edition->is_closed, __ATOMIC_ACQUIRE);
}

int diversion_resume(const struct container *container, const struct sip_message *request,
                     struct resumption *resumption)
{
    union signed_state state;
    struct sip_uri uri;
    struct slice text;

    if (sip_address_uri(request->popped_route, &uri) < 0 ||
        !sip_uri_parameter(&uri, SLICE(PARAMETER), &text))
        return -ENOENT;
    if (text.length != (STATE_WORDS + 1) * WORD_DIGITS)
        return -EACCES;
    for (size_t i = 0; i <= STATE_WORDS; i++)
        if (!slice_to_hex(slice_head(slice_after(text, i * WORD_DIGITS), WORD_DIGITS),
                          &state.words[i]))
            return -EACCES;
    if (state.words[STATE_WORDS] != mac_of(container, &state, names_in(&uri)) ||
        state.resumption.deadline_s < now_s(container) ||
        !has_edition(container, &state.resumption))
        return -EACCES;
    *resumption = state.resumption;
    return 0;
}
