/* ARP (RFC 826, RFC 5227), and the frames that wait for it on one worker. */
#pragma once

#include "dataplane/net/neighbours.h"
#include "dataplane/runtime/slice.h"

enum {
    ARP_MAX_QUERIES = 64,
    ARP_MAX_WAITING = 512,
    ARP_MAX_WAITING_EACH = 128, /* so that one dead neighbour leaves room for the others */
};

struct arp_query {
    struct neighbour_key key;
    unsigned attempts;
    unsigned waiting_count;
    uint64_t next_attempt;
};

struct arp_waiter {
    struct neighbour_key key;
    struct rte_mbuf *frame;
};

/* Both arrays hold the oldest first. */
struct arp_resolver {
    unsigned query_count;
    unsigned waiting_count;
    struct arp_query queries[ARP_MAX_QUERIES];
    struct arp_waiter waiting[ARP_MAX_WAITING];
};

void arp_receive(struct worker *worker, unsigned interface, struct slice payload);

/* Takes an IPv4 frame, and sends it as soon as the neighbour's MAC address is known. */
void arp_transmit(struct worker *worker, struct neighbour_key neighbour, struct rte_mbuf *frame);

/* Releases frames whose neighbour has answered, and repeats or gives up the other queries. */
void arp_poll(struct worker *worker);

/* Frees the frames that still wait. */
void arp_finish(struct worker *worker);

/* Any core may call. The worker sends a gratuitous ARP for each address of the interface. */
void arp_order_announcement(struct worker *worker, unsigned interface);
