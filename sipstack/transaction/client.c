#include "sipstack/transaction/client.h"

#include <errno.h>

#include <rte_common.h>

#include "dataplane/runtime/prefetch.h"
#include "sipstack/message/build.h"
#include "sipstack/message/edit.h"
#include "sipstack/transaction/branch.h"
#include "sipstack/transaction/client_state.h"
#include "sipstack/transaction/stored.h"
#include "sipstack/transport/locate.h"

static int start(struct sip_stack *stack, struct sip_message *request, const struct flow *flow,
                 struct flow_order order, uint64_t id, struct sip_client **started)
{
    struct sip_client *client = pool_allocate(&stack->runtime->pool, sizeof(*client));
    struct sip_attempt *attempt = pool_allocate(&stack->runtime->pool, sizeof(*attempt));
    const bool is_reliable = sip_flow_is_reliable(stack, flow);

    /* A CANCEL has its INVITE's id, and its failure is no news to anyone. */
    order.token = request->method == SIP_METHOD_CANCEL ? 0 : id;
    if (is_reliable)
        order.serial = (stack->last_serial += 2) | 1;
    int error = client && attempt ? sip_send_request(stack, flow, &order, request) : -ENOMEM;
    if (error) {
        pool_free(&stack->runtime->pool, attempt);
        pool_free(&stack->runtime->pool, client);
        return error;
    }
    *attempt = (struct sip_attempt){
        .client = client, .request = sip_message_hold(request), .order = order};
    *client = (struct sip_client){
        .entry.hash = id,
        .attempt = attempt,
        .flow = *flow,
        .call_hash = request->call_hash,
        .method = request->method,
    };
    slots_insert(&stack->clients, &client->entry);
    LIST_INSERT_HEAD(client_unanswered_by(stack, &flow->peer), attempt, unanswered);
    client_start_timer(
        stack, client,
        sip_retransmission_start(&attempt->schedule, stack->node->settings, is_reliable));
    *started = client;
    return 0;
}

int sip_client_start(struct sip_stack *stack, struct sip_message *request, const struct flow *flow,
                     const struct flow_order *order, uint64_t loop_digest, void *owner,
                     struct sip_client **started)
{
    struct sip_branch branch = {.loop_digest = loop_digest};
    int error = slots_new_id(&stack->clients, runtime_random(stack->runtime), &branch.id);

    if (!error)
        error = sip_message_own(request);
    if (!error)
        error = sip_branch_push_via(stack, request, flow, branch);
    if (!error)
        error = start(stack, request, flow, *order, branch.id, started);
    if (!error)
        (*started)->owner = owner;
    return error;
}

void sip_client_set_aside(struct sip_client *client, void *owner)
{
    client->attempt->is_set_aside = true;
    client->owner = owner;
}

/* For a CANCEL or an ACK, which go the way of their INVITE. */
static struct flow_order order_to_follow(const struct sip_client *client)
{
    return (struct flow_order){FLOW_REQUEST, client->attempt->order.port,
                               .name = client->attempt->order.name};
}

const struct flow *sip_client_flow(const struct sip_client *client)
{
    return &client->flow;
}

/* Takes the CANCEL, which may be NULL. Its own outcome matters to nobody. */
static void send_cancel(struct sip_stack *stack, struct sip_client *client,
                        struct sip_message *cancel)
{
    struct sip_client *unowned;

    if (!cancel || start(stack, cancel, &client->flow, order_to_follow(client), client->entry.hash,
                         &unowned) == -ENOMEM)
        sip_stack_note(stack, SIP_REASON_NO_MEMORY, client->attempt->request);
    sip_message_release(cancel);
    /* §9.1: the INVITE is given up if no final response follows. */
    client_start_timer(stack, client, sip_timeout_ms(stack->node->settings));
}

void sip_client_cancel(struct sip_stack *stack, struct sip_client *client, struct slice reason)
{
    if (client->method != SIP_METHOD_INVITE || client->state > CLIENT_PROCEEDING ||
        client->cancelled)
        return;
    struct sip_message *cancel = sip_build_cancel(client->attempt->request);

    if (cancel && reason.data)
        sip_message_append(cancel, sip_header_name(SIP_HEADER_REASON), reason);
    client->cancelled = true;
    if (client->state == CLIENT_CALLING)
        client->attempt->cancel = cancel;
    else
        send_cancel(stack, client, cancel);
}

static void enter(struct sip_stack *stack, struct sip_client *client, enum client_state state)
{
    struct sip_attempt *attempt = client->attempt;

    if (client->state == CLIENT_CALLING) {
        LIST_REMOVE(attempt, unanswered);
        sip_message_release(attempt->cancel);
    }
    if (client->state <= CLIENT_PROCEEDING && state > CLIENT_PROCEEDING) {
        sip_message_release(attempt->request);
        pool_free(&stack->runtime->pool, attempt);
        client->ack = NULL;
    }
    client->state = state;
}

