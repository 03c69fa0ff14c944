#include "tests/scenario/tcp/user.h"

#include "tests/scenario/wire.h"

enum {
    LARGEST_WRITE = 50000
};

static struct stream streams[UINT8_MAX + 1]; /* by the last byte of the address */

struct stream *stream_of(const struct peer *peer)
{
    return &streams[ntohl(peer->address) & UINT8_MAX];
}

/* Letters alone, since the framing above TCP passes over line ends. */
static char pattern_at(size_t offset)
{
    uint64_t mixed = (offset + 1) * 0x9e3779b97f4a7c15;

    return (char)('a' + ((mixed ^ mixed >> 29) * 0xbf58476d1ce4e5b9 >> 60));
}

struct slice pattern(size_t offset, size_t length)
{
    char *bytes = text_allocate(length + 1);

    for (size_t i = 0; i < length; i++)
        bytes[i] = pattern_at(offset + i);
    return (struct slice){bytes, length};
}

static int measure(struct slice bytes, struct flow_frame *frame)
{
    frame->length = frame->head_length = bytes.length;
    return 0;
}

static void receive(void *context __rte_unused, const struct flow_message *messages, size_t count)
{
    for (const struct flow_message *message = messages; message < messages + count; message++) {
        struct stream *stream = &streams[message->flow.peer.address.bytes[15]];

        stream->channel = message->flow.channel;
        for (size_t i = 0; i < message->bytes.length; i++, stream->received++)
            if (message->bytes.data[i] != pattern_at(stream->received))
                test_fail("byte %zu of the stream is wrong", stream->received);
    }
}

static void fail(void *context __rte_unused, const struct flow_failure *failure)
{
    struct stream *stream = &streams[failure->flow.peer.address.bytes[15]];

    if (failure->kind == FLOW_BROKEN)
        stream->is_broken = true;
    else
        stream->error = failure->error;
}

void user_take_over(void)
{
    memset(streams, 0, sizeof(streams));
    for (unsigned i = 0; i < rig.node.dataplane.worker_count; i++)
        rig.node.dataplane.workers[i]->user =
            (struct flow_user){NULL, receive, fail, measure, NULL};
    links_start();
}

void node_queues(const struct peer *peer, uint16_t port, size_t length)
{
    struct worker *worker = rig.node.dataplane.workers[0];
    const struct endpoint local = {ip_address_from_v4(wire_node_address(0)), NODE_PORT};
    const struct flow flow = {{ip_address_from_v4(peer->address), port},
                              network_find_listener(worker->network, &local, IPPROTO_TCP),
                              stream_of(peer)->channel};
    const struct flow_order order = {FLOW_REPLY, port, .token = 1, .serial = 1};

    while (length > 0) {
        const struct slice bytes =
            pattern(stream_of(peer)->written, RTE_MIN(length, (size_t)LARGEST_WRITE));

        streams_send(worker, &flow, &order, &bytes, 1);
        stream_of(peer)->written += bytes.length;
        length -= bytes.length;
    }
}
