/*
 * The node's table of MAC addresses. The control lcore is its one writer; workers read it without
 * a lock, and send their changes by letter.
 */
#pragma once

#include <rte_ether.h>
#include <rte_rcu_qsbr.h>

#include "dataplane/address.h"

struct worker;

struct neighbour_key {
    uint32_t interface;
    struct ip_address address;
};

struct neighbour {
    struct rte_ether_addr mac;
    uint16_t confirmed; /* in seconds; an entry is swept long before this wraps */
};

struct neighbours {
    struct rte_hash *index;
    uint64_t next_sweep;
};

int neighbours_open(struct neighbours *neighbours, struct rte_rcu_qsbr *readers);
void neighbours_close(struct neighbours *neighbours);

/* Control lcore. Forgets what has not been confirmed for a long time. */
void neighbours_sweep(struct neighbours *neighbours, uint64_t now);

bool neighbours_find(const struct neighbours *neighbours, const struct neighbour_key *key,
                     struct neighbour *found);

/* Control lcore. Gives the next entry from `*cursor`, which starts at 0. False at the end. */
bool neighbours_next(const struct neighbours *neighbours, uint32_t *cursor,
                     struct neighbour_key *key, struct neighbour *found);

/* These ask the control lcore to change an entry. */
void neighbours_confirm(struct worker *worker, const struct neighbour_key *key,
                        const struct rte_ether_addr *mac);
void neighbours_forget(struct worker *worker, const struct neighbour_key *key);

/*
 * As neighbours_confirm(), for a host that has asked about the node. It makes a new entry only
 * while the table has room to spare, so a flood of questions pushes out no neighbour that is in
 * use.
 */
void neighbours_offer(struct worker *worker, const struct neighbour_key *key,
                      const struct rte_ether_addr *mac);

/* Seconds since the neighbour was confirmed. Another core's clock may be a little ahead. */
static inline int neighbour_age(const struct neighbour *neighbour, uint64_t now)
{
    return (int16_t)(now / 1000 - neighbour->confirmed);
}
