#include "apps/trunks/routes.h"

#include <stdlib.h>

enum {
    FEWEST_SLOTS = 16
};

const char *const choice_names[] = {"ordered", "weighted", "least_loaded", "hashed", NULL};

/* Open addressing. A slot without trunks is empty. */
struct slot {
    uint64_t key; /* a nibble for each character, none of them 0 */
    uint32_t first;
    uint8_t count;
    uint8_t choice;
};

struct routes {
    struct slot *slots;
    size_t slot_count; /* a power of two */
    size_t count;
    uint32_t lengths; /* a bit for each that some prefix has */
    const struct trunk **trunks;
    size_t trunk_count;
    size_t trunk_capacity;
};

static void release(void *object)
{
    struct routes *routes = object;

    free(routes->slots);
    free(routes->trunks);
}

struct routes *routes_create(struct settings_file *file)
{
    struct routes *routes = settings_allocate(file, 1, sizeof(*routes));

    return routes && settings_adopt(file, routes, release) == 0 ? routes : NULL;
}

/* 0 for what no number has. */
static unsigned nibble_of(char c)
{
    if (c >= '0' && c <= '9')
        return c - '0' + 1;
    return c == '+' ? 11 : c == '*' ? 12 : c == '#' ? 13 : 0;
}

static size_t home_of(const struct routes *routes, uint64_t key)
{
    return (key ^ key >> 29) * 0x9e3779b97f4a7c15 >> 32 & (routes->slot_count - 1);
}

/* The key's slot, or the empty one that it would have. */
static struct slot *probe(const struct routes *routes, uint64_t key)
{
    size_t i = home_of(routes, key);

    while (routes->slots[i].count > 0 && routes->slots[i].key != key)
        i = (i + 1) & (routes->slot_count - 1);
    return &routes->slots[i];
}

static bool grow_slots(struct routes *routes)
{
    struct routes grown = *routes;

    grown.slot_count = routes->slot_count ? 2 * routes->slot_count : FEWEST_SLOTS;
    grown.slots = calloc(grown.slot_count, sizeof(*grown.slots));
    if (!grown.slots)
        return false;
    for (size_t i = 0; i < routes->slot_count; i++)
        if (routes->slots[i].count > 0)
            *probe(&grown, routes->slots[i].key) = routes->slots[i];
    free(routes->slots);
    *routes = grown;
    return true;
}

static bool grow_trunks(struct routes *routes)
{
    const size_t capacity = 2 * routes->trunk_capacity + ROUTE_MAX_TRUNKS;
    const struct trunk **trunks =
        capacity <= UINT32_MAX ? reallocarray(routes->trunks, capacity, sizeof(*trunks)) : NULL;

    if (!trunks)
        return false;
    routes->trunks = trunks;
    routes->trunk_capacity = capacity;
    return true;
}

static const char *check_trunks(struct route route)
{
    if (route.count == 0 || route.count > ROUTE_MAX_TRUNKS)
        return "must have from 1 to 64 trunks";
    for (size_t i = 0; i < route.count; i++) {
        if (!trunk_peer_at(route.trunks[i], 0))
            return "has a trunk without peers, to which nothing can be sent";
        for (size_t j = 0; j < i; j++)
            if (route.trunks[i] == route.trunks[j])
                return "names a trunk twice";
    }
    return NULL;
}

const char *routes_add(struct routes *routes, struct slice prefix, struct route route)
{
    const char *problem = check_trunks(route);
    uint64_t key = 0;

    for (size_t i = 0; i < prefix.length; i++) {
        if (!nibble_of(prefix.data[i]) || (prefix.data[i] == '+' && i > 0) || i == ROUTE_MAX_PREFIX)
            return "is not the start of a number; write up to 15 digits, such as \"+44\"";
        key = key << 4 | nibble_of(prefix.data[i]);
    }
    if (problem)
        return problem;
    if ((2 * routes->count >= routes->slot_count && !grow_slots(routes)) ||
        (routes->trunk_count + route.count > routes->trunk_capacity && !grow_trunks(routes)))
        return "does not fit in memory";
    struct slot *slot = probe(routes, key);

    if (slot->count > 0)
        return "has a route already; keep one, with all the trunks";
    *slot = (struct slot){key, routes->trunk_count, route.count, route.choice};
    memcpy(routes->trunks + routes->trunk_count, route.trunks, route.count * sizeof(*route.trunks));
    routes->trunk_count += route.count;
    routes->lengths |= 1U << prefix.length;
    routes->count++;
    return NULL;
}

size_t routes_count(const struct routes *routes)
{
    return routes->count;
}

struct route routes_find(const struct routes *routes, struct slice number)
{
    uint64_t keys[ROUTE_MAX_PREFIX + 1];
    size_t count = 0;
    uint64_t key = 0;

    /* In a large table each length is a miss in the cache, so all are asked for at once. */
    for (size_t length = 0; routes->lengths >> length; length++) {
        if (routes->lengths >> length & 1) {
            keys[count++] = key;
            __builtin_prefetch(&routes->slots[home_of(routes, key)]);
        }
        if (length == number.length)
            break;
        key = key << 4 | nibble_of(number.data[length]);
    }
    while (count > 0) {
        const struct slot *slot = probe(routes, keys[--count]);

        if (slot->count > 0)
            return (struct route){routes->trunks + slot->first, slot->count, slot->choice};
    }
    return (struct route){0};
}
