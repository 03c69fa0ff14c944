#include "apps/stir/reach.h"

/* Besides what is private, loopback or not unicast. */
static const char *const special[] = {
    "169.254.0.0/16",  /* link-local */
    "192.0.0.0/24",    /* protocol assignments */
    "198.18.0.0/15",   /* benchmarking */
    "192.0.2.0/24",    /* documentation */
    "198.51.100.0/24", /* documentation */
    "203.0.113.0/24",  /* documentation */
    "2001:db8::/32",   /* documentation */
    "2001::/23",       /* protocol assignments, with Teredo */
    "2002::/16",       /* 6to4 */
};

static bool is_in(const char *block, const struct ip_address *address)
{
    struct ip_prefix prefix;

    return ip_prefix_parse(slice_of(block), &prefix) && ip_prefix_contains(&prefix, address);
}

bool reach_is_public(const struct ip_address *address)
{
    if (!ip_address_is_unicast(address) || ip_address_is_loopback(address) ||
        ip_address_is_private(address) ||
        (!ip_address_is_v4(address) && !is_in("2000::/3", address)))
        return false;
    for (size_t i = 0; i < sizeof(special) / sizeof(*special); i++)
        if (is_in(special[i], address))
            return false;
    return true;
}
