#include "container/overload/admission.h"

#include "container/ingress.h"
#include "container/overload/emergency.h"
#include "container/overload/refusal.h"
#include "container/records/setup.h"
#include "dataplane/runtime/prefetch.h"
#include "sipstack/transaction/server.h"

enum {
    MOMENT_MS = 2, /* a burst that is over this soon is not worth a line */
    STARVED_MS = 1000,
    /* Few, so that what arrives meanwhile fits in any device's queue. */
    SERVED_A_POLL = 16,
    EXPIRED_A_POLL = 2 * FLOW_BURST,
    /* Once it sheds, a long line gains nothing, and a refusal at the door costs least. */
    SHEDDING_DELAY_SHARE = 16,
    /* Of what `capacity` asked for. The whole is 114, and the rest is for ending calls. */
    STRANGERS_PERCENT = 104,
    EMERGENCY_PERCENT = 108,
    USUAL_REQUEST_BYTES = 1024,
};

struct waiting_request {
    STAILQ_ENTRY(waiting_request) link;
    LIST_ENTRY(waiting_request) bucket_link;
    struct sip_message *request; /* held */
    const char *text;            /* only to prefetch */
    uint64_t key_hash;
    uint64_t since;
    struct flow source;
    struct flow reply;
};

bool admission_has_room(const struct container *container, enum admission_rank rank)
{
    const struct sip_stack *stack = &container->stack;
    const uint32_t mark = container->edition->overload->memory_percent;

    if (rank == ADMISSION_NEW)
        return !sip_stack_is_low(stack) && (mark == 100 || sip_stack_percent_used(stack) < mark);
    return !sip_stack_is_low(stack) ||
           sip_stack_percent_used(stack) <
               (rank == ADMISSION_EMERGENCY ? EMERGENCY_PERCENT : STRANGERS_PERCENT);
}

static uint64_t now_of(const struct container *container)
{
    return runtime_now(container->stack.runtime);
}

static uint32_t mark_of(const struct container *container)
{
    return container->edition->overload->queue_delay_ms;
}

static uint64_t delay_of(const struct container *container)
{
    const struct waiting_request *first = STAILQ_FIRST(&container->admission.line);

    return first ? now_of(container) - first->since : 0;
}

static void refuse(struct container *container, const struct sip_arrival *arrival,
                   enum sip_reason reason)
{
    const unsigned status = refusal_send(container, arrival->request, &arrival->reply, reason);

    if (!container->recorder)
        return;
    const struct request_entry entry = {
        .is_trusted = network_trusts(container->stack.node->network, &arrival->source)};

    record_stateless_refusal(container, arrival, &entry, reason, status);
}

static void shed(struct container *container, const struct sip_arrival *arrival)
{
    container->admission.shedding_until = now_of(container) + mark_of(container);
    refuse(container, arrival, SIP_REASON_QUEUE_DELAY);
}

/* Joining the line */

static struct waiting_requests *bucket_of(struct admission *admission, uint64_t key_hash)
{
    return &admission->by_transaction[key_hash % ADMISSION_BUCKETS];
}

void admission_foresee(void *context, const uint64_t *key_hashes, size_t count)
{
    struct admission *admission = &((struct container *)context)->admission;

    for (size_t i = 0; admission->defers && i < count; i++)
        prefetch(bucket_of(admission, key_hashes[i]), 1);
}

static bool is_waiting(struct admission *admission, uint64_t key_hash, enum sip_method method)
{
    const struct waiting_request *waiting;

    LIST_FOREACH(waiting, bucket_of(admission, key_hash), bucket_link)
        if (waiting->key_hash == key_hash && waiting->request->method == method)
            return true;
    return false;
}

static int join(struct container *container, const struct sip_arrival *arrival)
{
    struct admission *admission = &container->admission;
    struct waiting_request *waiting = pool_allocate(container_pool(container), sizeof(*waiting));

    if (!waiting || sip_message_own(arrival->request) < 0) {
        pool_free(container_pool(container), waiting);
        return -ENOMEM;
    }
    *waiting = (struct waiting_request){
        .request = sip_message_hold(arrival->request),
        .text = arrival->request->start_line.data,
        .key_hash = arrival->key_hash,
        .since = now_of(container),
        .source = arrival->source,
        .reply = arrival->reply,
    };
    STAILQ_INSERT_TAIL(&admission->line, waiting, link);
    LIST_INSERT_HEAD(bucket_of(admission, waiting->key_hash), waiting, bucket_link);
    counter_add(&admission->waiting, 1);
    counter_add(&admission->deferred, 1);
    return 0;
}

/*
 * What the node sends itself belongs to a call that it has admitted. A probe is cheap, and its
 * refusal would have the peer take away all of its calls.
 */
static bool goes_first(struct container *container, const struct sip_arrival *arrival)
{
    const struct sip_node *node = container->stack.node;
    const struct sip_message *request = arrival->request;

    if (request->method == SIP_METHOD_CANCEL)
        return !is_waiting(&container->admission, arrival->key_hash, SIP_METHOD_INVITE);
    if (request->to_tag.data || request->method == SIP_METHOD_ACK ||
        network_is_own(node->network, &arrival->source.peer) || ingress_is_probe(node, request))
        return true;
    const bool is_trusted = request->headers & SIP_HEADER_BIT(RESOURCE_PRIORITY) &&
                            network_trusts(node->network, &arrival->source);

    return emergency_recognise(container->edition->emergency, request, arrival->uri, is_trusted);
}

