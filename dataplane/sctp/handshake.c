#include "dataplane/sctp/handshake.h"

#include "dataplane/sctp/addresses.h"

enum {
    LONGEST_INIT = 2048,
    LONGEST_ANSWER = 3 * LONGEST_INIT, /* it quotes the INIT, and the parameters not understood */
    INIT_WINDOW_OFFSET = 8,
    INIT_OUTBOUND_OFFSET = 12,
    INIT_INBOUND_OFFSET = 14,
    SMALLEST_WINDOW = 1500,
};

/* Only this node reads it. On the wire it ends after `address_count` addresses. */
struct cookie {
    uint64_t signature;
    uint32_t predecessor; /* the serial of the peer's association when its INIT came, or 0 */
    uint32_t peer_tag;
    uint16_t slot;
    uint8_t listener;
    uint8_t interface;
    uint8_t address_count;
    struct ip_address addresses[SCTP_MAX_ADDRESSES]; /* first, where the cookie was sent */
};

static size_t cookie_length(const struct cookie *cookie)
{
    return offsetof(struct cookie, addresses) + cookie->address_count * sizeof(struct ip_address);
}

/* usrsctp signs `inner`, and tells its age. This binds it to real ports and addresses. */
static uint64_t signature_of(const struct sctp *sctp, const struct cookie *cookie,
                             const struct sctp_way *way, struct slice inner)
{
    const struct slice whole = {(const char *)cookie, cookie_length(cookie)};
    const uint64_t ports = (uint64_t)way->local.port << 16 | way->peer.port;

    return hash_bytes(
        &sctp->cookie_key,
        hash_bytes(&sctp->cookie_key, ports, slice_after(whole, sizeof(cookie->signature))), inner);
}

static struct slice first_chunk(const struct sctp_packet *packet)
{
    return slice_head(packet->chunks, sctp_get16(packet->chunks, 2));
}

static struct sctp_association *holder_of(const struct sctp *sctp, const struct sctp_way *way)
{
    const struct sctp_path *path = sctp_path_find(sctp, way);

    return path ? path->association : NULL;
}

static void send_finished(struct worker *worker, const struct sctp_way *way, struct writer *writer,
                          char *chunk)
{
    sctp_end_item(writer, chunk);
    sctp_put_padding(writer);
    if (writer->overflow)
        worker_count(worker, COUNT_DROP_TOO_LARGE);
    else
        sctp_packet_send(worker, way, writer->start, writer_text(writer).length);
}

/* The active side */

void sctp_handshake_send_init(struct sctp_association *association, struct slice chunk)
{
    struct worker *worker = association->sctp->worker;
    const struct sctp_way way = sctp_path_way(association->paths.all);
    char bytes[LONGEST_INIT];
    struct writer writer = writer_on(bytes, sizeof(bytes));

    sctp_association_set_tag(association, sctp_chunk_number(chunk));
    association->peer_tag = 0;
    sctp_put_header(&writer, 0, 0, 0);
    char *start = writer.cursor;
    writer_put(&writer, chunk);
    sctp_addresses_write(&writer, worker->network, way.local.port, SLICE_NONE);
    send_finished(worker, &way, &writer, start);
}

void sctp_handshake_take_init_ack(struct sctp_association *association,
                                  const struct sctp_packet *packet)
{
    struct ip_address addresses[SCTP_MAX_ADDRESSES];
    const size_t count =
        sctp_addresses_read(association->sctp->worker->network, first_chunk(packet),
                            &packet->way.peer.address, addresses);

    for (size_t i = 0; i < count; i++)
        sctp_paths_learn(association, &addresses[i]);
}

/* The passive side */

/* RFC 9260 §3.3.2. For these, usrsctp would abort an association that is opening. */
static bool is_acceptable(struct slice init)
{
    return init.length <= LONGEST_INIT && sctp_chunk_number(init) &&
           sctp_get32(init, INIT_WINDOW_OFFSET) >= SMALLEST_WINDOW &&
           sctp_get16(init, INIT_OUTBOUND_OFFSET) && sctp_get16(init, INIT_INBOUND_OFFSET);
}

