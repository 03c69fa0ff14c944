#include "control/tandemctl/pcapng.h"

#include <rte_ether.h>
#include <rte_ip.h>
#include <rte_udp.h>

#include "control/reply.h"
#include "dataplane/address.h"
#include "sipstack/message/syntax.h"

enum {
    BLOCK_SECTION = 0x0a0d0d0a,
    BLOCK_INTERFACE = 1,
    BLOCK_PACKET = 6,
    BYTE_ORDER_MAGIC = 0x1a2b3c4d,
    LINK_ETHERNET = 1,
    OPTION_COMMENT = 1,
    TIME_TO_LIVE = 64,
    LONGEST_PAYLOAD = UINT16_MAX - sizeof(struct rte_ipv4_hdr) - sizeof(struct rte_udp_hdr),
    LONGEST_BLOCK = UINT16_MAX + 256,
};

#define put_value(writer, value) \
    writer_put(writer, (struct slice){(const char *)&(value), sizeof(value)})

static void pad(struct writer *body)
{
    writer_put(body, (struct slice){"\0\0\0", -writer_text(body).length % 4});
}

static void write_block(FILE *out, uint32_t type, struct slice body)
{
    const uint32_t frame[] = {type, body.length + 3 * sizeof(uint32_t)};

    fwrite(frame, sizeof(frame), 1, out);
    fwrite(body.data, body.length, 1, out);
    fwrite(&frame[1], sizeof(frame[1]), 1, out);
}

void pcapng_begin(FILE *out)
{
    const struct {
        uint32_t magic;
        uint16_t major, minor;
        int64_t length;
    } section = {BYTE_ORDER_MAGIC, 1, 0, -1};
    const struct {
        uint16_t link, reserved;
        uint32_t snap_length;
    } interface = {LINK_ETHERNET, 0, 0};

    write_block(out, BLOCK_SECTION, (struct slice){(const char *)&section, sizeof(section)});
    write_block(out, BLOCK_INTERFACE, (struct slice){(const char *)&interface, sizeof(interface)});
}

static struct endpoint endpoint_at(const json_t *record, const char *key)
{
    const char *text = text_at(record, key) ?: "";
    struct slice rest = {text, strlen(text)};
    struct endpoint endpoint = {0};
    uint32_t port = 0;

    if (ip_address_parse(sip_take_host(&rest), &endpoint.address) && sip_take_char(&rest, ':'))
        slice_to_number(rest, UINT16_MAX, &port);
    endpoint.port = port;
    return endpoint;
}

static void put_ipv4(struct writer *frame, const struct endpoint *from, const struct endpoint *to,
                     uint16_t length)
{
    struct rte_ipv4_hdr header = {.version_ihl = RTE_IPV4_VHL_DEF,
                                  .total_length = rte_cpu_to_be_16(sizeof(header) + length),
                                  .time_to_live = TIME_TO_LIVE,
                                  .next_proto_id = IPPROTO_UDP,
                                  .src_addr = ip_address_v4(&from->address),
                                  .dst_addr = ip_address_v4(&to->address)};

    header.hdr_checksum = rte_ipv4_cksum(&header);
    put_value(frame, header);
}

static void put_ipv6(struct writer *frame, const struct endpoint *from, const struct endpoint *to,
                     uint16_t length)
{
    struct rte_ipv6_hdr header = {.vtc_flow = RTE_BE32(6U << 28),
                                  .payload_len = rte_cpu_to_be_16(length),
                                  .proto = IPPROTO_UDP,
                                  .hop_limits = TIME_TO_LIVE};

    memcpy(header.src_addr, &from->address, sizeof(header.src_addr));
    memcpy(header.dst_addr, &to->address, sizeof(header.dst_addr));
    put_value(frame, header);
}

static void put_frame(struct writer *frame, const json_t *record, struct slice payload)
{
    const bool is_sent = !strcmp(text_at(record, "event"), "sent");
    const struct endpoint from = endpoint_at(record, is_sent ? "local" : "peer");
    const struct endpoint to = endpoint_at(record, is_sent ? "peer" : "local");
    const bool is_v4 = ip_address_is_v4(&from.address);
    const uint16_t length = sizeof(struct rte_udp_hdr) + payload.length;
    const struct rte_ether_hdr ethernet = {
        .ether_type = rte_cpu_to_be_16(is_v4 ? RTE_ETHER_TYPE_IPV4 : RTE_ETHER_TYPE_IPV6)};
    const struct rte_udp_hdr udp = {rte_cpu_to_be_16(from.port), rte_cpu_to_be_16(to.port),
                                    rte_cpu_to_be_16(length), 0};

    put_value(frame, ethernet);
    (is_v4 ? put_ipv4 : put_ipv6)(frame, &from, &to, length);
    put_value(frame, udp);
    writer_put(frame, payload);
}

static struct slice payload_of(const json_t *record, uint8_t bytes[UINT16_MAX])
{
    const struct slice hex = slice_of(text_at(record, "hex"));

    return hex.data && hex.length / 2 <= UINT16_MAX && slice_to_bytes(hex, bytes, hex.length / 2)
               ? (struct slice){(char *)bytes, hex.length / 2}
               : slice_of(text_at(record, "text"));
}

void pcapng_write(FILE *out, const json_t *record)
{
    static uint8_t bytes[UINT16_MAX];
    static char block[LONGEST_BLOCK];
    const struct slice transport = slice_of(text_at(record, "transport"));
    const uint64_t time = number_at(record, "time_us");
    uint32_t head[] = {0, time >> 32, time, 0, 0}; /* the interface, the time, and two lengths */
    const uint16_t comment[] = {OPTION_COMMENT, transport.length};
    const uint32_t last_option = 0;
    struct writer body = writer_on(block, sizeof(block));

    if (!transport.data)
        return;
    put_value(&body, head);
    put_frame(&body, record, slice_head(payload_of(record, bytes), LONGEST_PAYLOAD));
    head[3] = head[4] = writer_text(&body).length - sizeof(head);
    memcpy(block, head, sizeof(head));
    pad(&body);
    put_value(&body, comment);
    writer_put(&body, transport);
    pad(&body);
    put_value(&body, last_option);
    write_block(out, BLOCK_PACKET, writer_text(&body));
}
