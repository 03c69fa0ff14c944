#include "apps/trunks/choice.h"

#include <math.h>

/* The best so far among trunks, or among the peers of one. */
struct contest {
    enum choice choice;
    uint64_t seed;
    bool has_winner;
    struct trunk_standing winner;
};

static uint64_t scramble(uint64_t number)
{
    const uint64_t odd = 0x9e3779b97f4a7c15;

    number = (number ^ number >> 32) * odd;
    number = (number ^ number >> 29) * odd;
    return number ^ number >> 32;
}

uint64_t choice_seed(struct slice text)
{
    uint64_t seed = text.length;

    for (size_t done = 0; done < text.length; done += sizeof(seed)) {
        const struct slice part = slice_head(slice_after(text, done), sizeof(seed));
        uint64_t word = 0;

        memcpy(&word, part.data, part.length);
        seed = scramble(seed ^ le64toh(word));
    }
    return seed;
}

/*
 * Rendezvous hashing. Each draws an exponential time at the rate of its weight, so each is the
 * earliest in that proportion, and losing one moves only the calls that it had.
 */
static float draw(uint64_t seed, const struct trunk_standing *standing)
{
    const float uniform = (float)((scramble(seed ^ standing->identity) >> 40) + 1) / (1 << 24);

    return -logf(uniform) / (float)standing->weight;
}

static bool beats(const struct contest *contest, const struct trunk_standing *rival)
{
    const struct trunk_standing *winner = &contest->winner;

    if (contest->choice == CHOICE_ORDERED)
        return false;
    if (rival->priority != winner->priority)
        return rival->priority < winner->priority;
    const uint64_t rival_load = (uint64_t)rival->calls * winner->weight;
    const uint64_t winner_load = (uint64_t)winner->calls * rival->weight;

    if (contest->choice == CHOICE_LEAST_LOADED && rival_load != winner_load)
        return rival_load < winner_load;
    return draw(contest->seed, rival) < draw(contest->seed, winner);
}

static bool enter(struct contest *contest, struct trunk_standing rival)
{
    if (contest->has_winner && !beats(contest, &rival))
        return false;
    contest->has_winner = true;
    contest->winner = rival;
    return true;
}

static bool was_tried(const struct choosing *choosing, struct place place)
{
    for (size_t i = 0; i < choosing->tried_count; i++)
        if (choosing->tried[i].trunk == place.trunk && choosing->tried[i].peer == place.peer)
            return true;
    return false;
}

static bool choose_in_trunk(const struct choosing *choosing, uint16_t trunk, bool takes_down,
                            struct place *chosen)
{
    const enum choice choice = choosing->route.choice;
    struct contest peers = {.choice = choice == CHOICE_ORDERED ? CHOICE_WEIGHTED : choice,
                            .seed = choosing->seed};
    const struct trunk_peer *peer;

    for (struct place place = {trunk, 0}; (peer = route_peer_at(choosing->route, place));
         place.peer++) {
        const struct trunk_standing standing = trunk_peer_standing(choosing->session, peer);

        if (!standing.is_draining && (takes_down || !standing.is_down || standing.is_due_trial) &&
            !was_tried(choosing, place) && enter(&peers, standing))
            *chosen = place;
    }
    return peers.has_winner;
}

static bool choose_in_route(const struct choosing *choosing, bool takes_down, struct place *chosen)
{
    struct contest trunks = {.choice = choosing->route.choice, .seed = choosing->seed};
    struct place place;

    for (size_t i = 0; i < choosing->route.count; i++) {
        const struct trunk_standing standing = trunk_standing(choosing->route.trunks[i]);

        if (standing.is_draining || choosing->closed >> i & 1 ||
            (trunks.has_winner && !beats(&trunks, &standing)) ||
            !choose_in_trunk(choosing, i, takes_down, &place))
            continue;
        trunks.has_winner = true;
        trunks.winner = standing;
        *chosen = place;
    }
    return trunks.has_winner;
}

bool choose_peer(const struct choosing *choosing, struct place *chosen)
{
    return choose_in_route(choosing, false, chosen) || choose_in_route(choosing, true, chosen);
}
