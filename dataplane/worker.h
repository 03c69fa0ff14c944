/* One poll-mode worker: its queues, its share of the network stack, and its loop. */
#pragma once

#include <poll.h>

#include "dataplane/counters.h"
#include "dataplane/flood/flood.h"
#include "dataplane/net/mld.h"
#include "dataplane/net/reassembly.h"
#include "dataplane/net/resolution.h"
#include "dataplane/network.h"
#include "dataplane/port/queue.h"
#include "dataplane/runtime/runtime.h"
#include "dataplane/stream/streams.h"

struct dataplane;

struct worker {
    struct runtime runtime;
    struct dataplane *dataplane;
    const struct network *network;
    struct flow_user user; /* set before the first poll */
    struct counter counters[DATAPLANE_COUNTER_COUNT];
    struct counter busy_cycles; /* of the polls that found something to do */

    struct flow_message burst[FLOW_BURST]; /* those of the frames in hand */
    unsigned burst_count;
    unsigned intake; /* messages from connections, since the user last had a turn to catch up */
    struct flood flood;

    struct port_queue *queues; /* one for each port */
    uint16_t next_ip_id;
    uint64_t next_icmp_error; /* the earliest time at which another may be sent */
    struct resolution resolution;
    struct mld mld;
    struct reassembly reassembly;

    struct streams streams;
    unsigned modules; /* a bit for each that is open; these are theirs, or NULL */
    struct tcp *tcp;
    struct sctp *sctp;
    struct tls *tls;
    struct socket_streams *socket_streams;

    /* What a sleeping worker waits for: its mailbox, then the sockets that it reads. */
    struct pollfd descriptors[2 + NETWORK_MAX_LISTENERS];
    unsigned descriptor_count;

    /* For datagrams that do not lie in one packet buffer. */
    char inbound[UINT16_MAX];
    char outbound[UINT16_MAX];
};

/* Does one round of work at the given time. Returns how many packets, letters and timers it
 * handled. */
unsigned worker_poll(struct worker *worker, uint64_t now);

/* Polls on the real clock until dataplane_stop(). */
void worker_run(struct worker *worker);

struct flow_sender worker_sender(struct worker *worker);

/* Keeps a message that lies in a frame of the current burst, for the user to get with the rest. */
static inline void worker_gather(struct worker *worker, const struct flow *flow, struct slice bytes)
{
    worker->burst[worker->burst_count++] = (struct flow_message){*flow, .bytes = bytes};
}

/* Gives the user a message now, after those that were gathered. */
void worker_deliver(struct worker *worker, const struct flow *flow, struct slice bytes);

/* Tells every worker's user, later, that a datagram was not delivered. */
void worker_report_failure(struct worker *worker, const struct flow_failure *failure);

/* Of an interface that is not a socket. */
static inline struct port_queue *worker_queue(const struct worker *worker, unsigned interface)
{
    return &worker->queues[worker->network->port_of[interface]];
}

static inline void worker_count(struct worker *worker, enum dataplane_counter counter)
{
    counter_add(&worker->counters[counter], 1);
}
