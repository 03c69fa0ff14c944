#include "dataplane/net/arp.h"

#include <rte_arp.h>

#include "dataplane/dataplane.h"
#include "dataplane/net/ethernet.h"
#include "dataplane/net/icmp.h"

enum {
    ATTEMPTS = 5,
    ATTEMPT_INTERVAL_MS = 500,
    FRESH_S = 30, /* an older entry is still used, while it is asked about again */
};

enum outcome {
    ANSWERED,
    UNANSWERED,
    DISPLACED,
};

static const struct rte_ether_addr everyone = {{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};

static void send_packet(struct worker *worker, unsigned interface, uint16_t operation,
                        struct rte_arp_ipv4 addresses)
{
    struct port_queue *queue = &worker->queues[interface];
    struct rte_mbuf *frame =
        port_queue_new_frame(queue, RTE_ETHER_HDR_LEN + sizeof(struct rte_arp_hdr));

    if (!frame)
        return;
    addresses.arp_sha = queue->port->mac;
    *rte_pktmbuf_mtod_offset(frame, struct rte_arp_hdr *, RTE_ETHER_HDR_LEN) = (struct rte_arp_hdr){
        .arp_hardware = RTE_BE16(RTE_ARP_HRD_ETHER),
        .arp_protocol = RTE_BE16(RTE_ETHER_TYPE_IPV4),
        .arp_hlen = RTE_ETHER_ADDR_LEN,
        .arp_plen = sizeof(uint32_t),
        .arp_opcode = rte_cpu_to_be_16(operation),
        .arp_data = addresses,
    };
    ethernet_send(worker, interface, frame,
                  operation == RTE_ARP_OP_REPLY ? &addresses.arp_tha : &everyone,
                  RTE_ETHER_TYPE_ARP);
}

static void send_request(struct worker *worker, unsigned interface, uint32_t from, uint32_t about)
{
    worker_count(worker, COUNT_ARP_REQUESTS_SENT);
    send_packet(worker, interface, RTE_ARP_OP_REQUEST,
                (struct rte_arp_ipv4){.arp_sip = from, .arp_tip = about});
}

/* The interface's own address on the network of `address`, or NULL. */
static const struct ip_address *own_address_near(const struct worker *worker,
                                                 struct neighbour_key key)
{
    const struct interface_settings *interface = &worker->network->interfaces[key.interface];
    struct ip_address address = ip_address_from_v4(key.address);

    for (size_t i = 0; i < interface->addresses.count; i++)
        if (ip_prefix_contains(&interface->addresses.items[i], &address))
            return &interface->addresses.items[i].address;
    return NULL;
}

static bool is_well_formed(struct slice payload)
{
    const struct rte_arp_hdr *packet = (const void *)payload.data;

    return payload.length >= sizeof(*packet) &&
           packet->arp_hardware == RTE_BE16(RTE_ARP_HRD_ETHER) &&
           packet->arp_protocol == RTE_BE16(RTE_ETHER_TYPE_IPV4) &&
           packet->arp_hlen == RTE_ETHER_ADDR_LEN && packet->arp_plen == sizeof(uint32_t) &&
           rte_is_valid_assigned_ether_addr(&packet->arp_data.arp_sha);
}

void arp_receive(struct worker *worker, unsigned interface, struct slice payload)
{
    if (!is_well_formed(payload)) {
        worker_count(worker, COUNT_DROP_ARP_INVALID);
        return;
    }
    const struct rte_arp_hdr *packet = (const void *)payload.data;
    const struct rte_arp_ipv4 *data = &packet->arp_data;
    const struct ip_address sender = ip_address_from_v4(data->arp_sip);
    const struct ip_address target = ip_address_from_v4(data->arp_tip);
    const struct neighbour_key key = {interface, data->arp_sip};
    struct neighbour entry;

    if (network_has_address(worker->network, interface, &sender)) {
        worker_count(worker, COUNT_DROP_ARP_CONFLICT);
        return;
    }

    /* RFC 826: anyone's packet updates an entry, but only one meant for us makes an entry. */
    bool for_us = network_has_address(worker->network, interface, &target);
    bool known = neighbours_find(&worker->dataplane->neighbours, key, &entry);
    if (!for_us && !known) {
        worker_count(worker, COUNT_DROP_ARP_NOT_OURS);
        return;
    }
    bool is_news = !known || !rte_is_same_ether_addr(&entry.mac, &data->arp_sha) ||
                   neighbour_age(&entry, runtime_now(&worker->runtime)) > 0;
    if (is_news && own_address_near(worker, key))
        neighbours_report(worker, key, &data->arp_sha);
    if (for_us && packet->arp_opcode == RTE_BE16(RTE_ARP_OP_REQUEST))
        send_packet(worker, interface, RTE_ARP_OP_REPLY,
                    (struct rte_arp_ipv4){.arp_sip = data->arp_tip,
                                          .arp_tha = data->arp_sha,
                                          .arp_tip = data->arp_sip});
}

static bool same_key(struct neighbour_key a, struct neighbour_key b)
{
    return a.interface == b.interface && a.address == b.address;
}

static void release_frame(struct worker *worker, const struct arp_waiter *waiter,
                          enum outcome outcome, const struct rte_ether_addr *mac)
{
    struct rte_mbuf *frame = waiter->frame;

    if (outcome == ANSWERED) {
        ethernet_send(worker, waiter->key.interface, frame, mac, RTE_ETHER_TYPE_IPV4);
        return;
    }
    worker_count(worker, outcome == DISPLACED ? COUNT_DROP_ARP_QUEUE_FULL : COUNT_DROP_ARP_TIMEOUT);
    if (outcome == UNANSWERED)
        icmp_report_undelivered(
            worker, (struct slice){rte_pktmbuf_mtod_offset(frame, char *, RTE_ETHER_HDR_LEN),
                                   frame->data_len - RTE_ETHER_HDR_LEN});
    rte_pktmbuf_free(frame);
}

static void end_query(struct worker *worker, struct arp_query *query, enum outcome outcome,
                      const struct rte_ether_addr *mac)
{
    struct arp_resolver *arp = &worker->arp;
    unsigned kept = 0;

    for (unsigned i = 0; i < arp->waiting_count; i++) {
        if (same_key(arp->waiting[i].key, query->key))
            release_frame(worker, &arp->waiting[i], outcome, mac);
        else
            arp->waiting[kept++] = arp->waiting[i];
    }
    arp->waiting_count = kept;
    arp->query_count--;
    memmove(query, query + 1, (arp->queries + arp->query_count - query) * sizeof(*query));
}

static void attempt(struct worker *worker, struct arp_query *query)
{
    const struct ip_address *own = own_address_near(worker, query->key);

    query->attempts++;
    query->next_attempt = runtime_now(&worker->runtime) + ATTEMPT_INTERVAL_MS;
    send_request(worker, query->key.interface, own ? ip_address_v4(own) : 0, query->key.address);
}

static struct arp_query *find_query(struct arp_resolver *arp, struct neighbour_key key)
{
    for (unsigned i = 0; i < arp->query_count; i++)
        if (same_key(arp->queries[i].key, key))
            return &arp->queries[i];
    return NULL;
}

static struct arp_query *start_query(struct worker *worker, struct neighbour_key key)
{
    struct arp_resolver *arp = &worker->arp;

    if (arp->query_count == ARP_MAX_QUERIES)
        end_query(worker, &arp->queries[0], DISPLACED, NULL);
    struct arp_query *query = &arp->queries[arp->query_count++];
    *query = (struct arp_query){.key = key};
    attempt(worker, query);
    return query;
}

static bool is_fresh(const struct worker *worker, const struct neighbour *entry)
{
    return neighbour_age(entry, runtime_now(&worker->runtime)) < FRESH_S;
}

void arp_transmit(struct worker *worker, struct neighbour_key neighbour, struct rte_mbuf *frame)
{
    struct arp_resolver *arp = &worker->arp;
    struct arp_query *query = find_query(arp, neighbour);
    struct neighbour entry;
    bool known = neighbours_find(&worker->dataplane->neighbours, neighbour, &entry);

    if (!query && !(known && is_fresh(worker, &entry)))
        query = start_query(worker, neighbour);

    /* A frame must not overtake those that still wait for the same neighbour. */
    if (!query || (known && query->waiting_count == 0)) {
        ethernet_send(worker, neighbour.interface, frame, &entry.mac, RTE_ETHER_TYPE_IPV4);
    } else if (query->waiting_count < ARP_MAX_WAITING_EACH &&
               arp->waiting_count < ARP_MAX_WAITING) {
        query->waiting_count++;
        arp->waiting[arp->waiting_count++] = (struct arp_waiter){neighbour, frame};
    } else {
        worker_count(worker, COUNT_DROP_ARP_QUEUE_FULL);
        rte_pktmbuf_free(frame);
    }
}

void arp_poll(struct worker *worker)
{
    for (unsigned i = worker->arp.query_count; i-- > 0;) {
        struct arp_query *query = &worker->arp.queries[i];
        struct neighbour entry;
        bool known = neighbours_find(&worker->dataplane->neighbours, query->key, &entry);

        if (known && is_fresh(worker, &entry)) {
            end_query(worker, query, ANSWERED, &entry.mac);
        } else if (runtime_now(&worker->runtime) < query->next_attempt) {
            continue;
        } else if (query->attempts < ATTEMPTS) {
            attempt(worker, query);
        } else {
            if (known)
                neighbours_report(worker, query->key, NULL);
            end_query(worker, query, UNANSWERED, NULL);
        }
    }
}

void arp_finish(struct worker *worker)
{
    while (worker->arp.query_count > 0)
        end_query(worker, &worker->arp.queries[0], DISPLACED, NULL);
}

static void open_announcement(void *recipient, struct letter *letter)
{
    struct worker *worker = recipient;
    unsigned index = *(unsigned *)letter->contents;
    const struct interface_settings *interface = &worker->network->interfaces[index];

    for (size_t i = 0; i < interface->addresses.count; i++) {
        uint32_t address = ip_address_v4(&interface->addresses.items[i].address);
        send_request(worker, index, address, address);
    }
    letter_release(letter);
}

void arp_order_announcement(struct worker *worker, unsigned interface)
{
    struct letter *letter = mailbox_take_letter(&worker->runtime.mailbox, sizeof(interface));

    if (!letter)
        return;
    *(unsigned *)letter->contents = interface;
    letter->open = open_announcement;
    letter->recipient = worker;
    mailbox_post(&worker->runtime.mailbox, letter);
}
