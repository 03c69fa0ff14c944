#include "dataplane/stream/framing.h"

#include "dataplane/stream/tls/tls.h"

enum {
    /* While a message's length is unknown, this much is copied at a time. The surplus goes back. */
    STEP_BYTES = 512,
    FIRST_CAPACITY = 2000,
    PING_BYTES = 4,
};

struct partial {
    struct flow_frame frame;
    uint64_t to_skip; /* of a message that is too large; then nothing is kept */
    uint32_t length;
    uint32_t capacity;
    char bytes[];
};

/* The work of one call. */
struct reader {
    struct worker *worker;
    struct connection *connection;
    struct slice rest;
    struct slice certificate;
    struct partial *completed; /* freed once its message has been delivered */
    bool is_unframed;
    size_t total;
    size_t count;
    struct flow_message messages[FLOW_BURST];
};

static void deliver(struct reader *reader)
{
    struct worker *worker = reader->worker;

    if (reader->count == 0)
        return;
    if (flood_admit_messages(worker, &reader->connection->flow, reader->count))
        worker->user.receive(worker->user.context, reader->messages, reader->count);
    else
        connection_abort(worker, reader->connection, COUNT_CLOSED_FLOODING);
    worker->intake += reader->count;
    reader->total += reader->count;
    reader->count = 0;
}

static void gather(struct reader *reader, struct slice bytes, enum flow_fault fault)
{
    if (reader->count == FLOW_BURST)
        deliver(reader);
    reader->messages[reader->count++] =
        (struct flow_message){reader->connection->flow, fault, bytes, reader->certificate};
    reader->connection->line_ends = 0;
}

/* RFC 5626 §3.5.1. Only the side that connected pings, so two pongs are not taken for a ping. */
static void skip_line_ends(struct reader *reader)
{
    struct connection *connection = reader->connection;
    bool was_pinged = false;

    for (; reader->rest.length > 0 && (*reader->rest.data == '\r' || *reader->rest.data == '\n');
         reader->rest = slice_after(reader->rest, 1)) {
        connection->line_ends = (connection->line_ends + 1) % PING_BYTES;
        was_pinged |= connection->line_ends == 0;
    }
    if (!was_pinged || connection->is_outgoing)
        return;
    worker_count(reader->worker, COUNT_PINGS_ANSWERED);
    if (connection->state == CONNECTION_OPEN && connection_backlog(connection) < FLOW_MAX_MESSAGE)
        connection_write(reader->worker, connection, &SLICE("\r\n"), 1, 0);
}

/* Makes room for `length` bytes in the partial message, which it starts if there is none. */
static struct partial *reserve(struct reader *reader, size_t length)
{
    struct pool *pool = &reader->worker->streams.pool;
    struct partial *old = reader->connection->partial;

    if (old && length <= old->capacity)
        return old;
    size_t capacity = RTE_MAX(old ? 2 * length : length, (size_t)FIRST_CAPACITY);
    capacity = RTE_MIN(capacity, (size_t)FLOW_MAX_MESSAGE + STEP_BYTES);
    struct partial *partial = pool_allocate(pool, sizeof(*partial) + capacity);
    if (!partial) {
        connection_abort(reader->worker, reader->connection, COUNT_CLOSED_NO_MEMORY);
        return NULL;
    }
    if (old)
        memcpy(partial, old, sizeof(*old) + old->length);
    else
        *partial = (struct partial){0};
    partial->capacity = capacity;
    pool_free(pool, old);
    return reader->connection->partial = partial;
}

/* Gathers the message that starts `bytes`, if all of it is there that will be given. */
static size_t take_message(struct reader *reader, struct slice bytes, struct flow_frame *frame)
{
    int error = frame->length ? 0 : reader->worker->user.measure(bytes, frame);
    size_t head_length = frame->head_length ? frame->head_length : bytes.length;

    if (error || head_length > FLOW_MAX_MESSAGE) {
        gather(reader, slice_head(bytes, RTE_MIN(head_length, (size_t)FLOW_MAX_MESSAGE)),
               head_length > FLOW_MAX_MESSAGE ? FLOW_TOO_LARGE : FLOW_UNFRAMED);
        reader->is_unframed = true;
        return head_length;
    }
    if (frame->length > FLOW_MAX_MESSAGE) {
        gather(reader, slice_head(bytes, head_length), FLOW_TOO_LARGE);
        return head_length;
    }
    if (!frame->length || frame->length > bytes.length)
        return 0;
    gather(reader, slice_head(bytes, frame->length), FLOW_WHOLE);
    return frame->length;
}

