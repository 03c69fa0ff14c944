/*
 * The node's subscribers and bindings, in memory. The control lcore is the one writer. What a
 * worker finds stays valid until its poll ends.
 */
#pragma once

#include <rte_rcu_qsbr.h>

#include "container/directory/account.h"
#include "container/directory/ties.h"
#include "sipstack/stack.h"

/* Is told of each change of bindings but their expiry. */
struct directory_observer {
    void *context;
    void (*changed)(void *context, struct slice address, bool is_subscriber,
                    const struct binding *bindings, size_t count);
};

struct directory_garbage {
    struct retired *blocks;
    struct retired *tables;
};

struct directory {
    /* Any core may read these. */
    const struct sip_node *node;
    struct hash_key key;
    struct account_table *table;
    struct counter subscribers;

    _Alignas(64) struct pool pool;
    size_t region_size;
    struct ties ties;
    struct directory_observer observer;
    size_t binding_count;
    size_t binding_bytes; /* of the accounts that have any */
    uint32_t last_revision;
    uint16_t last_binding_id;

    struct rte_rcu_qsbr *readers; /* NULL until workers may read */
    struct directory_garbage fresh;
    struct directory_garbage waiting; /* for the readers to pass `token` */
    uint64_t token;
};

/* The directory is zeroed. Memory is reserved, and touched as it is used. Close it either way. */
int directory_open(struct directory *directory, const struct sip_node *node, size_t bytes);
void directory_close(struct directory *directory);

/* Any core may call these two. Or NULL. */
const struct account *directory_find(const struct directory *directory, struct slice address);
const struct profile *directory_profile(const struct directory *directory, struct slice address);

/* For prefetching, on any core. The hash is never 0. */
uint64_t directory_hash(const struct directory *directory, struct slice address);

static inline const struct account_table *directory_table(const struct directory *directory)
{
    return __atomic_load_n(&directory->table, __ATOMIC_ACQUIRE);
}

/* Room for a profile with so much text, or NULL. Give it to the directory, or discard it. */
struct profile *directory_new_profile(struct directory *directory, size_t text_length);
void directory_discard_profile(struct directory *directory, struct profile *profile);

/* Adds or changes a subscriber. Takes the profile unless it fails. */
int directory_set_profile(struct directory *directory, const struct profile *profile);

/* Removes a subscriber, and its bindings. */
void directory_remove(struct directory *directory, struct slice address);

/* The bindings may point into the address's present ones. */
int directory_set_bindings(struct directory *directory, struct slice address,
                           const struct binding *bindings, size_t count);

/* Removes those of an account's bindings that the test picks. The observer hears if `is_news`. */
int directory_prune(struct directory *directory, const struct account *account,
                    bool (*picks)(const struct binding *binding, const void *context),
                    const void *context, bool is_news);

/* Removes the bindings that only this connection led to. */
void directory_drop_flow(struct directory *directory, const struct flow *flow);

/* Frees what no worker can still be reading. */
void directory_reclaim(struct directory *directory);

/* True for a binding that ends with its connection, and so with the process. */
static inline bool directory_is_tied(const struct directory *directory,
                                     const struct binding *binding)
{
    return binding->way == BINDING_BY_FLOW &&
           transport_is_stream(network_transport_of(directory->node->network, &binding->flow));
}
