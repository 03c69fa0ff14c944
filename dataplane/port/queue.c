#include "dataplane/port/queue.h"

#include "dataplane/counters.h"

enum {
    /* Past this, a frame would do less good than the retransmission that follows it. */
    STALL_LIMIT_MS = 200
};

void port_queue_attach(struct port_queue *queue, const struct port *port, unsigned rank,
                       struct counter *counters)
{
    queue->port = port;
    queue->counters = counters;
    queue->id = rank % port->queue_count;
    queue->owned = rank < port->queue_count;
}

struct rte_mbuf *port_queue_new_frame(struct port_queue *queue, size_t length)
{
    struct rte_mbuf *frame = rte_pktmbuf_alloc(queue->port->buffers);

    if (frame)
        frame->pkt_len = frame->data_len = length;
    else
        counter_add(&queue->counters[COUNT_DROP_NO_BUFFER], 1);
    return frame;
}

static unsigned push_backlog(struct port_queue *queue)
{
    const struct port_relay *relay = &queue->port->relays[queue->id];
    unsigned sent;

    if (queue->owned) {
        sent = rte_eth_tx_burst(queue->port->id, queue->id, queue->backlog, queue->backlog_count);
        counter_add(&queue->counters[COUNT_FRAMES_SENT], sent);
    } else {
        sent = rte_ring_mp_enqueue_burst(relay->frames, (void **)queue->backlog,
                                         queue->backlog_count, NULL);
        mailbox_wake(relay->owner);
    }
    queue->backlog_count -= sent;
    memmove(queue->backlog, queue->backlog + sent, queue->backlog_count * sizeof(*queue->backlog));
    return sent;
}

void port_queue_transmit(struct port_queue *queue, struct rte_mbuf *frame)
{
    if (queue->backlog_count == PORT_BACKLOG && push_backlog(queue) == 0) {
        counter_add(&queue->counters[COUNT_DROP_TRANSMIT_FULL], 1);
        rte_pktmbuf_free(frame);
        return;
    }
    queue->backlog[queue->backlog_count++] = frame;
}

unsigned port_queue_flush(struct port_queue *queue, uint64_t now)
{
    struct rte_ring *relayed = queue->port->relays[queue->id].frames;

    if (queue->owned && relayed)
        queue->backlog_count +=
            rte_ring_sc_dequeue_burst(relayed, (void **)queue->backlog + queue->backlog_count,
                                      PORT_BACKLOG - queue->backlog_count, NULL);

    unsigned sent = queue->backlog_count ? push_backlog(queue) : 0;
    if (sent > 0 || queue->backlog_count == 0) {
        queue->last_progress = now;
    } else if (now - queue->last_progress > STALL_LIMIT_MS) {
        counter_add(&queue->counters[COUNT_DROP_TRANSMIT_FULL], queue->backlog_count);
        port_queue_discard(queue);
    }
    return sent;
}

void port_queue_discard(struct port_queue *queue)
{
    rte_pktmbuf_free_bulk(queue->backlog, queue->backlog_count);
    queue->backlog_count = 0;
}
