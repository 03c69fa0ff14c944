#include "dataplane/worker.h"

#include <sys/prctl.h>

#include <rte_cycles.h>
#include <rte_pause.h>

#include "dataplane/modules.h"
#include "dataplane/net/ethernet.h"
#include "dataplane/net/udp.h"
#include "dataplane/socket/socket.h"

enum {
    /* Polls are cheaper than sleep while traffic is dense, so a worker dozes off by degrees. */
    POLLS_BEFORE_SLEEP = 64,
    FIRST_SLEEP_NS = 20 * 1000,
    LONGEST_SLEEP_NS = 1000 * 1000,
};

/* The contents of a letter that carries a datagram, or the start of one that failed. */
struct datagram_letter {
    struct flow flow;
    size_t full_length;
    size_t length;
    char bytes[];
};

static void open_failure(void *recipient, struct letter *letter)
{
    const struct flow_user *user = &((struct worker *)recipient)->user;
    const struct datagram_letter *contents = (void *)letter->contents;
    const struct flow_failure failure = {
        .flow = contents->flow,
        .quote = {contents->bytes, contents->length},
        .length = contents->full_length,
    };

    user->fail(user->context, &failure);
    letter_release(letter);
}

static void deliver_burst(struct worker *worker)
{
    worker->user.receive(worker->user.context, worker->burst, worker->burst_count);
    worker->burst_count = 0;
}

void worker_deliver(struct worker *worker, const struct flow *flow, struct slice bytes)
{
    worker_gather(worker, flow, bytes);
    deliver_burst(worker);
}

static void open_looped(void *worker, struct letter *letter)
{
    const struct datagram_letter *contents = (void *)letter->contents;

    worker_deliver(worker, &contents->flow, (struct slice){contents->bytes, contents->length});
    letter_release(letter);
}

static void post_datagram(struct worker *worker, struct worker *to,
                          void (*open)(void *, struct letter *),
                          const struct datagram_letter *header, const struct slice *pieces,
                          size_t count)
{
    struct mailbox *mailbox = &to->runtime.mailbox;
    const size_t size = sizeof(*header) + header->length;
    /* What loops back on a reliable transport is not sent twice. */
    struct letter *letter =
        transport_is_stream(network_transport_of(worker->network, &header->flow))
            ? courier_take_letter(&worker->runtime.courier, mailbox, size)
            : mailbox_take_letter(mailbox, size);
    if (!letter) {
        worker_count(worker, COUNT_DROP_MAILBOX_FULL);
        return;
    }
    struct datagram_letter *contents = (void *)letter->contents;

    *contents = *header;
    slices_join(contents->bytes, pieces, count);
    letter->open = open;
    letter->recipient = to;
    courier_post(&worker->runtime.courier, mailbox, letter);
}

void worker_report_failure(struct worker *worker, const struct flow_failure *failure)
{
    struct slice quote = slice_head(failure->quote, FLOW_MAX_QUOTE);
    const struct datagram_letter header = {failure->flow, failure->length, quote.length};

    worker_count(worker, COUNT_DELIVERY_FAILURES);
    for (unsigned i = 0; i < worker->dataplane->worker_count; i++)
        post_datagram(worker, worker->dataplane->workers[i], open_failure, &header, &quote, 1);
}

static int send_message(void *context, const struct flow *flow, const struct flow_order *order,
                        const struct slice *pieces, size_t count)
{
    struct worker *worker = context;
    const struct listener *listener = &worker->network->listeners[flow->listener];
    int own = network_find_listener(worker->network, &flow->peer,
                                    transport_protocol(listener->transport));

    if (own < 0 && transport_is_stream(listener->transport))
        return streams_send(worker, flow, order, pieces, count);
    size_t length = slices_length(pieces, count);
    if (length > FLOW_MAX_DATAGRAM) {
        worker_count(worker, COUNT_DROP_TOO_LARGE);
        return -EMSGSIZE;
    }

    /* A request that spirals straight back never reaches the wire. */
    if (own >= 0) {
        const struct datagram_letter header = {{listener->local, own, 0}, length, length};
        post_datagram(worker, worker, open_looped, &header, pieces, count);
        return 0;
    }
    if (order && (order->purpose == FLOW_REPLY || order->purpose == FLOW_REPEAT) &&
        !flood_admit_reply(worker, listener->interface, &flow->peer.address, length))
        return 0;
    if (network_interface_of(worker->network, flow)->device.kind == DEVICE_SOCKET)
        return socket_send(
            worker, flow,
            (struct slice){worker->outbound, slices_join(worker->outbound, pieces, count)});
    return udp_send(worker, flow, pieces, count, length);
}

