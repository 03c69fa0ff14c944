#include "container/trunks/health.h"

#include "container/alarms.h"

enum {
    LONGEST_SUBJECT = 512
};

struct review {
    struct errand errand;
    const struct trunk_peer *peer;
};

bool trunk_is_down(const struct trunk *trunk)
{
    for (size_t i = 0; i < trunk->peers.count; i++)
        if (!trunk_peer_is_down(&trunk->peers.items[i]))
            return false;
    return trunk->peers.count > 0;
}

static void set_alarms(struct alarms *alarms, const struct trunk_peer *peer, bool peer_is_down,
                       bool all_are_down)
{
    char subject[LONGEST_SUBJECT];
    const struct alarm_id one = {"trunk_peer_down", NULL, subject};
    const struct alarm_id all = {"trunk_down", NULL, peer->trunk->name};

    snprintf(subject, sizeof(subject), "%s %.*s", peer->trunk->name, SLICE_PRINT(peer->uri.text));
    if (peer_is_down)
        alarms_raise(alarms, one, ALARM_MINOR,
                     "it is silent or unreachable, or answers probes with 503");
    else
        alarms_clear(alarms, one);
    if (all_are_down)
        alarms_raise(alarms, all, ALARM_MAJOR, "every peer is down");
    else
        alarms_clear(alarms, all);
}

/* The peer may be of any edition. The newest has the last word, and may have it no more. */
static void review_peer(const struct deployment *deployment, const struct trunk_peer *peer)
{
    const struct trunks *trunks = deployment->newest->trunks;
    const struct trunk_peer *newest = trunks_peer_at(trunks, trunks_id_of_peer(trunks, peer));
    const struct trunk *trunk = trunks_find(trunks, peer->trunk->name);

    set_alarms(deployment->alarms, peer, newest && trunk_peer_is_down(newest),
               trunk && trunk_is_down(trunk));
}

void trunks_review(const struct deployment *deployment, const struct trunks *replaced)
{
    for (size_t i = 0; i < replaced->peer_count; i++)
        review_peer(deployment, replaced->peers[i]);
}

/* It reads the present state, since the errands of two workers may pass each other. */
static void serve_review(const struct deployment *deployment, struct errand *errand)
{
    review_peer(deployment, ((const struct review *)errand)->peer);
}

static void finish_review(struct container *container, struct errand *errand)
{
    container_release(container, ((const struct review *)errand)->peer->trunk->edition);
}

static void order_review(struct container *container, const struct trunk_peer *peer)
{
    struct review *review = errand_create(container, sizeof(*review), serve_review);

    if (!review)
        return;
    review->peer = peer;
    review->errand.finish = finish_review;
    container_hold(container, peer->trunk->edition);
}

static void put_off_trial(const struct container *container, const struct trunk_peer *peer)
{
    __atomic_store_n(&peer->state->next_trial,
                     runtime_now(container->stack.runtime) + peer->trunk->retry_s * UINT64_C(1000),
                     __ATOMIC_RELAXED);
}

bool trunk_peer_is_due_trial(const struct trunk_peer *peer, uint64_t now)
{
    return trunk_peer_is_down(peer) && !peer->trunk->probe_interval_s &&
           now >= __atomic_load_n(&peer->state->next_trial, __ATOMIC_RELAXED);
}

void trunk_peer_note_attempt(const struct container *container, const struct trunk_peer *peer)
{
    if (trunk_peer_is_down(peer))
        put_off_trial(container, peer);
}

void trunk_peer_note_answer(struct container *container, const struct trunk_peer *peer)
{
    uint32_t *failures = &peer->state->failures;

    if (__atomic_load_n(failures, __ATOMIC_RELAXED) > 0 &&
        __atomic_exchange_n(failures, 0, __ATOMIC_RELAXED) >= peer->trunk->failure_limit)
        order_review(container, peer);
}

void trunk_peer_note_failure(struct container *container, const struct trunk_peer *peer)
{
    if (trunk_peer_is_down(peer) ||
        __atomic_add_fetch(&peer->state->failures, 1, __ATOMIC_RELAXED) !=
            peer->trunk->failure_limit)
        return;
    put_off_trial(container, peer);
    order_review(container, peer);
}

void trunk_peer_note_withdrawal(struct container *container, const struct trunk_peer *peer)
{
    const uint32_t limit = peer->trunk->failure_limit;

    if (__atomic_exchange_n(&peer->state->failures, limit, __ATOMIC_RELAXED) < limit)
        order_review(container, peer);
}
