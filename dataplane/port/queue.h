/*
 * One worker's way in and out of one port. A worker without a queue of its own receives nothing,
 * and transmits through a worker that has one.
 */
#pragma once

#include "dataplane/port/port.h"
#include "dataplane/runtime/counter.h"

struct port_queue {
    const struct port *port;
    struct counter *counters; /* the worker's */
    uint16_t id;
    bool has_progressed; /* since the last flush */
    bool owned;
    unsigned backlog_count;
    uint64_t last_progress;
    struct rte_mbuf *backlog[PORT_BACKLOG];
};

/* `rank` is the worker's place, from 0, in the order in which the port's queues are given out. */
void port_queue_attach(struct port_queue *queue, const struct port *port, unsigned rank,
                       struct counter *counters);

unsigned port_queue_receive(struct port_queue *queue, struct rte_mbuf *frames[PORT_BURST]);

/* A frame of `length` undefined bytes; or NULL, with the drop counted. */
struct rte_mbuf *port_queue_new_frame(struct port_queue *queue, size_t length);

/* Takes the frame. It leaves at the next flush, if not before. */
void port_queue_transmit(struct port_queue *queue, struct rte_mbuf *frame);

/* Returns how many frames left. */
unsigned port_queue_flush(struct port_queue *queue, uint64_t now);

/* Frees the frames that have not left. */
void port_queue_discard(struct port_queue *queue);
