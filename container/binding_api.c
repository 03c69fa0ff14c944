/* The calls of container/api/binding.h that read and change bindings. */
#include "container/directory/registration.h"
#include "container/dispatch.h"
#include "container/flows.h"
#include "container/proxy.h"
#include "sipstack/message/edit.h"
#include "sipstack/transport/locate.h"
#include "sipstack/transport/nat.h"

enum {
    LONGEST_AGENT = 64
};

struct change_errand {
    struct errand errand;
    struct registration registration;
    int error;
    bool is_tied; /* some binding ends with the request's connection */
    uint32_t silence_s;
    uint8_t user_length;
    max_align_t account[]; /* holds the copies of the address and the changes */
};

struct removal_errand {
    struct errand errand;
    uint16_t id;
    struct aor aor;
};

size_t bindings_find(const struct app_session *session, const struct aor *aor,
                     const struct binding *found[BINDINGS_MAX])
{
    const struct container *container = session->container;
    const struct account *account = directory_find(container->deployment->directory, aor_text(aor));
    const uint32_t now = sip_stack_time(&container->stack);
    size_t count = 0;

    for (size_t i = 0; account && i < account->binding_count; i++)
        if (account_bindings(account)[i].expires_at > now)
            found[count++] = &account_bindings(account)[i];
    return count;
}

uint32_t binding_seconds_left(const struct app_session *session, const struct binding *binding)
{
    const uint32_t now = sip_stack_time(&session->container->stack);

    return binding->expires_at > now ? binding->expires_at - now : 0;
}

struct slice binding_instance(const struct binding *binding)
{
    struct slice instance = SLICE_NONE;

    sip_find_parameter(binding->parameters, SLICE("+sip.instance"), &instance);
    return instance;
}

/* Where a binding's requests go first, unless it has a flow. False if that is no SIP host. */
static bool locate(const struct binding *binding, struct sip_uri *uri, struct sip_hop *hop)
{
    struct slice path = binding->path;

    return (path.length > 0 ? sip_address_uri(sip_take_list_item(&path), uri)
                            : sip_uri_parse(binding->contact, uri)) == 0 &&
           !sip_locate(uri, hop);
}

/* `contact` is zero if it names no host. */
static enum binding_way way_of(const struct sip_request *request, const struct binding *binding,
                               const struct sip_hop *contact)
{
    const struct sip_node *node = request->container->stack.node;
    const struct flow *flow = &binding->flow;
    const enum transport transport = network_transport_of(node->network, flow);
    const struct endpoint address = contact->is_numeric ? contact->peer : (struct endpoint){0};

    if (binding->reg_id || transport_is_websocket(transport))
        return BINDING_BY_FLOW;
    /* A phone has no certificate with which it could accept a connection. */
    if (sip_nat_is_possible(node, flow) &&
        (transport_is_secure(transport) || (transport_is_stream(transport) && !address.port) ||
         sip_nat_is_seen(request->message, &address, flow)))
        return BINDING_BY_FLOW;
    return transport_is_stream(transport) && contact->transport == transport &&
                   ip_address_equal(&address.address, &flow->peer.address)
               ? BINDING_BY_CONNECTION
               : BINDING_BY_CONTACT;
}

/* A binding that led back to this node would let one user fork a request without end (RFC 5393). */
static int choose_way(const struct sip_request *request, struct binding *binding, bool is_direct)
{
    const struct sip_node *node = request->container->stack.node;
    struct sip_hop hop;
    struct sip_uri uri;
    const bool is_located = locate(binding, &uri, &hop);

    if (!is_located)
        hop = (struct sip_hop){0};
    binding->way = is_direct ? way_of(request, binding, &hop) : BINDING_BY_CONTACT;
    if (binding->way != BINDING_BY_CONTACT || !is_located)
        return 0;
    return sip_is_local_uri(node, &uri) || (binding->is_foreign && hop.is_numeric &&
                                            network_trusts_address(node->network, &hop.peer.address,
                                                                   binding->flow.listener))
               ? -EACCES
               : 0;
}

static struct slice write_path(struct writer *writer, const struct sip_message *request)
{
    const char *start = writer->cursor;
    struct sip_items items = sip_message_items(request, SIP_HEADER_PATH);

    for (struct slice item; sip_items_next(&items, &item);) {
        writer_put(writer, writer->cursor == start ? SLICE("") : SLICE(", "));
        writer_put(writer, item);
    }
    return slice_between(start, writer->cursor);
}

static struct slice write_parameters(struct writer *writer, struct slice rest)
{
    const char *first = writer->cursor;
    struct sip_parameter parameter;

    for (const char *start = rest.data; sip_take_parameter(&rest, &parameter) == 0;
         start = rest.data)
        if (!slice_equal_nocase(parameter.name, SLICE("expires")))
            writer_put(writer, sip_trim(slice_between(start, rest.data)));
    return slice_between(first, writer->cursor);
}

