#include "container/directory/directory.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>

int directory_open(struct directory *directory, const struct sip_node *node, size_t bytes)
{
    void *region = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (region == MAP_FAILED)
        return -errno;
    madvise(region, bytes, MADV_HUGEPAGE);
    pool_init(&directory->pool, region, bytes);
    directory->region_size = bytes;
    directory->node = node;
    for (size_t i = 0; i < RTE_DIM(directory->key.words); i++)
        directory->key.words[i] = hash_bytes(&node->table_key, i, SLICE("directory"));
    directory->table = account_table_renew(NULL);
    return directory->table ? ties_open(&directory->ties, &directory->pool, &node->table_key)
                            : -ENOMEM;
}

static void free_garbage(struct directory *directory, struct directory_garbage *garbage)
{
    for (struct retired *block; (block = garbage->blocks);) {
        garbage->blocks = block->next;
        pool_free(&directory->pool, block);
    }
    for (struct retired *table; (table = garbage->tables);) {
        garbage->tables = table->next;
        free(table);
    }
}

void directory_close(struct directory *directory)
{
    if (!directory->region_size)
        return;
    free_garbage(directory, &directory->fresh);
    free_garbage(directory, &directory->waiting);
    ties_close(&directory->ties);
    free(directory->table);
    pool_finish(&directory->pool);
    munmap(directory->pool.blocks, directory->region_size);
    directory->region_size = 0;
}

void directory_reclaim(struct directory *directory)
{
    if (!directory->readers) {
        free_garbage(directory, &directory->fresh);
        return;
    }
    if (directory->waiting.blocks || directory->waiting.tables) {
        if (!rte_rcu_qsbr_check(directory->readers, directory->token, false))
            return;
        free_garbage(directory, &directory->waiting);
    }
    if (!directory->fresh.blocks && !directory->fresh.tables)
        return;
    directory->waiting = directory->fresh;
    directory->fresh = (struct directory_garbage){0};
    directory->token = rte_rcu_qsbr_start(directory->readers);
}

/* Accepts NULL. No reader looks at the link. */
static void retire(struct retired **list, const void *block)
{
    struct retired *retired = (struct retired *)block;

    if (!retired)
        return;
    retired->next = *list;
    *list = retired;
}

uint64_t directory_hash(const struct directory *directory, struct slice address)
{
    return hash_quickly(&directory->key, address) | 1;
}

const struct account *directory_find(const struct directory *directory, struct slice address)
{
    return account_table_find(directory_table(directory), directory_hash(directory, address),
                              address);
}

const struct profile *directory_profile(const struct directory *directory, struct slice address)
{
    const struct account *account = directory_find(directory, address);

    return account ? account->profile : NULL;
}

static int make_room(struct directory *directory)
{
    if (!account_table_is_crowded(directory->table))
        return 0;
    struct account_table *table = account_table_renew(directory->table);

    if (!table)
        return -ENOMEM;
    retire(&directory->fresh.tables, directory->table);
    __atomic_store_n(&directory->table, table, __ATOMIC_RELEASE);
    return 0;
}

static void count_bindings(struct directory *directory, const struct account *account, int sign)
{
    if (!account || account->binding_count == 0)
        return;
    directory->binding_count += sign * account->binding_count;
    directory->binding_bytes +=
        sign *
        account_size(account->address_length, account_bindings(account), account->binding_count);
}

static void move_ties(struct directory *directory, const struct account *old, struct account *new)
{
    const struct flow *flows[BINDINGS_MAX] = {0};
    size_t count = 0;

    for (size_t i = 0; new &&i < new->binding_count; i++)
        if (directory_is_tied(directory, &account_bindings(new)[i]))
            flows[count++] = &account_bindings(new)[i].flow;
    struct tie *ties = ties_renew(&directory->ties, old ? old->ties : NULL, new, flows, count);

    if (new)
        new->ties = ties;
}

/* Makes these the contents of the address, whose present account is `old`. */
static int replace(struct directory *directory, struct slice address, const struct account *old,
                   const struct profile *profile, const struct binding *bindings, size_t count)
{
    const struct profile *former = old ? old->profile : NULL;
    struct account *new = NULL;

    if (profile || count > 0) {
        if (!old && make_room(directory) < 0)
            return -ENOMEM;
        new = pool_allocate(&directory->pool, account_size(address.length, bindings, count));
        if (!new)
            return -ENOMEM;
        account_fill(new, address, profile, bindings, count);
    }
    move_ties(directory, old, new);
    if (old || new)
        account_table_swap(directory->table, directory_hash(directory, address), old, new);
    count_bindings(directory, old, -1);
    count_bindings(directory, new, 1);
    retire(&directory->fresh.blocks, old);
    if (profile != former) {
        retire(&directory->fresh.blocks, former);
        counter_add(&directory->subscribers, !former - !profile);
    }
    return 0;
}

static void announce(const struct directory *directory, struct slice address, bool is_subscriber,
                     const struct binding *bindings, size_t count)
{
    if (directory->observer.changed)
        directory->observer.changed(directory->observer.context, address, is_subscriber, bindings,
                                    count);
}

struct profile *directory_new_profile(struct directory *directory, size_t text_length)
{
    struct profile *profile = pool_is_low(&directory->pool)
                                  ? NULL
                                  : pool_allocate(&directory->pool, sizeof(*profile) + text_length);

    if (profile)
        *profile = (struct profile){.revision = ++directory->last_revision};
    return profile;
}

void directory_discard_profile(struct directory *directory, struct profile *profile)
{
    pool_free(&directory->pool, profile);
}

int directory_set_profile(struct directory *directory, const struct profile *profile)
{
    const struct account *old = directory_find(directory, profile_address(profile));

    return replace(directory, profile_address(profile), old, profile,
                   old ? account_bindings(old) : NULL, old ? old->binding_count : 0);
}

void directory_remove(struct directory *directory, struct slice address)
{
    const struct account *old = directory_find(directory, address);

    if (old && old->binding_count > 0)
        announce(directory, address, false, NULL, 0);
    replace(directory, address, old, NULL, NULL, 0);
}

int directory_set_bindings(struct directory *directory, struct slice address,
                           const struct binding *bindings, size_t count)
{
    const struct account *old = directory_find(directory, address);

    /* The last of the memory is for refreshing the bindings that there are. */
    if (count > (old ? old->binding_count : 0U) && pool_is_low(&directory->pool))
        return -ENOMEM;
    int error = replace(directory, address, old, old ? old->profile : NULL, bindings, count);

    if (!error)
        announce(directory, address, old && old->profile, bindings, count);
    return error;
}

int directory_prune(struct directory *directory, const struct account *account,
                    bool (*picks)(const struct binding *binding, const void *context),
                    const void *context, bool is_news)
{
    struct binding kept[BINDINGS_MAX];
    size_t count = 0;

    for (size_t i = 0; i < account->binding_count; i++)
        if (!picks(&account_bindings(account)[i], context))
            kept[count++] = account_bindings(account)[i];
    if (count == account->binding_count)
        return 0;
    int error =
        replace(directory, account_address(account), account, account->profile, kept, count);

    if (!error && is_news)
        announce(directory, account_address(account), account->profile, kept, count);
    return error;
}

static bool needs_flow(const struct binding *binding, const void *flow)
{
    return binding->way == BINDING_BY_FLOW && flow_equal(&binding->flow, flow);
}

/* The store never had them. */
void directory_drop_flow(struct directory *directory, const struct flow *flow)
{
    for (const struct account *account; (account = ties_find(&directory->ties, flow));)
        if (directory_prune(directory, account, needs_flow, flow, false) < 0)
            return;
}
