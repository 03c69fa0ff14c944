#include "dataplane/stream/streams.h"

#include <rte_malloc.h>

#include "dataplane/dataplane.h"
#include "dataplane/stream/deadline.h"
#include "dataplane/stream/framing.h"

enum {
    CONNECTION_BYTES = 768, /* all the layers of an idle one, but for what OpenSSL allocates */
    BASE_BYTES = 4 << 20,   /* partly used slabs of every size class */
    /* When memory is short, a stranger who holds this much, or for this long, loses it. */
    GREEDY_BYTES = 8 << 10,
    GREEDY_MS = 2000,
    HOLDERS_A_POLL = 8,
};

static size_t pool_bytes(struct stream_capacity capacity)
{
    size_t bytes = (size_t)capacity.connections * CONNECTION_BYTES + capacity.buffer_bytes;

    return BASE_BYTES + bytes + bytes / 7;
}

size_t streams_footprint(struct stream_capacity capacity)
{
    return pool_bytes(capacity) + table_footprint(capacity.connections);
}

int streams_open(struct worker *worker, const struct connection_settings *settings,
                 struct stream_capacity capacity)
{
    struct streams *streams = &worker->streams;
    void *region = rte_malloc_socket("streams", pool_bytes(capacity), 0, worker->runtime.socket);

    if (!region)
        return -ENOMEM;
    pool_init(&streams->pool, region, pool_bytes(capacity));
    streams->settings = settings;
    streams->timer_kind = timer_wheel_register(
        &worker->runtime.wheel, (struct timer_handler){deadline_expire, worker, NULL});
    TAILQ_INIT(&streams->silent);
    TAILQ_INIT(&streams->untrusted);
    TAILQ_INIT(&streams->in_use);
    TAILQ_INIT(&streams->ended);
    TAILQ_INIT(&streams->holders);
    TAILQ_INIT(&streams->paused);
    return table_open(&streams->table, capacity.connections, worker->runtime.socket);
}

static unsigned destroy_ended(struct worker *worker)
{
    unsigned count = 0;

    for (; !TAILQ_EMPTY(&worker->streams.ended); count++)
        connection_destroy(worker, TAILQ_FIRST(&worker->streams.ended));
    return count;
}

void streams_abort_all(struct worker *worker)
{
    struct streams *streams = &worker->streams;
    struct connections *const lists[] = {&streams->silent, &streams->untrusted, &streams->in_use};

    for (size_t i = 0; i < RTE_DIM(lists); i++)
        while (!TAILQ_EMPTY(lists[i]))
            connection_end(worker, TAILQ_FIRST(lists[i]), -ESHUTDOWN);
    destroy_ended(worker);
}

void streams_close(struct worker *worker)
{
    table_close(&worker->streams.table);
    pool_finish(&worker->streams.pool);
    rte_free(worker->streams.pool.blocks);
}

static void reclaim(struct worker *worker, struct connection *connection)
{
    const size_t held = connection_backlog(connection) + framing_held_bytes(connection);

    if (held >= GREEDY_BYTES || (connection->is_unfinished &&
                                 connection_now(worker) - connection->waiting_since >= GREEDY_MS)) {
        connection_abort(worker, connection, COUNT_CLOSED_NO_MEMORY);
        return;
    }
    TAILQ_REMOVE(&worker->streams.holders, connection, holder_link);
    connection->is_holder = false;
    if (held > 0 || connection->is_unfinished)
        connection_note_holding(worker, connection);
}

unsigned streams_poll(struct worker *worker)
{
    struct streams *streams = &worker->streams;

    for (unsigned i = 0;
         i < HOLDERS_A_POLL && pool_is_low(&streams->pool) && !TAILQ_EMPTY(&streams->holders); i++)
        reclaim(worker, TAILQ_FIRST(&streams->holders));
    while (!TAILQ_EMPTY(&streams->paused) && worker->runtime.courier.waiting_bytes == 0)
        connection_set_paused(worker, TAILQ_FIRST(&streams->paused), false);
    return destroy_ended(worker);
}

struct worker *streams_owner(const struct worker *worker, const struct endpoint *peer,
                             uint8_t protocol)
{
    const struct dataplane *dataplane = worker->dataplane;

    /* usrsctp has one stack in a process, and an association has several peer addresses. */
    if (dataplane->worker_count == 1 || protocol == IPPROTO_SCTP)
        return dataplane->workers[0];
    return dataplane
        ->workers[(dataplane_peer_hash(dataplane, peer) >> 32) % dataplane->worker_count];
}

int streams_accept(struct worker *worker, const struct flow *flow, struct layer *carrier)
{
    if (!flood_admit_messages(worker, flow, 1)) {
        worker_count(worker, COUNT_CLOSED_FLOODING);
        return -EPERM;
    }
    struct connection *connection = connection_create(worker, flow, CONNECTION_ACCEPTED);

    if (!connection)
        return -ENOBUFS;
    int error = connection_build(worker, connection, carrier, SLICE_NONE);
    if (error)
        connection_abort(worker, connection, COUNT_CLOSED_NO_MEMORY);
    else
        layer_opened(worker, carrier);
    return error;
}
