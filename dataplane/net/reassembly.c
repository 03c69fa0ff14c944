#include "dataplane/net/reassembly.h"

#include "dataplane/dataplane.h"
#include "dataplane/net/ipv4.h"
#include "dataplane/net/ipv6.h"

enum {
    /* Far below RFC 791's 15 s: a sender's ids wrap quickly, and SIP retransmits by then. */
    DEADLINE_MS = 2000
};

struct fragment {
    struct reassembly_key key;
    uint32_t offset;
    uint32_t length;
    bool last;
    uint8_t protocol;
};

struct fragment_letter {
    struct fragment fragment;
    char bytes[];
};

static void expire(void *context, struct timer *timer __rte_unused)
{
    worker_count(context, COUNT_DROP_FRAGMENT_TIMEOUT);
}

void reassembly_init(struct worker *worker)
{
    worker->reassembly.timer_kind =
        timer_wheel_register(&worker->runtime.wheel, (struct timer_handler){expire, worker, NULL});
}

static struct reassembly_slot *slot_for(struct worker *worker, const struct reassembly_key *key)
{
    struct reassembly *reassembly = &worker->reassembly;
    struct reassembly_slot *spare = NULL;
    struct reassembly_slot *oldest = reassembly->slots;

    for (size_t i = 0; i < REASSEMBLY_SLOTS; i++) {
        struct reassembly_slot *slot = &reassembly->slots[i];

        if (!timer_is_running(&slot->deadline))
            spare = spare ? spare : slot;
        else if (!memcmp(&slot->key, key, sizeof(*key)))
            return slot;
        else if ((int32_t)(slot->deadline.expiry - oldest->deadline.expiry) < 0)
            oldest = slot;
    }
    if (!spare) {
        worker_count(worker, COUNT_DROP_FRAGMENT_EVICTED);
        timer_stop(&oldest->deadline);
        spare = oldest;
    }
    *spare = (struct reassembly_slot){.key = *key};
    memset(reassembly->buffers[spare - reassembly->slots].seen, 0,
           sizeof(reassembly->buffers->seen));
    timer_start(&worker->runtime.wheel, &spare->deadline, reassembly->timer_kind, DEADLINE_MS);
    return spare;
}

/* Marks the fragment's units. Returns 0, -EEXIST if all were marked, or -EINVAL if some were. */
static int mark(struct reassembly_buffer *buffer, const struct fragment *fragment)
{
    unsigned first = fragment->offset / IP_FRAGMENT_UNIT;
    unsigned count = (fragment->length + IP_FRAGMENT_UNIT - 1) / IP_FRAGMENT_UNIT;
    unsigned seen = 0;

    for (unsigned unit = first; unit < first + count; unit++) {
        seen += buffer->seen[unit / 8] >> unit % 8 & 1;
        buffer->seen[unit / 8] |= 1 << unit % 8;
    }
    if (seen == 0)
        return 0;
    return seen == count ? -EEXIST : -EINVAL;
}

static void add_fragment(struct worker *worker, const struct fragment *fragment, const char *bytes)
{
    struct reassembly_slot *slot = slot_for(worker, &fragment->key);
    struct reassembly_buffer *buffer = &worker->reassembly.buffers[slot - worker->reassembly.slots];
    uint32_t end = fragment->offset + fragment->length;
    bool fits = !(slot->has_last && end > slot->extent) && !(fragment->last && end < slot->extent);
    int error = fits ? mark(buffer, fragment) : -EINVAL;

    if (error == -EEXIST) {
        worker_count(worker, COUNT_DROP_FRAGMENT_DUPLICATE);
        return;
    }
    /* RFC 5722, for IPv4 too: an overlap condemns the whole datagram. */
    if (error) {
        worker_count(worker, COUNT_DROP_FRAGMENT_INVALID);
        timer_stop(&slot->deadline);
        return;
    }
    memcpy(buffer->bytes + fragment->offset, bytes, fragment->length);
    slot->received += fragment->length;
    slot->extent = RTE_MAX(slot->extent, end);
    if (fragment->offset == 0)
        slot->protocol = fragment->protocol;
    slot->has_last |= fragment->last;
    if (!slot->has_last || slot->received != slot->extent)
        return;

    struct ip_datagram datagram = {
        .interface = slot->key.interface,
        .source = slot->key.source,
        .destination = slot->key.destination,
        .protocol = slot->protocol,
        .payload = {buffer->bytes, slot->extent},
    };
    timer_stop(&slot->deadline);
    worker_count(worker, COUNT_DATAGRAMS_REASSEMBLED);
    if (ip_address_is_v4(&datagram.source))
        ipv4_deliver(worker, &datagram);
    else
        ipv6_deliver(worker, &datagram);
}

static void open_fragment(void *recipient, struct letter *letter)
{
    const struct fragment_letter *contents = (void *)letter->contents;

    add_fragment(recipient, &contents->fragment, contents->bytes);
    letter_release(letter);
}

static void hand_over(struct worker *worker, struct worker *owner, const struct fragment *fragment,
                      const char *bytes)
{
    struct letter *letter = mailbox_take_letter(&owner->runtime.mailbox,
                                                sizeof(struct fragment_letter) + fragment->length);
    if (!letter) {
        worker_count(worker, COUNT_DROP_MAILBOX_FULL);
        return;
    }
    struct fragment_letter *contents = (void *)letter->contents;

    contents->fragment = *fragment;
    memcpy(contents->bytes, bytes, fragment->length);
    letter->open = open_fragment;
    letter->recipient = owner;
    mailbox_post(&owner->runtime.mailbox, letter);
}

void reassembly_receive(struct worker *worker, const struct ip_datagram *part,
                        const struct ip_fragment *place)
{
    const bool is_v4 = ip_address_is_v4(&part->source);
    const size_t longest = REASSEMBLY_MAX_BYTES - (is_v4 ? sizeof(struct rte_ipv4_hdr) : 0);
    const struct fragment fragment = {
        .key = {part->source, part->destination, place->id, is_v4 ? part->protocol : 0,
                part->interface},
        .offset = place->offset,
        .length = part->payload.length,
        .last = !place->more,
        .protocol = part->protocol,
    };

    if (fragment.length == 0 || fragment.offset + fragment.length > longest ||
        (!fragment.last && fragment.length % IP_FRAGMENT_UNIT != 0)) {
        worker_count(worker, COUNT_DROP_FRAGMENT_INVALID);
        return;
    }

    if (flood_bars(worker, part->interface, &part->source, part->protocol))
        return;

    /* RSS may put a first fragment, which has ports to hash, on another queue than the rest. */
    const struct dataplane *dataplane = worker->dataplane;
    uint32_t spread = rte_be_to_cpu_32(ip_address_v4(&part->source)) + place->id;
    struct worker *owner = dataplane->workers[spread % dataplane->worker_count];
    if (owner == worker)
        add_fragment(worker, &fragment, part->payload.data);
    else
        hand_over(worker, owner, &fragment, part->payload.data);
}