/*
 * An INIT that crosses the node's own goes to that association (RFC 9260 §5.2.1). Any other goes to
 * the listening socket, so a peer that has restarted gets a new association in place of its old.
 */
void sctp_handshake_take_init(struct sctp *sctp, const struct sctp_packet *packet)
{
    const struct sctp_association *holder = holder_of(sctp, &packet->way);
    const struct slice init = first_chunk(packet);

    if (!is_acceptable(init)) {
        worker_count(sctp->worker, COUNT_DROP_SCTP_INVALID);
        if (sctp_chunk_number(init))
            sctp_packet_send_chunk(sctp->worker, &packet->way, sctp_chunk_number(init), CHUNK_ABORT,
                                   0, SLICE_NONE);
        return;
    }
    struct writer fed = sctp_stack_begin(
        sctp, holder && holder->state == ASSOCIATION_OPENING ? holder->slot : sctp_pick_slot(sctp),
        0);
    writer_put(&fed, init);
    sctp->init = packet;
    sctp_stack_feed(sctp, &fed);
    sctp->init = NULL;
}

static void put_cookie(struct writer *writer, const struct sctp *sctp, uint16_t slot,
                       struct slice inner)
{
    const struct network *network = sctp->worker->network;
    const struct sctp_way *way = &sctp->init->way;
    const struct sctp_association *holder = holder_of(sctp, way);
    struct cookie cookie = {
        .predecessor = holder ? holder->serial : 0,
        .peer_tag = sctp_chunk_number(sctp->init->chunks),
        .slot = slot,
        .interface = way->interface,
        .listener = sctp_find_listener(network, &way->local),
    };

    cookie.address_count =
        sctp_addresses_read(network, first_chunk(sctp->init), &way->peer.address, cookie.addresses);
    cookie.signature = signature_of(sctp, &cookie, way, inner);

    char *start = sctp_begin_item(writer, PARAMETER_COOKIE);
    writer_put(writer, (struct slice){(const char *)&cookie, cookie_length(&cookie)});
    writer_put(writer, inner);
    sctp_end_item(writer, start);
}

void sctp_handshake_send_init_ack(struct sctp *sctp, uint16_t slot, struct slice chunk)
{
    const struct sctp_packet *init = sctp->init;
    char bytes[LONGEST_ANSWER];
    struct writer writer = writer_on(bytes, sizeof(bytes));

    sctp_put_header(&writer, 0, 0, sctp_chunk_number(init->chunks));
    char *start = writer.cursor;
    writer_put(&writer, slice_head(chunk, SCTP_INIT_BYTES));
    sctp_addresses_write(&writer, sctp->worker->network, init->way.local.port, first_chunk(init));
    for (struct slice rest = slice_after(chunk, SCTP_INIT_BYTES), parameter;
         sctp_take_item(&rest, &parameter);) {
        if (sctp_get16(parameter, 0) == PARAMETER_COOKIE)
            put_cookie(&writer, sctp, slot, slice_after(parameter, SCTP_ITEM_BYTES));
        else
            sctp_put_item(&writer, parameter);
    }
    /* The cookie makes it several times the size of an INIT, whose source may be forged. */
    if (!flood_admit_reply(sctp->worker, init->way.interface, &init->way.peer.address,
                           writer_text(&writer).length))
        return;
    worker_count(sctp->worker, COUNT_SCTP_INITS);
    send_finished(sctp->worker, &init->way, &writer, start);
}

/* Cookies that come back */

static bool open_cookie(const struct sctp *sctp, const struct sctp_packet *packet,
                        struct cookie *cookie, struct slice *inner)
{
    const struct slice value = slice_after(first_chunk(packet), SCTP_ITEM_BYTES);