static void tell_finished(struct sip_stack *stack, void *owner, enum sip_reason reason)
{
    if (owner)
        stack->user.finished(stack->user.context, owner, reason);
}

void client_terminate(struct sip_stack *stack, struct sip_client *client, enum sip_reason reason)
{
    void *owner = client->owner;

    enter(stack, client, CLIENT_COMPLETED);
    timer_stop(&client->timer);
    slots_remove(&stack->clients, &client->entry);
    pool_free(&stack->runtime->pool, client->ack);
    pool_free(&stack->runtime->pool, client);
    tell_finished(stack, owner, reason);
}

static void receive_provisional(struct sip_stack *stack, struct sip_client *client)
{
    if (client->state != CLIENT_CALLING)
        return;
    struct sip_message *cancel = client->attempt->cancel;

    client->attempt->cancel = NULL;
    enter(stack, client, CLIENT_PROCEEDING);
    if (client->attempt->is_cut_off)
        client_start_timer(stack, client, sip_timeout_ms(stack->node->settings));
    if (client->method != SIP_METHOD_INVITE)
        client->attempt->schedule.interval_ms = stack->node->settings->t2_ms;
    else if (client->cancelled)
        send_cancel(stack, client, cancel);
    else
        timer_stop(&client->timer);
}

static void receive_final(struct sip_stack *stack, struct sip_client *client,
                          const struct sip_message *response)
{
    const struct sip_settings *settings = stack->node->settings;

    if (client->method != SIP_METHOD_INVITE) {
        enter(stack, client, CLIENT_COMPLETED);
        client_start_timer(stack, client,
                           sip_absorbing_time(stack, &client->flow, settings->t4_ms)); /* timer K */
        return;
    }
    if (sip_status_is_success(response->status)) {
        client_start_timer(stack, client, sip_timeout_ms(settings)); /* timer M */
        enter(stack, client, CLIENT_ACCEPTED);
        return;
    }

    struct sip_message *ack = sip_build_ack(client->attempt->request, response);
    const struct flow_order order = order_to_follow(client); /* the ACK keeps its name alive */
    client_start_timer(
        stack, client,
        sip_absorbing_time(stack, &client->flow, sip_timeout_ms(settings))); /* timer D */
    enter(stack, client, CLIENT_COMPLETED);
    if (ack) {
        sip_send_request(stack, &client->flow, &order, ack);
        client->ack = sip_stored_create(ack, NULL);
    } else {
        sip_stack_note(stack, SIP_REASON_NO_MEMORY, response);
    }
    sip_message_release(ack);
}

struct sip_client *client_find(const struct sip_stack *stack, uint64_t id, bool is_cancel)
{
    for (struct table_entry *entry = slots_find(&stack->clients, id); entry; entry = entry->next) {
        struct sip_client *client = container_of(entry, struct sip_client, entry);

        if ((client->method == SIP_METHOD_CANCEL) == is_cancel)
            return client;
    }
    return NULL;
}

void *sip_client_find_sender(const struct sip_stack *stack, const struct sip_message *invite)
{
    struct sip_items vias = sip_message_items(invite, SIP_HEADER_VIA);

    for (struct slice via; sip_items_next(&vias, &via);) {
        uint64_t id;
        const struct sip_client *client =
            sip_branch_find_id(via, &id) ? client_find(stack, id, false) : NULL;

        if (client && client->method == SIP_METHOD_INVITE && client->state <= CLIENT_PROCEEDING &&
            client->call_hash == invite->call_hash % (1 << CLIENT_CALL_HASH_BITS))
            return client->owner;
    }
    return NULL;
}

uint64_t sip_client_id(const struct sip_stack *stack, const struct sip_via *via)
{
    uint64_t id;

    if (!sip_branch_read_id(via->branch, &id))
        return UINT64_MAX;
    slots_prefetch(&stack->clients, id);
    return id;
}

/* §17.1.3 and §18.1.2. */
static struct sip_client *match(const struct sip_stack *stack, const struct sip_message *response,
                                uint64_t id, const struct sip_via *via)
{
    struct sip_client *client = client_find(stack, id, response->method == SIP_METHOD_CANCEL);

    if (!client || client->method != response->method ||
        client->call_hash != response->call_hash % (1 << CLIENT_CALL_HASH_BITS))
        return NULL;

    const struct listener *listener = &stack->node->network->listeners[client->flow.listener];
    uint16_t port = via->port ? via->port : sip_default_port(listener->transport);
    return slice_equal_nocase(via->host, listener->host) && port == listener->port ? client : NULL;
}

