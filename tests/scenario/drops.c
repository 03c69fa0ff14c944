/* What is dropped for want of a route or of room is counted by name, and the node recovers. */
#include <rte_arp.h>
#include <rte_icmp.h>

#include "tests/scenario/rig.h"
#include "tests/scenario/wire.h"

static const char *probe(void)
{
    return with_uri(request_from(caller, "OPTIONS"), "sip:example.com");
}

static void send_icmp(const struct peer *from, struct slice message)
{
    wire_send(from, IPPROTO_ICMP, message);
    rig_settle();
}

TEST(malformed_arp_is_counted_and_not_answered)
{
    const size_t flips[] = {
        offsetof(struct rte_arp_hdr, arp_hardware),     offsetof(struct rte_arp_hdr, arp_protocol),
        offsetof(struct rte_arp_hdr, arp_hlen),         offsetof(struct rte_arp_hdr, arp_plen),
        offsetof(struct rte_arp_hdr, arp_data.arp_sha), /* makes it a group's address */
    };

    rig_start(0);
    const struct slice request =
        wire_arp(RTE_ARP_OP_REQUEST, caller->address, wire_node_address(0));
    uint8_t *packet = (uint8_t *)request.data + RTE_ETHER_HDR_LEN;

    for (size_t i = 0; i < COUNT_OF(flips); i++) {
        packet[flips[i]] ^= 1;
        wire_inject(0, request);
        packet[flips[i]] ^= 1;
    }
    wire_inject(0, slice_head(request, request.length - 1));
    rig_settle();
    CHECK_EQUAL(rig_counter("drop_arp_invalid"), COUNT_OF(flips) + 1);
    CHECK(!wire.last_arp.data);
    rig_finish();
}

TEST(malformed_or_misdirected_icmp_is_counted_and_fails_no_call)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    const struct slice quote = slice_head(wire.last_first, 548);
    const struct slice damaged = wire_icmp(3, 3, quote);

    ((struct rte_icmp_hdr *)damaged.data)->icmp_cksum ^= 1;
    send_icmp(callee, damaged);
    send_icmp(callee, slice_head(damaged, 4));
    send_icmp(callee, wire_icmp(3, 3, slice_head(quote, 19)));
    ((struct rte_ipv4_hdr *)quote.data)->src_addr = stranger->address;
    send_icmp(callee, wire_icmp(3, 3, quote));
    CHECK_EQUAL(rig_counter("drop_icmp_invalid"), 4);
    gets_nothing(caller);
    call_fails(&call, 404);
    rig_finish();
}

TEST(an_answer_with_no_route_back_is_counted)
{
    rig_start(0);
    struct peer lost = *far_edge;

    lost.interface = core->interface; /* which has no gateway */
    send_icmp(&lost, wire_icmp(8, 0, SLICE("ping")));
    CHECK_EQUAL(rig_counter("drop_no_route"), 1);
    CHECK(!wire.last_icmp.data);
    rig_finish();
}

TEST(an_answer_with_no_packet_buffer_is_counted_and_the_next_one_leaves)
{
    rig_start(0);
    sends(caller, probe());
    gets(caller, "200");

    struct rte_mempool *buffers = rig.node.dataplane.ports[0].buffers;
    struct rte_mbuf **taken = text_allocate((buffers->size + 1) * sizeof(struct rte_mbuf *));
    unsigned count = 0;

    peer_queue(caller, slice_of(probe()));
    while ((taken[count] = rte_pktmbuf_alloc(buffers)))
        count++;
    rig_settle();
    rte_pktmbuf_free_bulk(taken, count);
    CHECK_EQUAL(rig_counter("drop_no_buffer"), 1);
    gets_nothing(caller);
    sends(caller, probe());
    gets(caller, "200");
    rig_finish();
}

TEST(a_request_with_no_memory_to_parse_it_is_counted_and_its_copy_is_served)
{
    rig_start(.proxy = TO_CALLEE);
    rig.allocations_until_failure = 1;
    const char *invite = sends(caller, request_from(caller, "INVITE"));
    CHECK_EQUAL(rig_counter("drop_no_memory"), 1);
    gets_nothing(caller);
    struct call call = call_starts(caller, callee, invite);
    call_fails(&call, 404);
    rig_finish();
}

/* Empties the second worker's stock. The letters are chained through `recipient`. */
static struct letter *take_every_letter(void)
{
    struct mailbox *mailbox = &rig.node.dataplane.workers[1]->runtime.mailbox;
    struct letter *last = NULL;

    for (struct letter *letter; (letter = mailbox_take_letter(mailbox, 1)); last = letter)
        letter->recipient = last;
    return last;
}

static void release_letters(struct letter *last)
{
    while (last) {
        struct letter *letter = last;

        last = letter->recipient;
        letter_release(letter);
    }
}

TEST(a_message_for_a_worker_with_a_full_mailbox_is_counted_and_its_copy_is_served)
{
    const char *request = NULL;

    rig_start(.workers = 2);
    struct letter *letters = take_every_letter();
    /* The first worker has the queue, and answers for the Call-IDs that it owns. */
    for (int i = 0; i < 100; i++) {
        request = sends(caller, probe());
        if (!caller->inbox)
            break;
        gets(caller, "200");
    }
    release_letters(letters);
    CHECK_EQUAL(rig_counter("drop_hand_off_full"), 1);
    sends(caller, request);
    gets(caller, "200");
    rig_finish();
}

TEST(news_of_a_failure_for_a_worker_with_a_full_mailbox_is_counted)
{
    rig_start(.workers = 2);
    sends(caller, probe());
    gets(caller, "200");
    struct letter *letters = take_every_letter();
    send_icmp(caller, wire_icmp(3, 3, slice_head(wire.last_first, 28)));
    release_letters(letters);
    CHECK_EQUAL(rig_counter("drop_mailbox_full"), 1);
    rig_finish();
}
