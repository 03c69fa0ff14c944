#include "container/search.h"

#include <rte_common.h>

#include "container/egress.h"
#include "container/proxy.h"
#include "container/trunks/outbound.h"
#include "sipstack/message/syntax.h"
#include "sipstack/resolver/resolver.h"
#include "sipstack/transaction/client.h"

enum {
    /* More than a Via, two Record-Routes and Max-Forwards add, apart from the node's names. */
    GROWTH_BYTES = 320,
    LONGEST_RETRY_AFTER_S = 86400,
};

struct search {
    struct branch *branch;
    struct course course;
    struct sip_lookup lookup;
    struct sip_target known; /* where the dialog's other side was met, if `course.knows_side` */
    struct timer timer;      /* for the current server's first response */
    struct flow flow;        /* of the current transaction */
    enum sip_reason failure; /* of the last server that was tried, or could not be */
    uint8_t next;
    uint8_t last_resort; /* the first target that was passed over, plus 1 */
    uint8_t tried;
    bool is_last_resort;
    bool is_answered;
    bool is_unavailable;
    struct sip_targets targets;
};

static struct sip_stack *stack_of(const struct branch *branch)
{
    return &branch->request->container->stack;
}

static bool is_by_name(const struct search *search)
{
    return search->targets.count > 0 && !search->course.hop.is_numeric;
}

static struct sip_target server_of(const struct search *search, const struct flow *flow)
{
    return (struct sip_target){flow->peer,
                               network_transport_of(stack_of(search->branch)->node->network, flow)};
}

static bool is_blocked(const struct search *search, const struct flow *flow)
{
    const struct sip_target server = server_of(search, flow);

    return sip_is_blocked(stack_of(search->branch), &server, search->course.hop.domain);
}

static void block(const struct search *search, const struct flow *flow, uint32_t seconds)
{
    const struct sip_target server = server_of(search, flow);

    sip_block(stack_of(search->branch), &server, search->course.hop.domain, seconds);
}

/* One server */

/* The flow for a large request. An ACK never moves: nothing would tell of its being refused. */
static bool find_tcp_twin(const struct branch *branch, const struct flow *flow, struct flow *twin)
{
    const struct sip_node *node = stack_of(branch)->node;
    const int listener = node->network->listeners[flow->listener].tcp_twin;

    if (listener < 0 || !node->settings->udp_request_limit ||
        branch->request->method == SIP_METHOD_ACK)
        return false;
    *twin = (struct flow){flow->peer, listener, 0};
    return !network_is_own(node->network, &flow->peer);
}

bool search_is_needed(const struct branch *branch, const struct course *course)
{
    const struct sip_node *node = stack_of(branch)->node;
    struct flow twin;

    if (course->is_on_flow)
        return false;
    if (course->has_hop)
        return !course->has_flow || branch->request->method != SIP_METHOD_ACK;
    return find_tcp_twin(branch, &course->flow, &twin) &&
           sip_message_length(branch->message) + GROWTH_BYTES +
                   3 * node->network->listeners[twin.listener].host_port.length >
               node->settings->udp_request_limit;
}

static enum sip_reason transmit(struct search *search, const struct flow *flow, size_t limit)
{
    struct branch *branch = search->branch;
    const uint32_t patience_ms = trunk_outbound_patience_ms(branch);
    const uint32_t timeout_ms =
        patience_ms ?: stack_of(branch)->node->settings->failover_timeout_ms;
    enum sip_reason failure = egress_transmit_copy(branch, &search->course, flow, limit);

    search->flow = *flow;
    search->is_answered = search->is_unavailable = false;
    if (!failure && timeout_ms &&
        (search->next < search->targets.count || search->last_resort ||
         (patience_ms && branch->is_moved)))
        container_start_timer(branch->request->container, &search->timer, TIMER_FAILOVER,
                              timeout_ms);
    return failure;
}

static enum sip_reason try_server(struct search *search)
{
    struct branch *branch = search->branch;
    struct sip_stack *stack = stack_of(branch);
    const struct flow *flow = &search->course.flow;
    struct flow twin;
    bool may_move = find_tcp_twin(branch, flow, &twin) && !is_blocked(search, &twin);

    if (search->tried++ > 0 && is_by_name(search))
        sip_stack_count(stack, SIP_COUNT_FAILOVERS);
    branch->is_moved = false;
    enum sip_reason failure =
        transmit(search, flow, may_move ? stack->node->settings->udp_request_limit : 0);
    if (failure != SIP_REASON_TOO_LARGE || !may_move)
        return failure;
    sip_stack_count(stack, SIP_COUNT_REQUESTS_MOVED_TO_TCP);
    branch->is_moved = true;
    return transmit(search, &twin, 0);
}

