#include "container/directory/account.h"

#include <stdlib.h>
#include <sys/mman.h>

#include <rte_common.h>

#include "dataplane/runtime/prefetch.h"

enum {
    FEWEST_SLOTS = 1 << 10,
    PART_SHIFT = 48,
    HUGE_PAGE = 2 << 20,
    USUAL_ACCOUNT_BYTES = 4 * PREFETCH_LINE,
};

size_t account_size(size_t address_length, const struct binding *bindings, size_t count)
{
    size_t size = account_bindings_offset(address_length) + count * sizeof(*bindings);

    for (const struct binding *binding = bindings; binding < bindings + count; binding++)
        size += binding->contact.length + binding->parameters.length + binding->path.length +
                binding->agent.length;
    return size;
}

static void keep(struct slice *text, char **room)
{
    const struct slice original = *text;

    text->data = original.length > 0 ? *room : NULL;
    if (original.length > 0)
        *room = slice_copy(*room, original);
}

void account_fill(struct account *account, struct slice address, const struct profile *profile,
                  const struct binding *bindings, size_t count)
{
    *account = (struct account){
        .profile = profile, .binding_count = count, .address_length = address.length};
    memcpy(account->address, address.data, address.length);

    struct binding *copies = (struct binding *)account_bindings(account);
    char *room = (char *)(copies + count);
    for (size_t i = 0; i < count; i++) {
        copies[i] = bindings[i];
        keep(&copies[i].contact, &room);
        keep(&copies[i].parameters, &room);
        keep(&copies[i].path, &room);
        keep(&copies[i].agent, &room);
    }
}

struct account_table *account_table_renew(const struct account_table *table)
{
    const size_t slots =
        RTE_MAX(rte_align64pow2(table ? 2 * table->count : 0), (size_t)FEWEST_SLOTS);
    const size_t bytes = sizeof(*table) + slots * sizeof(*table->slots);
    const size_t alignment = bytes > HUGE_PAGE ? HUGE_PAGE : _Alignof(struct account_table);
    struct account_table *new = aligned_alloc(alignment, RTE_ALIGN_CEIL(bytes, alignment));

    if (!new)
        return NULL;
    if (alignment == HUGE_PAGE)
        madvise(new, bytes, MADV_HUGEPAGE);
    memset(new, 0, bytes);
    new->mask = slots - 1;
    new->shift = 64 - rte_log2_u64(slots);
    for (size_t i = 0; table && i <= table->mask; i++)
        if (table->slots[i].account)
            account_table_swap(new, table->slots[i].hash, NULL, table->slots[i].account);
    return new;
}

/* A slot may be given to another account between the two loads, so the address decides. */
struct account *account_table_find(const struct account_table *table, uint64_t hash,
                                   struct slice address)
{
    for (size_t i = hash >> table->shift;; i = (i + 1) & table->mask) {
        const uint64_t found = __atomic_load_n(&table->slots[i].hash, __ATOMIC_ACQUIRE);

        if (found == 0)
            return NULL;
        struct account *account =
            found == hash ? __atomic_load_n(&table->slots[i].account, __ATOMIC_ACQUIRE) : NULL;

        prefetch(account, USUAL_ACCOUNT_BYTES);
        if (account && slice_equal(account_address(account), address))
            return account;
    }
}

void account_table_prefetch_slot(const struct account_table *table, uint64_t hash)
{
    prefetch(&table->slots[hash >> table->shift], 2 * sizeof(*table->slots));
}

const struct account *account_table_prefetch_account(const struct account_table *table,
                                                     uint64_t hash)
{
    size_t i = hash >> table->shift;

    for (uint64_t found; (found = __atomic_load_n(&table->slots[i].hash, __ATOMIC_RELAXED)) != hash;
         i = (i + 1) & table->mask)
        if (found == 0)
            return NULL;
    const struct account *account = __atomic_load_n(&table->slots[i].account, __ATOMIC_ACQUIRE);

    prefetch(account, USUAL_ACCOUNT_BYTES);
    return account;
}

void account_table_swap(struct account_table *table, uint64_t hash, const struct account *old,
                        struct account *new)
{
    size_t i = hash >> table->shift;

    while (table->slots[i].account != old)
        i = (i + 1) & table->mask;
    struct account_slot *slot = &table->slots[i];

    table->taken += slot->hash == 0;
    table->count += !old - !new;
    __atomic_store_n(&slot->account, new, __ATOMIC_RELEASE);
    __atomic_store_n(&slot->hash, hash, __ATOMIC_RELEASE);
}

void account_table_visit(const struct account_table *table, unsigned part,
                         void (*visit)(void *context, const struct account *account), void *context)
{
    const uint64_t lowest = (uint64_t)part << PART_SHIFT;
    const size_t last = (lowest | ((UINT64_C(1) << PART_SHIFT) - 1)) >> table->shift;

    /* Some have been pushed past the part's own slots, but none past an empty one. */
    for (size_t i = lowest >> table->shift; i <= last || table->slots[i & table->mask].hash; i++) {
        const struct account_slot *slot = &table->slots[i & table->mask];

        if (slot->account && slot->hash >> PART_SHIFT == part)
            visit(context, slot->account);
    }
}