/* True if the transaction has had its final response, and this one is of no use to its owner. */
static bool absorb(struct sip_stack *stack, struct sip_client *client, unsigned status)
{
    if (client->state <= CLIENT_PROCEEDING ||
        (client->state == CLIENT_ACCEPTED && sip_status_is_success(status)))
        return false;
    sip_stack_count(stack, SIP_COUNT_RETRANSMISSIONS_RECEIVED);
    if (client->ack && sip_status_is_failure(status))
        sip_stored_resend(stack, &client->flow, client->ack, NULL);
    return true;
}

void sip_client_receive(struct sip_stack *stack, struct sip_message *response, uint64_t id,
                        const struct sip_via *via, const struct flow *source)
{
    struct sip_client *client = match(stack, response, id, via);

    /* RFC 6026 §7.3: never forwarded without state. */
    if (!client) {
        sip_stack_note(stack, SIP_REASON_STRAY_RESPONSE, response);
        return;
    }
    if (ip_address_equal(&source->peer.address, &client->flow.peer.address))
        sip_stack_vouch(stack, source, FLOW_KNEW_SECRET);
    if (absorb(stack, client, response->status))
        return;
    if (sip_message_pop(response, SIP_HEADER_VIA) < 0) {
        sip_stack_note(stack, SIP_REASON_NO_MEMORY, response);
        return;
    }
    /* What follows keeps to the connection that has been checked, and has answered. */
    if (client->state == CLIENT_CALLING &&
        flows_share_peer(stack->node->network->listeners, source, &client->flow))
        client->flow.channel = source->channel;
    if (!sip_status_is_final(response->status))
        receive_provisional(stack, client);
    else if (client->state != CLIENT_ACCEPTED)
        receive_final(stack, client, response);

    void *owner = client->owner;
    if (owner)
        stack->user.response(stack->user.context, owner, response, source);
    if (client->state == CLIENT_COMPLETED) {
        client->owner = NULL;
        tell_finished(stack, owner, SIP_REASON_NONE);
    }
}

void sip_client_expire(void *context, struct timer *timer)
{
    struct sip_stack *stack = context;
    struct sip_client *client = container_of(timer, struct sip_client, timer);
    const bool is_invite = client->method == SIP_METHOD_INVITE;

    if (client->state > CLIENT_PROCEEDING) {
        client_terminate(stack, client, SIP_REASON_NONE);
        return;
    }
    uint32_t delay = 0;
    if (!is_invite || client->state == CLIENT_CALLING)
        delay = sip_retransmission_next(&client->attempt->schedule,
                                        is_invite ? UINT32_MAX : stack->node->settings->t2_ms);
    if (delay == 0) {
        client_terminate(stack, client,
                         client->state == CLIENT_CALLING && client->attempt->is_cut_off
                             ? SIP_REASON_UNREACHABLE
                             : SIP_REASON_TIMEOUT);
        return;
    }
    client_start_timer(stack, client, delay);
    if (client->attempt->is_set_aside)
        return;
    sip_stack_count(stack, SIP_COUNT_RETRANSMISSIONS_SENT);
    if (sip_send_request(stack, &client->flow, &(struct flow_order){.purpose = FLOW_REPEAT},
                         client->attempt->request) < 0)
        client_terminate(stack, client, SIP_REASON_UNREACHABLE);
}

static void prefetch_owners(const struct sip_stack *stack, struct sip_client *const *clients,
                            size_t count)
{
    void *owners[FLOW_BURST];
    size_t owner_count = 0;

    for (size_t i = 0; i < count; i++) {
        if (clients[i]->state <= CLIENT_PROCEEDING)
            prefetch(clients[i]->attempt, sizeof(*clients[i]->attempt));
        if (clients[i]->owner)
            owners[owner_count++] = clients[i]->owner;
    }
    stack->user.foresee_owners(owners, owner_count);
}

void sip_client_prefetch(const struct sip_stack *stack, const uint64_t *ids, size_t count)
{
    struct sip_client *clients[FLOW_BURST];
    size_t found = 0;

    for (size_t i = 0; i < count; i++) {
        struct table_entry *entry = slots_peek(&stack->clients, ids[i]);

        if (!entry)
            continue;
        clients[found] = container_of(entry, struct sip_client, entry);
        prefetch(clients[found++], sizeof(**clients));
    }
    prefetch_owners(stack, clients, found);
}

void sip_client_foresee(void *context, struct timer *const *timers, size_t count)
{
    const struct sip_stack *stack = context;
    struct sip_client *clients[TIMER_BATCH];

    _Static_assert((int)TIMER_BATCH <= FLOW_BURST, "a batch is prefetched as one burst");
    for (size_t i = 0; i < count; i++) {
        clients[i] = container_of(timers[i], struct sip_client, timer);
        prefetch(clients[i], sizeof(*clients[i]));
    }
    for (size_t i = 0; i < count; i++)
        slots_prefetch(&stack->clients, clients[i]->entry.hash);
    prefetch_owners(stack, clients, count);
}
