/* Choosing the next peer of a route. */
#pragma once

#include "apps/trunks/routes.h"

enum {
    CHOICE_MAX_ATTEMPTS = 8
};

/* A peer, by its trunk's place in the route and its own in the trunk. */
struct place {
    uint16_t trunk;
    uint16_t peer;
};

struct choosing {
    const struct app_session *session;
    struct route route;
    uint64_t seed; /* the same seed gives the same order, less the peers that cannot be had */
    const struct place *tried;
    size_t tried_count;
    uint64_t closed; /* a bit for each trunk of the route that is not to be chosen */
};

/* False if none is left. A peer that is down is chosen only then, and one that drains never. */
bool choose_peer(const struct choosing *choosing, struct place *chosen);

/* A number that is the same for the text on every node. */
uint64_t choice_seed(struct slice text);

static inline const struct trunk_peer *route_peer_at(struct route route, struct place place)
{
    return trunk_peer_at(route.trunks[place.trunk], place.peer);
}
