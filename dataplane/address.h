/* IP addresses, endpoints and prefixes. An IPv4 address is held in its IPv4-mapped form. */
#pragma once

#include <endian.h>

#include "dataplane/runtime/writer.h"

enum {
    ENDPOINT_TEXT_SIZE = 56
};

struct ip_address {
    uint8_t bytes[16];
};

struct endpoint {
    struct ip_address address;
    uint16_t port; /* host order */
};

/* An address and the length of its network part, counted in the 128 bits. */
struct ip_prefix {
    struct ip_address address;
    uint8_t length;
};

enum {
    IP_V4_OFFSET = 12,
    IP_V4_PREFIX_BITS = IP_V4_OFFSET * 8,
    IP_V6_SMALLEST_MTU = 1280,
    IP_DSCP_SHIFT = 2, /* in the traffic class, above the two bits of ECN */
};

/* `v4` is in network order here and below. */
static inline struct ip_address ip_address_from_v4(uint32_t v4)
{
    /* One store: a wide load of bytes that were stored in parts has to wait for them. */
    const uint32_t words __attribute__((vector_size(16))) = {0, 0, htobe32(0xffff), v4};
    struct ip_address address;

    memcpy(&address, &words, sizeof(address));
    return address;
}

static inline uint32_t ip_address_v4(const struct ip_address *address)
{
    uint32_t v4;

    memcpy(&v4, address->bytes + IP_V4_OFFSET, sizeof(v4));
    return v4;
}

static inline bool ip_address_is_v4(const struct ip_address *address)
{
    const struct ip_address mapped = ip_address_from_v4(0);

    return memcmp(address, &mapped, IP_V4_OFFSET) == 0;
}

static inline bool ip_address_is_v6_multicast(const struct ip_address *address)
{
    return address->bytes[0] == 0xff;
}

/* True in fe80::/10. IPv4's link-local block is treated as any other. */
static inline bool ip_address_is_link_local(const struct ip_address *address)
{
    return address->bytes[0] == 0xfe && (address->bytes[1] & 0xc0) == 0x80;
}

static inline bool ip_address_same_family(const struct ip_address *a, const struct ip_address *b)
{
    return ip_address_is_v4(a) == ip_address_is_v4(b);
}

static inline bool ip_address_equal(const struct ip_address *a, const struct ip_address *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

static inline unsigned __int128 ip_address_number(const struct ip_address *address)
{
    uint64_t halves[2];

    memcpy(halves, address, sizeof(halves));
    return (unsigned __int128)be64toh(halves[0]) << 64 | be64toh(halves[1]);
}

static inline bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
    return a->port == b->port && ip_address_equal(&a->address, &b->address);
}

/* True if the text is a dotted IPv4 address, or an IPv6 address with or without brackets. */
bool ip_address_parse(struct slice text, struct ip_address *address);

/* False for ::, 0.0.0.0/8, multicast and the reserved block that holds 255.255.255.255. */
bool ip_address_is_unicast(const struct ip_address *address);
bool ip_address_is_loopback(const struct ip_address *address);

/* True in the blocks that are used behind NATs: RFC 1918's, 6598's, 7335's and 4193's. */
bool ip_address_is_private(const struct ip_address *address);

/* Without brackets, in the form of RFC 5952. */
void ip_address_write(struct writer *writer, const struct ip_address *address);

/* Returns `text`, filled with "address:port" or "[address]:port", or the address for port 0. */
const char *endpoint_format(const struct endpoint *endpoint, char text[ENDPOINT_TEXT_SIZE]);

/* True if the text is "address/length", or an address alone, which stands for one host. */
bool ip_prefix_parse(struct slice text, struct ip_prefix *prefix);

/* Returns `text`, filled with what ip_prefix_parse() reads. One host has no length. */
const char *ip_prefix_format(const struct ip_prefix *prefix, char text[ENDPOINT_TEXT_SIZE]);

/* The prefix of that length which holds the address, with its host bits cleared. */
struct ip_prefix ip_prefix_around(const struct ip_address *address, unsigned length);

/* An IPv6 prefix contains no IPv4 address. */
bool ip_prefix_contains(const struct ip_prefix *prefix, const struct ip_address *address);

/* True if the address is the directed broadcast of the prefix. */
bool ip_prefix_is_broadcast(const struct ip_prefix *prefix, const struct ip_address *address);
