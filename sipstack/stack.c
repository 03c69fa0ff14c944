#include "sipstack/stack.h"

#include "dataplane/runtime/log.h"
#include "sipstack/dialog/dialog.h"
#include "sipstack/resolver/resolver.h"
#include "sipstack/transaction/client.h"
#include "sipstack/transaction/server.h"

size_t sip_stack_footprint(struct sip_capacity capacity)
{
    return index_footprint(capacity.transactions) + slots_footprint(capacity.transactions) +
           table_footprint(capacity.dialogs) + sip_resolver_footprint();
}

int sip_stack_open(struct sip_stack *stack, struct sip_capacity capacity)
{
    struct timer_wheel *wheel = &stack->runtime->wheel;
    const int socket = stack->runtime->socket;

    stack->server_timer = timer_wheel_register(
        wheel, (struct timer_handler){sip_server_expire, stack, sip_server_foresee});
    stack->client_timer = timer_wheel_register(
        wheel, (struct timer_handler){sip_client_expire, stack, sip_client_foresee});
    stack->dialog_timer =
        timer_wheel_register(wheel, (struct timer_handler){sip_dialog_expire, stack, NULL});

    int error = index_open(&stack->servers, capacity.transactions, &stack->runtime->pool, socket);
    if (!error)
        error = slots_open(&stack->clients, capacity.transactions, socket);
    if (!error)
        error = sip_resolver_open(stack);
    return error ? error : table_open(&stack->dialogs, capacity.dialogs, socket);
}

void sip_stack_close(struct sip_stack *stack)
{
    sip_resolver_close(stack);
    index_close(&stack->servers);
    slots_close(&stack->clients);
    table_close(&stack->dialogs);
}

bool sip_stack_is_low(const struct sip_stack *stack)
{
    return pool_is_low(&stack->runtime->pool) || index_is_low(&stack->servers) ||
           slots_are_low(&stack->clients) || table_is_low(&stack->dialogs);
}

static unsigned percent_of(uint64_t used, uint64_t capacity)
{
    return used * 100 / (capacity - capacity / 8);
}

unsigned sip_stack_percent_used(const struct sip_stack *stack)
{
    const struct pool *pool = &stack->runtime->pool;
    const unsigned percents[] = {
        percent_of(pool->slab_count - pool->unused_count, pool->slab_count),
        percent_of(stack->servers.count.value, stack->servers.capacity),
        percent_of(stack->clients.count.value, stack->clients.capacity),
        percent_of(stack->dialogs.count.value, stack->dialogs.capacity),
    };
    unsigned most = 0;

    for (size_t i = 0; i < RTE_DIM(percents); i++)
        most = RTE_MAX(most, percents[i]);
    return most;
}

void sip_stack_visit_counters(const struct sip_stack *stack, struct counter_visitor *visitor)
{
    static const char *const names[] = {
#define X(id, name, help) name,
        SIP_COUNTERS(X)
#undef X
    };
    const struct pool *pool = &stack->runtime->pool;
    uint64_t servers = counter_read(&stack->servers.count);
    uint64_t clients = counter_read(&stack->clients.count);
    uint64_t dialogs = counter_read(&stack->dialogs.count);
    uint64_t entry_bytes =
        servers * INDEX_ENTRY_BYTES + dialogs * TABLE_ENTRY_BYTES + slots_footprint(clients);

    visitor->visit(visitor, "transactions_active", servers + clients);
    visitor->visit(visitor, "dialogs_active", dialogs);
    visitor->visit(visitor, "memory_used_bytes", counter_read(&pool->used_bytes) + entry_bytes);
    visitor->visit(visitor, "memory_pool_bytes", pool->slab_count * POOL_SLAB_BYTES);
    sip_resolver_visit_counters(stack, visitor);
    for (size_t i = 0; i < SIP_COUNTER_COUNT; i++)
        visitor->visit(visitor, names[i], counter_read(&stack->counters[i]));
    for (size_t i = SIP_REASON_NONE + 1; i < SIP_REASON_COUNT; i++)
        visitor->visit(visitor, sip_reasons[i].counter, counter_read(&stack->refusals[i]));
}

void sip_stack_note(struct sip_stack *stack, enum sip_reason reason,
                    const struct sip_message *message)
{
    counter_add(&stack->refusals[reason], 1);
    sip_rejects_keep(&stack->rejects, runtime_now(stack->runtime), reason, stack->receiving,
                     message);
    if (log_enabled(LOG_LEVEL_DEBUG)) {
        struct slice call_id = message ? slice_head(message->call_id, 256) : SLICE_NONE;

        log_write(LOG_LEVEL_DEBUG, "%s: %s; Call-ID \"%.*s\"", sip_reasons[reason].counter,
                  sip_reasons[reason].text, SLICE_PRINT(call_id));
    }
}
