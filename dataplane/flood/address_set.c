#include "dataplane/flood/address_set.h"

#include <stdlib.h>

struct range {
    unsigned __int128 first;
    unsigned __int128 last;
};

/* Those of IPv4, then those of IPv6. Each run is sorted, and has no overlap. */
struct address_set {
    size_t v4_count;
    size_t v6_count;
    struct range ranges[];
};

static int compare(const void *a, const void *b)
{
    const struct range *left = a;
    const struct range *right = b;

    return (left->first > right->first) - (left->first < right->first);
}

static size_t fill(struct range *ranges, const struct ip_prefix *prefixes, size_t count, bool is_v4)
{
    size_t taken = 0;
    size_t kept = 0;

    for (const struct ip_prefix *prefix = prefixes; prefix < prefixes + count; prefix++) {
        const unsigned __int128 number = ip_address_number(&prefix->address);
        const unsigned __int128 hosts =
            prefix->length < 128 ? ~(unsigned __int128)0 >> prefix->length : 0;

        if (ip_address_is_v4(&prefix->address) == is_v4)
            ranges[taken++] = (struct range){number & ~hosts, number | hosts};
    }
    qsort(ranges, taken, sizeof(*ranges), compare);
    for (size_t i = 0; i < taken; i++) {
        if (kept == 0 || ranges[i].first > ranges[kept - 1].last)
            ranges[kept++] = ranges[i];
        else if (ranges[i].last > ranges[kept - 1].last)
            ranges[kept - 1].last = ranges[i].last;
    }
    return kept;
}

struct address_set *address_set_create(const struct ip_prefix *prefixes, size_t count)
{
    struct address_set *set = malloc(sizeof(*set) + count * sizeof(*set->ranges));

    if (!set)
        return NULL;
    set->v4_count = count ? fill(set->ranges, prefixes, count, true) : 0;
    set->v6_count = count ? fill(set->ranges + set->v4_count, prefixes, count, false) : 0;
    return set;
}

bool address_set_contains(const struct address_set *set, const struct ip_address *address)
{
    if (!set)
        return false;
    const bool is_v4 = ip_address_is_v4(address);
    const unsigned __int128 number = ip_address_number(address);
    size_t low = is_v4 ? 0 : set->v4_count;
    size_t high = set->v4_count + (is_v4 ? 0 : set->v6_count);

    while (low < high) {
        const size_t middle = low + (high - low) / 2;

        if (number < set->ranges[middle].first)
            high = middle;
        else if (number > set->ranges[middle].last)
            low = middle + 1;
        else
            return true;
    }
    return false;
}
