/* Whether a trunk's peer is up, as calls and probes on any worker find it. */
#pragma once

#include "container/container.h"
#include "container/trunks/trunks.h"

static inline bool trunk_peer_is_down(const struct trunk_peer *peer)
{
    return __atomic_load_n(&peer->state->failures, __ATOMIC_RELAXED) >= peer->trunk->failure_limit;
}

/* True if it has peers, and all are down. */
bool trunk_is_down(const struct trunk *trunk);

bool trunk_peer_is_due_trial(const struct trunk_peer *peer, uint64_t now);

void trunk_peer_note_attempt(const struct container *container, const struct trunk_peer *peer);
void trunk_peer_note_answer(struct container *container, const struct trunk_peer *peer);
void trunk_peer_note_failure(struct container *container, const struct trunk_peer *peer);

/* It has said that it is out of service, which needs no repeating. */
void trunk_peer_note_withdrawal(struct container *container, const struct trunk_peer *peer);

/* Control lcore only, after a reload: brings the alarms into line with the newest edition. */
void trunks_review(const struct deployment *deployment, const struct trunks *replaced);
