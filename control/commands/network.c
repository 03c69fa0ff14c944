#include "control/commands/network.h"

#include <rte_cycles.h>
#include <rte_random.h>

#include "control/commands/survey.h"
#include "control/flow_text.h"
#include "control/reply.h"
#include "dataplane/stream/connection.h"

enum {
    PING_TIMEOUT_MS = 1000
};

/* Connections */

struct connection_survey {
    struct survey survey;
    bool has_prefix;
    struct ip_prefix prefix;
    struct connection_summary {
        struct flow flow;
        enum connection_state state;
        bool is_outgoing;
        uint32_t silent_ms;
    } connections[SURVEY_MOST_FOUND];
};

static bool visit_connection(struct survey *survey, struct container *container,
                             struct table_entry *entry)
{
    struct connection_survey *wanted = (struct connection_survey *)survey;
    const struct connection *connection = container_of(entry, struct connection, entry);

    wanted->connections[survey->found] = (struct connection_summary){
        connection->flow, connection->state, connection->is_outgoing,
        (uint32_t)runtime_now(container->stack.runtime) - connection->last_received};
    return !wanted->has_prefix ||
           ip_prefix_contains(&wanted->prefix, &connection->flow.peer.address);
}

static void ask_connections(struct inquiry *inquiry, struct container *container)
{
    survey_walk((struct survey *)inquiry,
                &inquiry->node->dataplane.workers[inquiry->worker]->streams.table, visit_connection,
                container);
}

static json_t *take_connections(struct inquiry *inquiry)
{
    static const char *const states[] = {[CONNECTION_OPENING] = "opening",
                                         [CONNECTION_OPEN] = "open",
                                         [CONNECTION_FINISHED] = "finished",
                                         [CONNECTION_ENDED] = "ended"};
    struct connection_survey *found = (struct connection_survey *)inquiry;
    const struct network *network = inquiry->node->sip.network;

    for (const struct connection_summary *each = found->connections;
         each < found->connections + found->survey.found; each++)
        json_array_append_new(
            inquiry->items,
            json_pack("{sosssssssIsi}", "peer", flow_describe(network, &each->flow), "local",
                      network->listeners[each->flow.listener].text, "direction",
                      each->is_outgoing ? "out" : "in", "state", states[each->state],
                      "silent_seconds", (json_int_t)each->silent_ms / 1000, "worker",
                      inquiry->worker));
    return survey_page(&found->survey, "connections");
}

json_t *connections_command_run(struct node *node, struct command_caller *caller, json_t *request)
{
    static const struct inquiry_kind kind = {sizeof(struct connection_survey), ask_connections,
                                             take_connections, NULL};
    const char *address = text_at(request, "address");
    struct connection_survey *wanted = inquiry_begin(&kind, node, caller, request);

    if (!wanted)
        return reply_busy("out of memory");
    wanted->has_prefix = address;
    if (address && !ip_prefix_parse(slice_of(address), &wanted->prefix))
        return inquiry_abandon(&wanted->survey.inquiry,
                               reply_error("write an address or a prefix, such as 192.0.2.0/24"));
    return survey_seek(&wanted->survey)
               ? NULL
               : inquiry_abandon(
                     &wanted->survey.inquiry,
                     reply_error("the cursor must be 0, or one that the node has given"));
}

/* Neighbours */

json_t *neighbours_command_run(struct node *node, struct command_caller *caller __rte_unused,
                               json_t *request __rte_unused)
{
    json_t *all = json_array();
    struct neighbour_key key;
    struct neighbour neighbour;

    for (uint32_t cursor = 0;
         neighbours_next(&node->dataplane.neighbours, &cursor, &key, &neighbour);) {
        char address[ENDPOINT_TEXT_SIZE];
        char mac[RTE_ETHER_ADDR_FMT_SIZE];

        rte_ether_format_addr(mac, sizeof(mac), &neighbour.mac);
        json_array_append_new(
            all, json_pack("{sssssosi}", "address",
                           endpoint_format(&(struct endpoint){key.address, 0}, address), "mac", mac,
                           "interface",
                           reply_text(slice_of(node->sip.network->interfaces[key.interface].name)),
                           "age_seconds", RTE_MAX(neighbour_age(&neighbour, node_now(node)), 0)));
    }
    return reply_result(json_pack("{so}", "neighbours", all));
}

