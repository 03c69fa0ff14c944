#include "dataplane/address.h"

#include <arpa/inet.h>

/* Takes one to three digits. Returns more than an octet holds if there is none. */
static inline unsigned take_octet(const char **cursor, const char *end)
{
    const char *at = *cursor;
    unsigned octet = at < end ? (unsigned char)*at - '0' : 10;
    unsigned digit;

    if (octet > 9)
        return UINT8_MAX + 1;
    if (++at < end && (digit = (unsigned char)*at - '0') <= 9) {
        octet = octet * 10 + digit;
        if (++at < end && (digit = (unsigned char)*at - '0') <= 9) {
            octet = octet * 10 + digit;
            at++;
        }
    }
    *cursor = at;
    return octet;
}

static bool parse_v4(struct slice text, struct ip_address *address)
{
    const char *cursor = text.data;
    uint32_t value = 0;

    if (text.length == 0)
        return false;
    for (unsigned i = 0; i < sizeof(value); i++) {
        if (i > 0 && (cursor == slice_end(text) || *cursor++ != '.'))
            return false;
        const unsigned octet = take_octet(&cursor, slice_end(text));

        if (octet > UINT8_MAX)
            return false;
        value = value << 8 | octet;
    }
    *address = ip_address_from_v4(htonl(value));
    return cursor == slice_end(text);
}

static bool parse_v6(struct slice text, struct ip_address *address)
{
    char terminated[INET6_ADDRSTRLEN];

    if (text.length > 2 && *text.data == '[' && slice_end(text)[-1] == ']')
        text = slice_between(text.data + 1, slice_end(text) - 1);
    if (text.length >= sizeof(terminated) || !slice_find(text, ':') || slice_find(text, '\0'))
        return false;
    terminated[slices_join(terminated, &text, 1)] = '\0';

    /* RFC 5118 §4.10: RFC 3261's grammar puts a third colon before a dotted part. */
    char *colons = strstr(terminated, ":::");
    if (colons && strchr(colons, '.'))
        memmove(colons, colons + 1, strlen(colons));
    return inet_pton(AF_INET6, terminated, address->bytes) == 1;
}

bool ip_address_parse(struct slice text, struct ip_address *address)
{
    return parse_v4(text, address) || parse_v6(text, address);
}

bool ip_address_is_unicast(const struct ip_address *address)
{
    if (ip_address_is_v4(address))
        return address->bytes[IP_V4_OFFSET] != 0 && address->bytes[IP_V4_OFFSET] < 224;
    return !ip_address_is_v6_multicast(address) &&
           memcmp(address, &in6addr_any, sizeof(*address)) != 0;
}

bool ip_address_is_loopback(const struct ip_address *address)
{
    if (ip_address_is_v4(address))
        return address->bytes[IP_V4_OFFSET] == IN_LOOPBACKNET;
    return memcmp(address, &in6addr_loopback, sizeof(*address)) == 0;
}

bool ip_address_is_private(const struct ip_address *address)
{
    const uint32_t v4 = ntohl(ip_address_v4(address));

    if (!ip_address_is_v4(address))
        return (address->bytes[0] & 0xfe) == 0xfc;
    return v4 >> 24 == 10 || (v4 & 0xfff00000) == 0xac100000 || (v4 & 0xffff0000) == 0xc0a80000 ||
           (v4 & 0xffc00000) == 0x64400000 || (v4 & 0xfffffff8) == 0xc0000000;
}

void ip_address_write(struct writer *writer, const struct ip_address *address)
{
    char text[INET6_ADDRSTRLEN];

    if (!ip_address_is_v4(address)) {
        writer_put(writer, slice_of(inet_ntop(AF_INET6, address->bytes, text, sizeof(text))));
        return;
    }
    char *cursor = text;

    for (size_t i = IP_V4_OFFSET; i < sizeof(address->bytes); i++) {
        const uint8_t octet = address->bytes[i];

        if (octet >= 100)
            *cursor++ = (char)('0' + octet / 100);
        if (octet >= 10)
            *cursor++ = (char)('0' + octet / 10 % 10);
        *cursor++ = (char)('0' + octet % 10);
        *cursor++ = '.';
    }
    writer_put(writer, slice_between(text, cursor - 1));
}

const char *endpoint_format(const struct endpoint *endpoint, char text[ENDPOINT_TEXT_SIZE])
{
    struct writer writer = writer_on(text, ENDPOINT_TEXT_SIZE);
    const bool has_brackets = endpoint->port && !ip_address_is_v4(&endpoint->address);

    if (has_brackets)
        writer_put_char(&writer, '[');
    ip_address_write(&writer, &endpoint->address);
    if (endpoint->port) {
        writer_put(&writer, has_brackets ? SLICE("]:") : SLICE(":"));
        writer_put_number(&writer, endpoint->port);
    }
    writer_put_char(&writer, '\0');
    return text;
}

bool ip_prefix_parse(struct slice text, struct ip_prefix *prefix)
{
    const char *slash = slice_find(text, '/');
    const uint32_t bits = slice_find(text, ':') ? 128 : 32;
    uint32_t length = bits;

    if (slash && !slice_to_number(slice_between(slash + 1, slice_end(text)), bits, &length))
        return false;
    prefix->length = 128 - bits + length;
    return ip_address_parse(slash ? slice_between(text.data, slash) : text, &prefix->address) &&
           (!ip_address_is_v4(&prefix->address) || prefix->length >= IP_V4_PREFIX_BITS);
}

const char *ip_prefix_format(const struct ip_prefix *prefix, char text[ENDPOINT_TEXT_SIZE])
{
    struct writer writer = writer_on(text, ENDPOINT_TEXT_SIZE);

    ip_address_write(&writer, &prefix->address);
    if (prefix->length < 128) {
        writer_put_char(&writer, '/');
        writer_put_number(
            &writer, prefix->length - (ip_address_is_v4(&prefix->address) ? IP_V4_PREFIX_BITS : 0));
    }
    writer_put_char(&writer, '\0');
    return text;
}

struct ip_prefix ip_prefix_around(const struct ip_address *address, unsigned length)
{
    const unsigned __int128 first =
        length ? ip_address_number(address) >> (128 - length) << (128 - length) : 0;
    struct ip_prefix prefix = {.length = length};

    memcpy(&prefix.address, (uint64_t[]){htobe64(first >> 64), htobe64(first)},
           sizeof(prefix.address));
    return prefix;
}

bool ip_prefix_contains(const struct ip_prefix *prefix, const struct ip_address *address)
{
    if (prefix->length < IP_V4_PREFIX_BITS && ip_address_is_v4(address))
        return false;
    return prefix->length == 0 ||
           (ip_address_number(&prefix->address) ^ ip_address_number(address)) >>
                   (128 - prefix->length) ==
               0;
}

bool ip_prefix_is_broadcast(const struct ip_prefix *prefix, const struct ip_address *address)
{
    /* RFC 3021: a /31 has no broadcast address. */
    if (!ip_address_is_v4(&prefix->address) || prefix->length >= IP_V4_PREFIX_BITS + 31)
        return false;
    uint32_t host_mask = htonl(UINT32_MAX >> (prefix->length - IP_V4_PREFIX_BITS));

    return ip_address_v4(address) == (ip_address_v4(&prefix->address) | host_mask) &&
           ip_address_is_v4(address);
}