/* The servers in turn */

/* No other server may know the dialog, so its own is never passed over. */
static bool is_passed_over(const struct search *search, const struct flow *flow)
{
    return is_by_name(search) && is_blocked(search, flow) &&
           !(search->course.knows_side &&
             ip_address_equal(&flow->peer.address, &search->known.peer.address));
}

/* Returns true if a request has left, or none ever will. */
static bool try_target(struct search *search, size_t index, bool heeds_blocks)
{
    const struct sip_target *target = &search->targets.items[index];
    struct sip_stack *stack = stack_of(search->branch);
    enum sip_reason failure =
        course_aim(search->branch, &search->course, &target->peer, target->transport);

    if (!failure && heeds_blocks && is_passed_over(search, &search->course.flow)) {
        if (!search->last_resort && stack->node->settings->last_resort)
            search->last_resort = index + 1;
        search->failure = SIP_REASON_NO_SERVER;
        return false;
    }
    if (!failure)
        failure = try_server(search);
    if (failure != SIP_REASON_NONE && search->failure == SIP_REASON_NO_SERVER)
        return false;
    search->failure = failure;
    return !failure || failure == SIP_REASON_OVERLOAD || failure == SIP_REASON_TOO_LARGE;
}

static enum sip_reason try_next(struct search *search)
{
    while (search->next < search->targets.count)
        if (try_target(search, search->next++, true))
            return search->failure;
    const uint8_t last_resort = search->last_resort;

    search->last_resort = 0;
    search->is_last_resort = last_resort;
    if (last_resort)
        try_target(search, last_resort - 1, false);
    return search->failure;
}

static bool has_another_server(const struct search *search)
{
    const bool tries_blocked = stack_of(search->branch)->node->settings->last_resort;
    struct course course = search->course;

    for (size_t i = search->next; i < search->targets.count; i++) {
        const struct sip_target *target = &search->targets.items[i];

        if (!course_aim(search->branch, &course, &target->peer, target->transport) &&
            (tries_blocked || !is_passed_over(search, &course.flow)))
            return true;
    }
    return search->last_resort;
}

static enum sip_reason reason_for(const struct search *search, int error)
{
    if (error != -ENOENT)
        return error == -ETIMEDOUT ? SIP_REASON_NO_DNS : SIP_REASON_OVERLOAD;
    return course_refusal(stack_of(search->branch)->node->network, search->course.hop.transport,
                          SIP_REASON_UNRESOLVED);
}

static enum sip_reason use_targets(struct search *search, int error)
{
    const struct course known = search->course;
    const enum sip_reason failure = error ? reason_for(search, error) : try_next(search);

    if (!failure || !known.knows_side || search->tried > 0)
        return failure;

    /* A hop that cannot be reached as it is written is best sought where that side was met. */
    if (sip_text_is_sips(search->branch->message->uri) &&
        !transport_is_secure(search->known.transport))
        return SIP_REASON_BAD_SCHEME;
    search->course = known;
    search->targets.count = 0;
    return try_server(search);
}

static void on_lookup_done(struct sip_lookup *lookup, int error, const struct sip_targets *targets)
{
    struct search *search = container_of(lookup, struct search, lookup);
    struct container *container = search->branch->request->container;

    if (!error)
        search->targets = *targets;
    branch_departed(search->branch, use_targets(search, error));
    container_run(container);
}

static enum sip_reason look_up(struct search *search)
{
    const struct sip_hop *hop = &search->course.hop;

    search->course.has_hop = false;
    search->tried = 0;
    if (hop->is_numeric) {
        search->targets.count = 1;
        *search->targets.items = (struct sip_target){hop->peer, hop->transport};
        return try_next(search);
    }
    if (search->course.knows_side) {
        search->known = server_of(search, &search->course.flow);
        search->lookup.preferred = &search->known;
    }
    int error = sip_resolve(stack_of(search->branch), hop, &search->lookup, &search->targets);
    return error == -EINPROGRESS ? SIP_REASON_NONE : use_targets(search, error);
}

enum sip_reason search_start(struct branch *branch, const struct course *course)
{
    struct search *search =
        pool_allocate(container_pool(branch->request->container), sizeof(*search));