    *cookie = (struct cookie){0};
    memcpy(cookie, value.data, slice_head(value, sizeof(*cookie)).length);
    if (cookie->address_count > SCTP_MAX_ADDRESSES || cookie_length(cookie) > value.length)
        return false;
    *inner = slice_after(value, cookie_length(cookie));
    if (cookie->signature != signature_of(sctp, cookie, &packet->way, *inner))
        return false;
    for (size_t i = 0; i < cookie->address_count; i++)
        if (ip_address_equal(&cookie->addresses[i], &packet->way.peer.address))
            return true;
    return false;
}

static void feed_cookie(struct sctp_association *association, const struct sctp_packet *packet,
                        const struct cookie *cookie, struct slice inner)
{
    for (size_t i = 0; i < cookie->address_count; i++)
        sctp_paths_learn(association, &cookie->addresses[i]);

    struct writer fed = sctp_stack_begin(association->sctp, association->slot, packet->tag);
    char *start = sctp_begin_chunk(&fed, CHUNK_COOKIE_ECHO, 0);
    writer_put(&fed, inner);
    sctp_end_item(&fed, start);
    sctp_stack_feed(association->sctp, &fed);
}

/*
 * A repeat, or the end of INITs that crossed. If usrsctp has just ended the association, and the
 * news is still unread, it makes another from the cookie. Left in the listening socket, that one
 * and its messages would be accepted as those of the next peer to connect.
 */
static void feed_again(struct sctp_association *association, const struct sctp_packet *packet,
                       const struct cookie *cookie, struct slice inner)
{
    feed_cookie(association, packet, cookie, inner);
    sctp_stack_turn_away(association->sctp);
}

static struct sctp_association *establish(struct sctp *sctp, const struct sctp_packet *packet,
                                          const struct cookie *cookie, struct slice inner)
{
    /* Cause 3, by no time at all: the peer starts again (RFC 9260 §5.2.6). */
    const struct slice stale = SLICE("\0\3\0\10\0\0\0\0");

    const struct flow flow = {{cookie->addresses[0], packet->way.peer.port}, cookie->listener, 0};
    const struct sctp_way way = {
        cookie->interface, sctp->worker->network->listeners[cookie->listener].local, flow.peer};
    const struct sctp_association *holder = holder_of(sctp, &way);

    /* A cookie from before the present association must not end it (RFC 9260 §5.2.4). */
    if (holder && holder->serial != cookie->predecessor)
        return NULL;
    if (sctp->slots[cookie->slot]) {
        sctp_packet_send_chunk(sctp->worker, &way, cookie->peer_tag, CHUNK_ERROR, 0, stale);
        return NULL;
    }
    struct sctp_association *association =
        sctp_association_create(sctp, &flow, cookie->slot, false);
    if (!association) {
        sctp_packet_send_chunk(sctp->worker, &way, cookie->peer_tag, CHUNK_ABORT, 0, SLICE_NONE);
        return NULL;
    }
    feed_cookie(association, packet, cookie, inner);
    if (sctp_stack_accept(association) < 0) {
        sctp_association_end(association, 0);
        return NULL;
    }
    sctp_association_set_tag(association, packet->tag);
    sctp_path_confirm(association->paths.all);
    flood_vouch(sctp->worker, &flow, FLOW_KNEW_SECRET);
    return association;
}

struct sctp_association *sctp_handshake_take_cookie(struct sctp *sctp,
                                                    const struct sctp_packet *packet)
{
    struct sctp_association *association = sctp_association_find(sctp, packet);
    struct cookie cookie;
    struct slice inner;

    if (!open_cookie(sctp, packet, &cookie, &inner) ||
        (association && association->slot != cookie.slot))
        association = NULL;
    else if (association)
        feed_again(association, packet, &cookie, inner);
    else
        association = establish(sctp, packet, &cookie, inner);
    if (!association)
        worker_count(sctp->worker, COUNT_DROP_SCTP_COOKIE);
    return association;
}
