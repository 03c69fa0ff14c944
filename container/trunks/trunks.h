/*
 * The `trunks` list. Its settings never change. What does is behind the `state` pointers, where any
 * core may read and write atomically. Editions share the state of a trunk or a peer that they both
 * have.
 */
#pragma once

#include "container/api/trunk.h"
#include "container/application.h"
#include "container/trunks/numbers.h"
#include "sipstack/transport/locate.h"

enum {
    /* A trunk's or a peer's id is its place in the whole list, from 1. 0 stands for none. */
    TRUNK_ID_BITS = 14,
    TRUNK_MAX_ID = (1 << TRUNK_ID_BITS) - 1,
};

struct trunk_peer_state {
    _Alignas(64) uint32_t calls;
    uint32_t failures; /* in a row */
    uint32_t editions; /* that share it; the control lcore's */
    uint64_t next_trial;
    bool is_draining;
};

struct trunk_peer {
    struct sip_uri uri;
    uint32_t weight;
    uint32_t priority;

    const struct trunk *trunk;
    struct sip_hop hop;
    uint64_t identity;
    struct trunk_peer_state *state;
};

struct trunk_state {
    _Alignas(64) uint32_t calls;
    uint32_t editions;
    bool is_draining;
    uint64_t rate; /* see limits.c */
    uint64_t calls_admitted;
    uint64_t calls_refused;
};

struct trunk {
    const char *name;
    SETTING_LIST(struct trunk_peer) peers;
    SETTING_LIST(struct ip_prefix) networks;
    SETTING_LIST(const char *) tls_names;
    const char *subscriber;
    SETTING_LIST(struct app_credentials) credentials;
    const char *domain;
    struct trunk_numbers numbers;
    uint32_t weight;
    uint32_t priority;
    uint32_t max_calls;
    uint32_t max_calls_per_second;
    uint32_t silence_timeout_ms;
    uint32_t failure_limit;
    uint32_t probe_interval_s;
    uint32_t retry_s;
    bool drain;

    const struct edition *edition;
    uint16_t id;
    uint64_t identity;
    struct trunk_state *state;
};

struct trunks {
    struct trunk *items; /* these two are the setting */
    size_t count;

    const char **names;
    const struct trunk **by_name;
    const struct trunk_peer **peers;
    size_t peer_count;
    struct trunk_sources *sources;
    bool has_subscribers;
    struct application prober;
};

extern const struct setting trunk_settings_table[];

/* Checks the settings, and builds the rest. Problems are reported through the file. After
 * an error is returned, trunks cannot be looked up. */
int trunks_prepare(struct trunks *trunks, struct settings_file *file);

/* Reports each peer that needs a transport which the node does not listen on. */
void trunks_check_hops(const struct trunks *trunks, struct settings_file *file,
                       const struct network *network);

/* Takes over the calls, health and draining of those that an older edition has too. */
void trunks_inherit(struct trunks *trunks, const struct trunks *older);

/* The id here of a peer of any edition, or 0. Accepts NULL. */
unsigned trunks_id_of_peer(const struct trunks *trunks, const struct trunk_peer *peer);

/* Or NULL. */
const struct trunk *trunks_find(const struct trunks *trunks, const char *name);

static inline const struct trunk *trunks_at(const struct trunks *trunks, unsigned id)
{
    return id ? &trunks->items[id - 1] : NULL;
}

static inline const struct trunk_peer *trunks_peer_at(const struct trunks *trunks, unsigned id)
{
    return id ? trunks->peers[id - 1] : NULL;
}

/* The trunk that a hop leads to, or NULL. Accepts NULL. */
static inline const struct trunk *trunks_of_hop(const struct trunks *trunks,
                                                const struct sip_hop *hop)
{
    return hop && hop->trunk_peer ? trunks_peer_at(trunks, hop->trunk_peer)->trunk : NULL;
}

/* True for a trunk's networks and peers, and for addresses that have proved to be a trunk's. */
bool trunks_know_address(const struct trunks *trunks, const struct ip_address *address);
