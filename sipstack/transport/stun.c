#include "sipstack/transport/stun.h"

enum {
    BINDING_REQUEST = 0x0001,
    BINDING_SUCCESS = 0x0101,
    BINDING_FAILURE = 0x0111,

    ERROR_CODE = 0x0009,
    UNKNOWN_ATTRIBUTES = 0x000a,
    XOR_MAPPED_ADDRESS = 0x0020,
    FIRST_OPTIONAL = 0x8000,

    FAMILY_V4 = 1,
    FAMILY_V6 = 2,
    COOKIE = 0x2112a442,
    MAX_UNKNOWN = 2, /* that are named, so that a failure stays small */
};

/* In network order. The last 16 bytes are also the mask of an address. */
struct header {
    uint16_t type;
    uint16_t length;
    uint32_t cookie;
    uint32_t worker; /* these two are the transaction's id, as this node makes it */
    uint64_t id;
} __attribute__((packed));

struct attribute {
    uint16_t type;
    struct slice value;
};

struct answer {
    uint64_t id;
    struct endpoint mapped;
};

static uint16_t read16(const char *bytes)
{
    return (uint8_t)bytes[0] << 8 | (uint8_t)bytes[1];
}

static void put16(struct writer *writer, uint16_t number)
{
    writer_put(writer, (struct slice){(char[]){(char)(number >> 8), (char)number}, 2});
}

static bool take_attribute(struct slice *rest, struct attribute *attribute)
{
    if (rest->length < 4)
        return false;
    const size_t length = read16(rest->data + 2);
    const size_t padded = 4 + (length + 3) / 4 * 4;

    if (padded > rest->length)
        return false;
    *attribute = (struct attribute){read16(rest->data), {rest->data + 4, length}};
    *rest = slice_after(*rest, padded);
    return true;
}

static void mask(const struct header *header, uint8_t *address, size_t size)
{
    for (size_t i = 0; i < size; i++)
        address[i] ^= ((const uint8_t *)header)[offsetof(struct header, cookie) + i];
}

static void send_message(struct sip_stack *stack, const struct flow *flow, struct header header,
                         uint16_t type, struct slice attributes)
{
    const struct flow_order order = {.purpose =
                                         type == BINDING_REQUEST ? FLOW_REQUEST : FLOW_REPLY};

    header.type = htobe16(type);
    header.length = htobe16(attributes.length);
    stack->sender.send(stack->sender.context, flow, &order,
                       (struct slice[]){{(const char *)&header, sizeof(header)}, attributes}, 2);
}

static void write_mapped(struct writer *writer, const struct header *header, struct endpoint peer)
{
    const size_t offset = ip_address_is_v4(&peer.address) ? IP_V4_OFFSET : 0;
    const size_t size = sizeof(peer.address) - offset;

    put16(writer, XOR_MAPPED_ADDRESS);
    put16(writer, 4 + size);
    put16(writer, offset ? FAMILY_V4 : FAMILY_V6);
    put16(writer, peer.port ^ COOKIE >> 16);
    mask(header, peer.address.bytes + offset, size);
    writer_put(writer, (struct slice){(const char *)peer.address.bytes + offset, size});
}

static bool answer_request(struct sip_stack *stack, const struct flow *flow,
                           const struct header *header, struct slice rest)
{
    char text[32];
    struct writer writer = writer_on(text, sizeof(text));
    uint16_t unknown[MAX_UNKNOWN] = {0};
    size_t count = 0;

    for (struct attribute attribute; take_attribute(&rest, &attribute);)
        if (attribute.type < FIRST_OPTIONAL && count < MAX_UNKNOWN)
            unknown[count++] = attribute.type;
    if (rest.length > 0)
        return false;
    if (count == 0) {
        write_mapped(&writer, header, flow->peer);
    } else {
        put16(&writer, ERROR_CODE);
        put16(&writer, 4);
        writer_put(&writer, (struct slice){(char[]){0, 0, 4, 20}, 4});
        put16(&writer, UNKNOWN_ATTRIBUTES);
        put16(&writer, 2 * count);
        for (size_t i = 0; i < MAX_UNKNOWN; i++)
            put16(&writer, unknown[i]);
    }
    sip_stack_count(stack, SIP_COUNT_STUN_ANSWERED);
    send_message(stack, flow, *header, count ? BINDING_FAILURE : BINDING_SUCCESS,
                 writer_text(&writer));
    return true;
}

static bool read_mapped(const struct header *header, struct slice rest, struct endpoint *mapped)
{
    for (struct attribute attribute; take_attribute(&rest, &attribute);) {
        const size_t size = attribute.value.length - 4;

        if (attribute.type != XOR_MAPPED_ADDRESS || (size != 4 && size != 16))
            continue;
        *mapped = (struct endpoint){ip_address_from_v4(0),
                                    read16(attribute.value.data + 2) ^ COOKIE >> 16};
        uint8_t *bytes = mapped->address.bytes + sizeof(mapped->address) - size;
        mask(header, memcpy(bytes, attribute.value.data + 4, size), size);
        return true;
    }
    return false;
}

static void open_answer(void *recipient, struct letter *letter)
{
    const struct sip_user *user = &((struct sip_stack *)recipient)->user;
    const struct answer *answer = (void *)letter->contents;

    user->flow_answered(user->context, answer->id, &answer->mapped);
    letter_release(letter);
}

/* One that finds the mailbox full is as good as lost, and the request is repeated. */
static bool pass_answer(const struct sip_stack *stack, const struct header *header,
                        struct slice attributes)
{
    struct answer answer = {.id = header->id};

    if (header->worker >= stack->node->stack_count ||
        !read_mapped(header, attributes, &answer.mapped))
        return false;
    struct sip_stack *asker = stack->node->stacks[header->worker];
    struct letter *letter = mailbox_take_letter(&asker->runtime->mailbox, sizeof(answer));
    if (!letter)
        return false;
    memcpy(letter->contents, &answer, sizeof(answer));
    letter->open = open_answer;
    letter->recipient = asker;
    mailbox_post(&asker->runtime->mailbox, letter);
    return true;
}

static bool take_message(struct sip_stack *stack, const struct flow *flow, struct slice datagram)
{
    struct header header;

    if (datagram.length < sizeof(header))
        return false;
    memcpy(&header, datagram.data, sizeof(header));
    const struct slice attributes = slice_after(datagram, sizeof(header));
    if (be32toh(header.cookie) != COOKIE || be16toh(header.length) != attributes.length)
        return false;
    if (be16toh(header.type) == BINDING_REQUEST)
        return answer_request(stack, flow, &header, attributes);
    return be16toh(header.type) == BINDING_SUCCESS && pass_answer(stack, &header, attributes);
}

void sip_stun_receive(struct sip_stack *stack, const struct flow *flow, struct slice datagram)
{
    if (!take_message(stack, flow, datagram))
        sip_stack_note(stack, SIP_REASON_NOT_SIP, NULL);
}

void sip_stun_ask(struct sip_stack *stack, const struct flow *flow, uint64_t id)
{
    const struct header header = {
        .cookie = htobe32(COOKIE), .worker = stack->runtime->index, .id = id};

    send_message(stack, flow, header, BINDING_REQUEST, SLICE(""));
}
