#include "dataplane/address.h"

#include <arpa/inet.h>

bool ip_address_parse(struct slice text, struct ip_address *address)
{
    uint32_t value = 0;
    unsigned octet = 0;
    unsigned digits = 0;
    unsigned dots = 0;

    for (size_t i = 0; i < text.length; i++) {
        unsigned digit = (unsigned char)text.data[i] - '0';

        if (digit <= 9) {
            octet = octet * 10 + digit;
            digits++;
            continue;
        }
        if (text.data[i] != '.' || digits - 1 > 2 || octet > UINT8_MAX)
            return false;
        value = value << 8 | octet;
        octet = digits = 0;
        dots++;
    }
    *address = ip_address_from_v4(htonl(value << 8 | octet));
    return dots == 3 && digits - 1 <= 2 && octet <= UINT8_MAX;
}

bool ip_address_is_unicast(const struct ip_address *address)
{
    return address->bytes[IP_V4_OFFSET] != 0 && address->bytes[IP_V4_OFFSET] < 224;
}

bool ip_address_is_loopback(const struct ip_address *address)
{
    return address->bytes[IP_V4_OFFSET] == IN_LOOPBACKNET;
}

void ip_address_write(struct writer *writer, const struct ip_address *address)
{
    for (size_t i = IP_V4_OFFSET; i < sizeof(address->bytes); i++) {
        if (i > IP_V4_OFFSET)
            writer_put_char(writer, '.');
        writer_put_number(writer, address->bytes[i]);
    }
}

const char *endpoint_format(const struct endpoint *endpoint, char text[ENDPOINT_TEXT_SIZE])
{
    struct writer writer = writer_on(text, ENDPOINT_TEXT_SIZE);

    ip_address_write(&writer, &endpoint->address);
    if (endpoint->port) {
        writer_put_char(&writer, ':');
        writer_put_number(&writer, endpoint->port);
    }
    writer_put_char(&writer, '\0');
    return text;
}

bool ip_prefix_parse(struct slice text, struct ip_prefix *prefix)
{
    const char *slash = slice_find(text, '/');
    uint32_t length = 32;

    if (slash && !slice_to_number(slice_between(slash + 1, slice_end(text)), 32, &length))
        return false;
    prefix->length = IP_V4_PREFIX_BITS + length;
    return ip_address_parse(slash ? slice_between(text.data, slash) : text, &prefix->address);
}

static uint32_t host_mask(const struct ip_prefix *prefix)
{
    return htonl((uint64_t)UINT32_MAX >> (prefix->length - IP_V4_PREFIX_BITS));
}

bool ip_prefix_contains(const struct ip_prefix *prefix, const struct ip_address *address)
{
    return ((ip_address_v4(&prefix->address) ^ ip_address_v4(address)) & ~host_mask(prefix)) == 0;
}

bool ip_prefix_is_broadcast(const struct ip_prefix *prefix, const struct ip_address *address)
{
    /* RFC 3021: a /31 has no broadcast address. */
    return prefix->length < IP_V4_PREFIX_BITS + 31 &&
           ip_address_v4(address) == (ip_address_v4(&prefix->address) | host_mask(prefix));
}
