#include "dataplane/port/queue.h"

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "dataplane/counters.h"

enum {
    /* Past this, a frame would do less good than the retransmission that follows it. */
    STALL_LIMIT_MS = 200,
    BURST_WAIT_US = 50,
    TRANSMIT_BURST = 2 * PORT_BURST,
};
_Static_assert(PORT_BACKLOG % TRANSMIT_BURST == 0, "a full backlog must be offered to the device");

/* For each lcore, a count that is odd while it is inside a burst on a memif port. */
static struct {
    unsigned count;
} __rte_cache_aligned memif_bursts[RTE_MAX_LCORE];

/*
 * When a memif peer leaves, the driver marks the link down and unmaps the rings, on DPDK's
 * interrupt thread and with no event or lock. So this stands in for the C library's function, and
 * first lets the bursts in progress end. Later ones see that the link is down.
 */
__rte_used int munmap(void *addr, size_t len)
{
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    for (size_t i = 0; i < RTE_DIM(memif_bursts); i++) {
        unsigned seen = __atomic_load_n(&memif_bursts[i].count, __ATOMIC_ACQUIRE);

        while (seen % 2 && __atomic_load_n(&memif_bursts[i].count, __ATOMIC_ACQUIRE) == seen)
            usleep(BURST_WAIT_US);
    }
    return (int)syscall(SYS_munmap, addr, len);
}

/* Whether the driver may be called. Call end_burst() either way. */
static bool begin_burst(const struct port *port)
{
    struct rte_eth_link link;

    if (!port->is_memif)
        return true;
    __atomic_fetch_add(&memif_bursts[rte_lcore_id()].count, 1, __ATOMIC_SEQ_CST);
    /* The driver's own check comes too late: it has by then taken the address of a ring. */
    return rte_eth_link_get_nowait(port->id, &link) == 0 && link.link_status;
}

static void end_burst(const struct port *port)
{
    if (!port->is_memif)
        return;
    unsigned *count = &memif_bursts[rte_lcore_id()].count;

    __atomic_store_n(count, *count + 1, __ATOMIC_RELEASE);
}

void port_queue_attach(struct port_queue *queue, const struct port *port, unsigned rank,
                       struct counter *counters)
{
    queue->port = port;
    queue->counters = counters;
    queue->id = rank % port->queue_count;
    queue->owned = rank < port->queue_count;
}

unsigned port_queue_receive(struct port_queue *queue, struct rte_mbuf *frames[PORT_BURST])
{
    unsigned count = 0;

    if (!queue->owned)
        return 0;
    if (begin_burst(queue->port))
        count = rte_eth_rx_burst(queue->port->id, queue->id, frames, PORT_BURST);
    end_burst(queue->port);
    return count;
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
    unsigned sent = 0;

    if (queue->owned) {
        if (begin_burst(queue->port))
            sent =
                rte_eth_tx_burst(queue->port->id, queue->id, queue->backlog, queue->backlog_count);
        end_burst(queue->port);
        counter_add(&queue->counters[COUNT_FRAMES_SENT], sent);
    } else {
        sent = rte_ring_mp_enqueue_burst(relay->frames, (void **)queue->backlog,
                                         queue->backlog_count, NULL);
        mailbox_wake(relay->owner);
    }
    queue->has_progressed |= sent > 0;
    queue->backlog_count -= sent;
    memmove(queue->backlog, queue->backlog + sent, queue->backlog_count * sizeof(*queue->backlog));
    return sent;
}

void port_queue_transmit(struct port_queue *queue, struct rte_mbuf *frame)
{
    /* Buffers that go back at once are still in the cache when they are next used. */
    if (queue->backlog_count > 0 && queue->backlog_count % TRANSMIT_BURST == 0)
        push_backlog(queue);
    if (queue->backlog_count == PORT_BACKLOG) {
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
    if (queue->has_progressed || queue->backlog_count == 0) {
        queue->has_progressed = false;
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
