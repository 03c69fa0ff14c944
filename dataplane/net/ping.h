/* ICMP echoes that the node sends. Their replies may come to any worker. */
#pragma once

#include "dataplane/net/ip.h"

enum {
    PINGS_AT_ONCE = 64
};

/* Any core reads and writes them, atomically. */
struct pings {
    struct ping {
        uint64_t token;       /* that the echo carries; 0 if the place is free */
        uint64_t answered_at; /* in cycles; 0 until then */
    } places[PINGS_AT_ONCE];
};

static inline struct ping *pings_place_of(struct pings *pings, uint64_t token)
{
    return &pings->places[token % PINGS_AT_ONCE];
}

/* From the listener's address, which is on a DPDK port. */
int ping_send(struct worker *worker, unsigned listener, const struct ip_address *to,
              uint64_t token);

/* Takes the data of an echo reply. False if no ping waits for it. */
bool ping_receive(struct worker *worker, struct slice data);