/* Their text is in the container's scratch. */
static int describe(const struct sip_request *request, const struct binding_order *order,
                    const struct registration *registration, struct binding *bindings)
{
    const struct sip_message *message = request->message;
    struct writer text = container_scratch(request->container);
    struct binding common = {
        .path = write_path(&text, message),
        .agent = slice_head(sip_message_value(message, SIP_HEADER_USER_AGENT), LONGEST_AGENT),
        .is_foreign = !sip_request_is_trusted(request),
        .cseq = registration->cseq,
        .call_digest = registration->call_digest,
    };
    const bool is_direct = flows_source_of(request, &common.flow) && common.path.length == 0 &&
                           sip_request_is_first_hop(request);
    int error = 0;

    for (size_t i = 0; !error && i < order->count; i++) {
        const struct binding_change *change = &order->changes[i];

        bindings[i] = common;
        bindings[i].contact = change->contact;
        bindings[i].parameters = write_parameters(&text, change->parameters);
        bindings[i].reg_id = change->reg_id;
        bindings[i].is_quiet = change->reg_id && !order->is_outbound;
        bindings[i].q = change->q;
        bindings[i].expires_at =
            registration->now + RTE_MIN(change->expires_s, (uint32_t)INT32_MAX / 4);
        if (text.overflow || change->contact.length > BINDING_MAX_TEXT ||
            change->parameters.length > BINDING_MAX_TEXT || common.path.length > BINDING_MAX_PATH)
            error = -EMSGSIZE;
        else if (change->expires_s > 0)
            error = choose_way(request, &bindings[i], is_direct);
    }
    return error;
}

static void serve_change(const struct deployment *deployment, struct errand *errand)
{
    struct change_errand *change = (void *)errand;

    change->error = registration_apply(deployment->directory, &change->registration);
}

/* The connection is watched only now, so that news of its end cannot overtake the binding. */
static void finish_change(struct container *container, struct errand *errand)
{
    const struct change_errand *change = (void *)errand;
    const struct slice address = change->registration.address;
    struct aor aor;

    aor.length = slices_join(aor.text, &address, 1);
    aor.user_length = change->user_length;
    if (!change->error)
        sip_stack_count(&container->stack, SIP_COUNT_REGISTRATIONS);
    if (!change->error && change->is_tied)
        sip_request_watch_flow(change->errand.request, change->silence_s);
    change->errand.request->tickets--;
    dispatch_bindings(change->errand.request, &aor, change->error);
}

int bindings_change(struct sip_request *request, const struct aor *aor,
                    const struct binding_order *order)
{
    struct container *container = request->container;
    struct binding bindings[BINDINGS_MAX];

    if (request_is_decided(request))
        return -EALREADY;
    if (request->is_outgoing || !request->session || order->count > BINDINGS_MAX)
        return -EINVAL;
    struct registration registration = {
        .count = order->count,
        .limit = RTE_MIN(order->limit, (uint32_t)BINDINGS_MAX),
        .removes_all = order->removes_all,
        .needs_subscriber = request_first(request)->entry->is_subscriber,
        .now = sip_stack_time(&container->stack),
        .cseq = request->message->cseq,
        /* Under the secret, so that it means the same after a restart. */
        .call_digest =
            hash_bytes(&container->stack.node->secret, 0, request->message->call_id) >> 32,
    };
    int error = describe(request, order, &registration, bindings);
    if (error)
        return error;
    struct change_errand *change = errand_create(
        container, sizeof(*change) + account_size(aor->length, bindings, order->count),
        serve_change);
    if (!change)
        return -ENOMEM;
    struct account *copies = (void *)change->account;

    account_fill(copies, aor_text(aor), NULL, bindings, order->count);
    registration.address = account_address(copies);
    registration.changes = account_bindings(copies);
    change->errand.finish = finish_change;
    change->errand.account_hash = directory_hash(container->deployment->directory, aor_text(aor));
    change->registration = registration;
    change->silence_s = order->silence_s;
    change->errand.request = request;
    change->user_length = aor->user_length;
    change->is_tied = false;
    for (size_t i = 0; i < order->count; i++)
        change->is_tied |= directory_is_tied(container->deployment->directory, &bindings[i]);
    request->tickets++;
    return 0;
}

static bool is_numbered(const struct binding *binding, const void *id)
{
    return binding->id == *(const uint16_t *)id;
}

static void serve_removal(const struct deployment *deployment, struct errand *errand)
{
    const struct removal_errand *removal = (void *)errand;
    const struct account *account = directory_find(deployment->directory, aor_text(&removal->aor));

    if (account)
        directory_prune(deployment->directory, account, is_numbered, &removal->id, true);
}

int binding_remove(struct app_session *session, const struct aor *aor, uint16_t id)
{
    struct removal_errand *removal =
        errand_create(session->container, sizeof(*removal), serve_removal);

    if (!removal)
        return -ENOMEM;
    removal->id = id;
    removal->aor = *aor;
    return 0;
}

int sip_response_echo_path(struct sip_message *response, const struct sip_request *request)
{
    const struct sip_field *field = NULL;
    int error = request->message ? 0 : -EALREADY;

    while (!error && (field = sip_message_next_field(request->message, SIP_HEADER_PATH, field)))
        error =
            sip_message_append(response, sip_header_name(SIP_HEADER_PATH), sip_field_value(field));
    return error;
}

/* The branch always has a hop, so that no later application sends it where the Contact suggests. */
int proxy_to_binding(struct sip_request *request, const struct binding *binding,
                     struct branch **branch)
{
    const struct network *network = request->container->stack.node->network;
    struct branch *added;
    struct sip_uri target;
    struct sip_uri first;
    struct sip_hop hop;

    if (binding->way != BINDING_BY_CONTACT)
        hop = sip_hop_on_flow(network, &binding->flow, binding->way == BINDING_BY_FLOW);
    else if (!locate(binding, &first, &hop))
        return -EHOSTUNREACH;
    hop.binding = binding->id;
    hop.is_foreign = binding->is_foreign;
    int error = sip_uri_parse(binding->contact, &target);

    if (!error)
        error = proxy_branch_to(request, &target, &hop, &added);
    if (!error && binding->path.length > 0 &&
        (error = sip_message_push(added->message, SIP_HEADER_ROUTE, binding->path)))
        proxy_cancel_branch(added, NULL);
    if (!error && branch)
        *branch = added;
    return error;
}