static void defer(struct container *container, const struct sip_arrival *arrival)
{
    const struct sip_message *request = arrival->request;
    const bool is_new = request->method != SIP_METHOD_CANCEL;

    if (is_waiting(&container->admission, arrival->key_hash, request->method))
        sip_stack_count(&container->stack, SIP_COUNT_RETRANSMISSIONS_RECEIVED);
    else if (is_new && now_of(container) < container->admission.shedding_until &&
             delay_of(container) > mark_of(container) / SHEDDING_DELAY_SHARE)
        shed(container, arrival);
    else if ((is_new && !admission_has_room(container, ADMISSION_NEW)) ||
             join(container, arrival) < 0)
        refuse(container, arrival, SIP_REASON_OVERLOAD);
}

void admission_receive(struct container *container, const struct sip_arrival *arrival)
{
    if (container->admission.defers && !goes_first(container, arrival))
        defer(container, arrival);
    else
        ingress_receive(container, arrival);
}

/* Leaving it */

static struct waiting_request *take_first(struct admission *admission)
{
    struct waiting_request *first = STAILQ_FIRST(&admission->line);

    STAILQ_REMOVE_HEAD(&admission->line, link);
    LIST_REMOVE(first, bucket_link);
    counter_add(&admission->waiting, -1);
    return first;
}

static void release(struct container *container, struct waiting_request *waiting)
{
    sip_message_release(waiting->request);
    pool_free(container_pool(container), waiting);
}

/* Its Request-URI and Via are read again, since they pointed into a receive buffer. */
static void serve(struct container *container, const struct waiting_request *waiting)
{
    struct sip_uri uri;
    struct sip_via via;
    struct sip_arrival arrival = {
        .request = waiting->request,
        .uri = &uri,
        .via = &via,
        .source = waiting->source,
        .reply = waiting->reply,
        .key_hash = waiting->key_hash,
        .waited_ms = now_of(container) - waiting->since,
    };

    sip_uri_parse(arrival.request->uri, &uri);
    sip_via_parse(sip_message_first_item(arrival.request, SIP_HEADER_VIA), &via);
    if (!sip_server_receive(&container->stack, &arrival))
        ingress_receive(container, &arrival);
    container_run(container);
}

static unsigned expire(struct container *container)
{
    unsigned count = 0;

    for (; count < EXPIRED_A_POLL && delay_of(container) > mark_of(container); count++) {
        struct waiting_request *waiting = take_first(&container->admission);

        if (waiting->request->method == SIP_METHOD_CANCEL)
            serve(container, waiting);
        else
            shed(container, &(struct sip_arrival){.request = waiting->request,
                                                  .source = waiting->source,
                                                  .reply = waiting->reply,
                                                  .key_hash = waiting->key_hash});
        release(container, waiting);
    }
    return count;
}

static void foresee(struct container *container, struct waiting_request *const *batch, size_t count)
{
    struct sip_stack *stack = &container->stack;
    const struct sip_message *claims[SERVED_A_POLL];
    uint64_t hashes[SERVED_A_POLL];
    size_t claim_count = 0;

    for (size_t i = 0; i < count; i++) {
        hashes[i] = batch[i]->key_hash;
        prefetch(batch[i]->request, sizeof(struct sip_message) + 4 * PREFETCH_LINE);
        prefetch(batch[i]->text, USUAL_REQUEST_BYTES);
    }
    index_prefetch(&stack->servers, hashes, count);
    for (size_t i = 0; i < count; i++)
        if (sip_message_has_credentials(batch[i]->request))
            claims[claim_count++] = batch[i]->request;
    if (claim_count > 1)
        stack->user.foresee_credentials(container, claims, claim_count);
}

/* A flood that keeps the inputs full for good must slow new calls, and not stop them. */
static unsigned turns_of(const struct container *container)
{
    if (!container->admission.is_behind)
        return SERVED_A_POLL;
    return now_of(container) - container->admission.behind_since >= STARVED_MS ? 1 : 0;
}

static unsigned serve_some(struct container *container)
{
    const unsigned turns = turns_of(container);
    struct waiting_request *batch[SERVED_A_POLL];
    unsigned count = 0;

    while (count < turns && !STAILQ_EMPTY(&container->admission.line))
        batch[count++] = take_first(&container->admission);
    if (count > 1)
        foresee(container, batch, count);
    for (unsigned i = 0; i < count; i++) {
        serve(container, batch[i]);
        release(container, batch[i]);
    }
    return count;
}

unsigned admission_catch_up(void *context, bool is_behind)
{
    struct container *container = context;
    struct admission *admission = &container->admission;
    unsigned work = 0;

    if (is_behind && !admission->is_behind)
        admission->behind_since = now_of(container);
    admission->is_behind = is_behind;
    if (!STAILQ_EMPTY(&admission->line)) {
        work = expire(container);
        work += serve_some(container);
        counter_add(&admission->delay_ms,
                    (int64_t)(delay_of(container) - admission->delay_ms.value));
    }
    admission->defers = !STAILQ_EMPTY(&admission->line) ||
                        (is_behind && mark_of(container) > 0 &&
                         now_of(container) - admission->behind_since >= MOMENT_MS);
    return work;
}

void admission_visit_counters(const struct admission *admission, struct counter_visitor *visitor)
{
    visitor->visit(visitor, "requests_waiting", counter_read(&admission->waiting));
    visitor->visit(visitor, "requests_deferred", counter_read(&admission->deferred));
    visitor->visit(visitor, "emergency_requests", counter_read(&admission->emergencies));
}