static void skip_body(struct reader *reader, const struct flow_frame *frame)
{
    if (!reader->is_unframed && frame->length > FLOW_MAX_MESSAGE && reserve(reader, 0))
        reader->connection->partial->to_skip = frame->length - frame->head_length;
}

static void read_in_place(struct reader *reader)
{
    struct flow_frame frame = {0};

    skip_line_ends(reader);
    if (reader->rest.length == 0)
        return;
    size_t taken = take_message(reader, reader->rest, &frame);
    if (taken) {
        reader->rest = slice_after(reader->rest, taken);
        skip_body(reader, &frame);
        return;
    }
    struct partial *partial = reserve(reader, reader->rest.length);
    if (!partial)
        return;
    partial->frame = frame;
    partial->length = slices_join(partial->bytes, &reader->rest, 1);
    reader->rest = slice_after(reader->rest, partial->length);
}

static void read_partial(struct reader *reader)
{
    struct partial *partial = reader->connection->partial;
    struct slice more = slice_head(
        reader->rest, partial->frame.length ? partial->frame.length - partial->length : STEP_BYTES);

    if (!(partial = reserve(reader, partial->length + more.length)))
        return;
    partial->length += slices_join(partial->bytes + partial->length, &more, 1);
    size_t taken =
        take_message(reader, (struct slice){partial->bytes, partial->length}, &partial->frame);
    reader->rest = slice_after(reader->rest, more.length - (taken ? partial->length - taken : 0));
    if (!taken)
        return;
    reader->completed = partial;
    reader->connection->partial = NULL;
    skip_body(reader, &partial->frame);
}

static void read_skipped(struct reader *reader)
{
    struct partial *partial = reader->connection->partial;
    size_t length = slice_head(reader->rest, partial->to_skip).length;

    reader->rest = slice_after(reader->rest, length);
    partial->to_skip -= length;
    if (partial->to_skip == 0)
        framing_discard(reader->worker, reader->connection);
}

static void read_stream(struct reader *reader)
{
    const struct connection *connection = reader->connection;

    while (reader->rest.length > 0 && !reader->is_unframed &&
           connection->state == CONNECTION_OPEN) {
        if (!connection->partial)
            read_in_place(reader);
        else if (connection->partial->to_skip)
            read_skipped(reader);
        else
            read_partial(reader);
    }
}

/* WebSocket and SCTP keep the bounds of messages themselves. */
static void read_whole(struct reader *reader, uint8_t stream)
{
    const bool is_too_large = reader->rest.length > FLOW_MAX_MESSAGE;

    skip_line_ends(reader);
    if (reader->rest.length == 0)
        return;
    gather(reader, slice_head(reader->rest, FLOW_MAX_MESSAGE),
           is_too_large ? FLOW_TOO_LARGE : FLOW_WHOLE);
    if (reader->connection->transport == TRANSPORT_SCTP)
        reader->messages[0].flow.channel = stream;
}

size_t framing_receive(struct worker *worker, struct connection *connection, struct slice bytes,
                       uint8_t stream)
{
    struct reader reader; /* not zeroed, for the size of its array */

    reader.worker = worker;
    reader.connection = connection;
    reader.rest = bytes;
    reader.certificate = connection->tls ? tls_peer_certificate(connection->tls) : SLICE_NONE;
    reader.completed = NULL;
    reader.is_unframed = false;
    reader.total = reader.count = 0;
    if (connection->transport == TRANSPORT_TCP || connection->transport == TRANSPORT_TLS)
        read_stream(&reader);
    else
        read_whole(&reader, stream);
    deliver(&reader);
    pool_free(&worker->streams.pool, reader.completed);
    if (reader.is_unframed) {
        worker_count(worker, COUNT_CLOSED_UNFRAMED);
        connection_end(worker, connection, -EPROTO);
    }
    return reader.total;
}

void framing_discard(struct worker *worker, struct connection *connection)
{
    pool_free(&worker->streams.pool, connection->partial);
    connection->partial = NULL;
}

size_t framing_held_bytes(const struct connection *connection)
{
    return connection->partial ? connection->partial->capacity : 0;
}
