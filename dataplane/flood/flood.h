/*
 * A worker's defence against floods: bans, each source's rate, and a bound on what a forged source
 * can have sent to another. Trusted and allowed sources, and those of struct flood_peers, are
 * exempt from all three. A packet that is turned away here is counted here.
 */
#pragma once

#include "dataplane/flow.h"

struct bans;
struct worker;

enum {
    FLOOD_MEMOS = 64
};

struct flood {
    struct bans *bans;
    int64_t message_ns; /* what a message adds to a debt, or 0 for no limit */
    int64_t byte_ns;    /* likewise */
    uint64_t next_report;
    /* Sources that were lately found exempt, so that a trunk's packets cost one comparison. */
    struct flood_memo {
        struct ip_address source;
        uint32_t interface;
        uint64_t until;
    } exempt[FLOOD_MEMOS];
};

void flood_init(struct worker *worker, struct bans *bans);

/* True if a packet of this IP protocol is to be dropped unread. */
bool flood_bars(struct worker *worker, unsigned interface, const struct ip_address *source,
                uint8_t protocol);

/* Charges for a datagram whose source nothing has proved. False if it is to be dropped. */
bool flood_admit_datagram(struct worker *worker, unsigned interface,
                          const struct ip_address *source, size_t length);

/* Charges for messages on a connection, or for opening it. False if it is to be closed. */
bool flood_admit_messages(struct worker *worker, const struct flow *flow, size_t count);

/* Charges for a datagram that the peer's own has drawn. False if it is not to be sent. */
bool flood_admit_reply(struct worker *worker, unsigned interface, const struct ip_address *peer,
                       size_t length);

/* As in struct flow_sender. */
void flood_vouch(void *worker, const struct flow *flow, enum flow_proof proof);
