/* Who is kept out, and who never is. The functions are the control lcore's; times are in ms. */
#pragma once

#include "dataplane/flood/address_set.h"
#include "dataplane/flood/ledger.h"
#include "dataplane/flood/settings.h"

enum {
    BANS_MOST_ORDERS = 10000,
    BANS_NS_A_MS = 1000 * 1000,
};

#define BANS_FOR_GOOD UINT64_MAX

enum ban_cause {
    BAN_DENIED,
    BAN_ORDERED,
    BAN_FOR_DATAGRAMS,
    BAN_FOR_CONNECTIONS,
};

struct ban {
    struct ip_prefix source;
    enum ban_cause cause;
    uint64_t until;
};

/* What a reload replaces, as one. */
struct flood_policy {
    const struct flood_settings *settings;
    /* Peers that the layers above depend on. It is called on any core, and may be NULL. */
    bool (*knows)(const void *context, const struct ip_address *address);
    const void *context;
};

struct bans {
    /* Workers read these. */
    const struct flood_policy *policy;
    struct address_set *barred; /* denied or ordered; NULL if there is none; replaced under RCU */
    struct ledger ledger;
    uint64_t last_earned_end; /* they raise this, and until then look each packet's source up */

    struct rte_rcu_qsbr *readers;
    struct ban *orders;
    size_t order_count;
    uint64_t next_expiry;
    struct retired_set *retired; /* the newest first */
};

/* Close them either way, once the workers have stopped. */
int bans_open(struct bans *bans, const struct flood_policy *policy, struct rte_rcu_qsbr *readers);
void bans_close(struct bans *bans);

/* The old policy may be freed once every worker has ended a poll. */
void bans_change_policy(struct bans *bans, const struct flood_policy *policy);

static inline const struct flood_settings *bans_settings(const struct bans *bans)
{
    return __atomic_load_n(&bans->policy, __ATOMIC_ACQUIRE)->settings;
}

/* Ends the orders that are due, and frees what workers have let go of. */
void bans_advance(struct bans *bans, uint64_t now);

/* Replaces any order for the same prefix. Returns -ENOSPC past BANS_MOST_ORDERS. */
int bans_order(struct bans *bans, const struct ip_prefix *source, uint64_t until);

/* Lifts the orders that lie within the prefix, and earned bans that touch it. Returns how many. */
int bans_lift(struct bans *bans, const struct ip_prefix *prefix, uint64_t now);

/* Gives the next ban from `*cursor`, which starts at 0. False at the end. */
bool bans_next(const struct bans *bans, size_t *cursor, uint64_t now, struct ban *ban);

/* Any core may call. True if it is allowed, or a peer that the policy knows. */
bool bans_spare(const struct bans *bans, const struct ip_address *source);