struct flow_sender worker_sender(struct worker *worker)
{
    return (struct flow_sender){worker, send_message, streams_watch, flood_vouch};
}

static unsigned receive_frames(struct worker *worker, struct port_queue *queue)
{
    struct rte_mbuf *frames[PORT_BURST];
    unsigned count = port_queue_receive(queue, frames);

    if (count == 0)
        return 0;
    counter_add(&worker->counters[COUNT_FRAMES_RECEIVED], count);
    for (unsigned i = 0; i < count; i++) {
        if (i + 1 < count)
            rte_prefetch0(rte_pktmbuf_mtod(frames[i + 1], void *));
        ethernet_receive(worker, queue->port, frames[i]);
    }
    deliver_burst(worker);
    rte_pktmbuf_free_bulk(frames, count);
    return count;
}

/* Each input gives a burst at most, so with less than one from them all, all have been emptied. */
static unsigned let_user_catch_up(struct worker *worker, unsigned taken)
{
    const bool is_behind = worker->intake + taken >= FLOW_BURST;

    worker->intake = 0;
    return worker->user.catch_up ? worker->user.catch_up(worker->user.context, is_behind) : 0;
}

unsigned worker_poll(struct worker *worker, uint64_t now)
{
    const size_t ports = worker->network->port_count;
    const unsigned expired = timer_wheel_advance(&worker->runtime.wheel, now);
    unsigned work = mailbox_drain(&worker->runtime.mailbox);
    resolution_poll(worker);
    for (unsigned i = 0; i < ports; i++)
        work += receive_frames(worker, &worker->queues[i]);
    if (worker->descriptor_count > 1)
        work += socket_receive(worker);
    work += let_user_catch_up(worker, work);
    if (worker->streams.settings)
        work += modules_poll(worker) + courier_retry(&worker->runtime.courier);
    for (unsigned i = 0; i < ports; i++)
        work += port_queue_flush(&worker->queues[i], now);
    rte_rcu_qsbr_quiescent(worker->dataplane->readers, worker->runtime.index);
    return work + expired;
}

static void sleep_for(struct worker *worker, long nanoseconds)
{
    const struct timespec timeout = {.tv_nsec = nanoseconds};

    if (mailbox_begin_sleep(&worker->runtime.mailbox)) {
        ppoll(worker->descriptors, worker->descriptor_count, &timeout, NULL);
        mailbox_end_sleep(&worker->runtime.mailbox);
    }
}

void worker_run(struct worker *worker)
{
    const struct dataplane *dataplane = worker->dataplane;
    const bool may_sleep = dataplane->settings->idle == IDLE_SLEEP;
    unsigned idle_polls = 0;
    long sleep_ns = FIRST_SLEEP_NS;

    prctl(PR_SET_TIMERSLACK, FIRST_SLEEP_NS / 2);
    while (!__atomic_load_n(&dataplane->stopping, __ATOMIC_RELAXED)) {
        const uint64_t start = rte_get_tsc_cycles();

        if (worker_poll(worker, dataplane_clock_at(dataplane, start)) > 0) {
            counter_add(&worker->busy_cycles, (int64_t)(rte_get_tsc_cycles() - start));
            idle_polls = 0;
            sleep_ns = FIRST_SLEEP_NS;
        } else if (may_sleep && idle_polls >= POLLS_BEFORE_SLEEP) {
            sleep_for(worker, sleep_ns);
            sleep_ns = RTE_MIN(sleep_ns * 2, (long)LONGEST_SLEEP_NS);
        } else {
            idle_polls++;
            rte_pause();
        }
    }
}
