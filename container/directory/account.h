/*
 * All that is known of one address of record, in one block that never changes, and the table of
 * those. The control lcore writes the table; workers read it without a lock.
 *
 * It is not an rte_hash, because that cannot grow, and its size is whatever gets provisioned.
 */
#pragma once

#include "container/api/binding.h"
#include "container/directory/profile.h"

enum {
    /* A walk goes part by part. An account keeps to its part however the table changes. */
    ACCOUNT_PARTS = 1 << 16
};

struct account {
    struct retired retired;
    const struct profile *profile; /* NULL if it has only bindings */
    struct tie *ties;              /* the control lcore's */
    uint8_t binding_count;
    uint8_t address_length;
    char address[]; /* then the bindings, and their text */
};

static inline struct slice account_address(const struct account *account)
{
    return (struct slice){account->address, account->address_length};
}

static inline size_t account_bindings_offset(size_t address_length)
{
    const size_t alignment = _Alignof(struct binding);

    return (offsetof(struct account, address) + address_length + alignment - 1) & -alignment;
}

static inline const struct binding *account_bindings(const struct account *account)
{
    return (const void *)((const char *)account + account_bindings_offset(account->address_length));
}

size_t account_size(size_t address_length, const struct binding *bindings, size_t count);

/* Fills a block of that size, with copies of the address and the bindings. */
void account_fill(struct account *account, struct slice address, const struct profile *profile,
                  const struct binding *bindings, size_t count);

/* Open addressing. A slot with a hash and no account has been vacated. */
struct account_table {
    struct retired retired;
    size_t mask;
    unsigned shift;
    _Alignas(64) size_t taken; /* slots with a hash */
    size_t count;
    _Alignas(64) struct account_slot {
        uint64_t hash;
        struct account *account;
    } slots[];
};

/* A copy with room to spare, or an empty table for NULL. free() frees it. */
struct account_table *account_table_renew(const struct account_table *table);

static inline bool account_table_is_crowded(const struct account_table *table)
{
    return table->taken > table->mask - table->mask / 4;
}

/* Any core may call. The hash is never 0. */
struct account *account_table_find(const struct account_table *table, uint64_t hash,
                                   struct slice address);

/* The two misses of a look-up, to be asked for ahead of it, and some time apart. */
void account_table_prefetch_slot(const struct account_table *table, uint64_t hash);
/* Returns an account with that hash, or NULL. */
const struct account *account_table_prefetch_account(const struct account_table *table,
                                                     uint64_t hash);

/* Puts `new` in the place of `old`. Either may be NULL. To add, the table must not be crowded. */
void account_table_swap(struct account_table *table, uint64_t hash, const struct account *old,
                        struct account *new);

/* The visitor may replace or remove accounts, but add none. */
void account_table_visit(const struct account_table *table, unsigned part,
                         void (*visit)(void *context, const struct account *account),
                         void *context);