    if (!search)
        return SIP_REASON_OVERLOAD;
    *search = (struct search){.branch = branch, .course = *course, .lookup.done = on_lookup_done};
    branch->search = search;
    branch->has_search = true;
    return course->has_flow ? try_server(search) : look_up(search);
}

bool search_is_waiting(const struct branch *branch)
{
    return branch->has_search && branch->search->lookup.name;
}

/* Outcomes */

static uint32_t retry_after(const struct sip_message *response)
{
    const struct sip_field *field = sip_message_next_named(response, SLICE("Retry-After"), NULL);
    struct slice value = field ? sip_field_value(field) : SLICE("");
    struct slice digits = sip_take(&value, SIP_CLASS_DIGIT);
    uint32_t seconds;

    if (slice_to_number(digits, LONGEST_RETRY_AFTER_S, &seconds))
        return seconds;
    return digits.length > 0 ? LONGEST_RETRY_AFTER_S : 0;
}

bool search_takes(struct branch *branch, const struct sip_message *response)
{
    struct search *search = branch->search;

    timer_stop(&search->timer);
    search->is_answered = true;
    if (!is_by_name(search) || !sip_status_is_final(response->status))
        return false;

    /* Without Retry-After, a 503 speaks only of this request (RFC 3261 §21.5.4). */
    search->is_unavailable = response->status == SIP_SERVICE_UNAVAILABLE;
    uint32_t seconds = search->is_unavailable ? retry_after(response) : 0;
    if (seconds > 0)
        block(search, &search->course.flow, seconds);
    else if (search->is_last_resort && !search->is_unavailable)
        block(search, &search->course.flow, 0);
    return search->is_unavailable;
}

enum sip_reason search_continue(struct branch *branch, enum sip_reason reason)
{
    struct search *search = branch->search;
    struct sip_stack *stack = stack_of(branch);
    const uint32_t block_s = stack->node->settings->block_s;

    timer_stop(&search->timer);
    if (search->is_answered && !search->is_unavailable)
        return reason ? reason : SIP_REASON_TIMEOUT;
    if (branch->is_moved && !search->is_answered && reason != SIP_REASON_TIMEOUT) {
        /* A refusal costs little to hear again, but silence costs each request seconds. */
        if (reason == SIP_REASON_UNCONNECTED && block_s > 0)
            block(search, &search->flow, block_s);
        sip_stack_count(stack, SIP_COUNT_REQUESTS_BACK_TO_UDP);
        branch->is_moved = false;
        reason = transmit(search, &search->course.flow, 0);
        if (!reason)
            return SIP_REASON_NONE;
    }
    if (search->course.has_hop && reason != SIP_REASON_TIMEOUT)
        return look_up(search);
    if (!is_by_name(search))
        return reason;
    if (!search->is_answered && reason != SIP_REASON_CONGESTED && block_s > 0)
        block(search, &search->course.flow, block_s);
    search->failure = SIP_REASON_NO_SERVER;
    const enum sip_reason failure = try_next(search);

    /* RFC 3261 §12.2.1.2: it is by a 408 that a user agent learns that its peer has gone. */
    return failure && reason == SIP_REASON_TIMEOUT && branch->request->dialog ? reason : failure;
}

enum sip_reason search_repeat(struct branch *branch)
{
    const struct flow flow = branch->search->flow;

    return transmit(branch->search, &flow, 0);
}

/* The silent server may yet answer. Its transaction stays, as that of a cancelled fork does. */
void search_expire(struct timer *timer)
{
    const struct search *search = container_of(timer, struct search, timer);
    struct branch *branch = search->branch;
    struct branch *aside = has_another_server(search) || (branch->awaits_peer && branch->is_moved)
                               ? proxy_set_aside(branch)
                               : NULL;

    if (!aside)
        return;
    sip_client_set_aside(aside->client, aside);
    sip_client_cancel(stack_of(branch), aside->client, SLICE_NONE);
    /* If only its size took the request to TCP, a firewall may be all that is silent. */
    branch_departed(branch, search_continue(branch, branch->is_moved ? SIP_REASON_UNCONNECTED
                                                                     : SIP_REASON_TIMEOUT));
}

void search_end(struct branch *branch)
{
    if (!branch->has_search)
        return;
    sip_lookup_abandon(stack_of(branch), &branch->search->lookup);
    timer_stop(&branch->search->timer);
    pool_free(container_pool(branch->request->container), branch->search);
    branch->search = NULL;
    branch->has_search = false;
}