/* Ping */

struct ping_inquiry {
    struct inquiry inquiry;
    struct flow flow;
    struct ping *ping;
    uint64_t token;
    uint64_t sent_at; /* in cycles */
    uint64_t deadline;
    int error;
};

static void ask_ping(struct inquiry *inquiry, struct container *container __rte_unused)
{
    struct ping_inquiry *order = (struct ping_inquiry *)inquiry;

    order->sent_at = rte_get_tsc_cycles();
    order->error = ping_send(inquiry->node->dataplane.workers[inquiry->worker],
                             order->flow.listener, &order->flow.peer.address, order->token);
}

static json_t *take_ping(struct inquiry *inquiry)
{
    const struct ping_inquiry *order = (struct ping_inquiry *)inquiry;
    const struct node *node = inquiry->node;
    const uint64_t answered_at = __atomic_load_n(&order->ping->answered_at, __ATOMIC_ACQUIRE);
    const char *address = text_at(inquiry->request, "address");

    inquiry->worker = INQUIRY_RESTS;
    if (order->error)
        return reply_errorf("%s: %s", address, strerror(-order->error));
    if (!answered_at && node_now(node) < order->deadline)
        return NULL;
    return reply_result(
        json_pack("{sssosbso}", "address", address, "interface",
                  reply_text(slice_of(network_interface_of(node->sip.network, &order->flow)->name)),
                  "answered", answered_at != 0, "milliseconds",
                  answered_at ? json_real((double)(answered_at - order->sent_at) /
                                          (double)node->dataplane.cycles_per_ms)
                              : json_null()));
}

static void release_ping(struct inquiry *inquiry)
{
    __atomic_store_n(&((struct ping_inquiry *)inquiry)->ping->token, 0, __ATOMIC_RELAXED);
}

static bool find_way(const struct network *network, const struct endpoint *peer, struct flow *flow)
{
    for (size_t i = 0; i < network->listener_count; i++)
        if (network_select(network, peer, network->listeners[i].transport, i, flow) == 0)
            return true;
    return false;
}

json_t *ping_command_run(struct node *node, struct command_caller *caller, json_t *request)
{
    static const struct inquiry_kind kind = {sizeof(struct ping_inquiry), ask_ping, take_ping,
                                             release_ping};
    struct endpoint peer = {.port = 1};
    uint64_t token = rte_rand() / 2 + 1;
    struct flow flow;

    if (!ip_address_parse(slice_of(text_at(request, "address")), &peer.address) ||
        !ip_address_is_unicast(&peer.address))
        return reply_error("write a host's address, such as 192.0.2.7");
    if (!find_way(node->sip.network, &peer, &flow))
        return reply_error(
            "no interface has a route to that address; add a \"gateway\" or a route");
    if (network_interface_of(node->sip.network, &flow)->device.kind == DEVICE_SOCKET)
        return reply_error(
            "that address is reached by the kernel's sockets; use the host's own ping");
    for (size_t tries = 1; pings_place_of(&node->dataplane.pings, token)->token; token++)
        if (tries++ == PINGS_AT_ONCE)
            return reply_busy("too many pings are out");
    struct ping_inquiry *order = inquiry_begin(&kind, node, caller, request);

    if (!order)
        return reply_busy("out of memory");
    order->flow = flow;
    order->token = token;
    order->deadline = node_now(node) + PING_TIMEOUT_MS;
    order->ping = pings_place_of(&node->dataplane.pings, token);
    __atomic_store_n(&order->ping->answered_at, 0, __ATOMIC_RELAXED);
    __atomic_store_n(&order->ping->token, token, __ATOMIC_RELEASE);
    return NULL;
}
