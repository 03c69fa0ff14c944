#include "container/trunks/sources.h"

#include <stdlib.h>

#include <rte_common.h>

enum {
    ADDRESS_BITS = 128,
    LEARNT_SLOTS = 4096,
};

struct source {
    struct ip_prefix prefix; /* without host bits */
    uint16_t port;           /* of a peer; 0 for a network */
    const struct trunk *trunk;
    const void *setting;
};

struct trunk_sources {
    const struct trunk **proving; /* those with TLS names or a subscriber */
    size_t proving_count;
    uint8_t lengths[ADDRESS_BITS + 1]; /* of the prefixes, the longest first */
    size_t length_count;
    struct hash_key key;
    uint64_t learnt[LEARNT_SLOTS];
    size_t count;
    struct source items[]; /* in the order of compare_sources() */
};

static int compare_prefixes(const struct ip_prefix *a, const struct ip_prefix *b)
{
    return b->length - a->length ?: memcmp(&a->address, &b->address, sizeof(a->address));
}

static int compare_sources(const void *first, const void *second)
{
    const struct source *a = first;
    const struct source *b = second;

    return compare_prefixes(&a->prefix, &b->prefix) ?: a->trunk->id - b->trunk->id;
}

static bool needs_proof(const struct trunk *trunk)
{
    return trunk->tls_names.count > 0 || trunk->subscriber;
}

static void add_sources(struct trunk_sources *sources, const struct trunk *trunk)
{
    for (size_t i = 0; i < trunk->networks.count; i++) {
        const struct ip_prefix *network = &trunk->networks.items[i];

        sources->items[sources->count++] = (struct source){
            ip_prefix_around(&network->address, network->length), 0, trunk, network};
    }
    for (size_t i = 0; i < trunk->peers.count; i++) {
        const struct sip_hop *hop = &trunk->peers.items[i].hop;

        if (hop->is_numeric)
            sources->items[sources->count++] =
                (struct source){{hop->peer.address, ADDRESS_BITS}, hop->peer.port, trunk, NULL};
    }
    if (needs_proof(trunk))
        sources->proving[sources->proving_count++] = trunk;
}

/* Whether the source is enough, by itself, to make a request the trunk's. */
static bool identifies(const struct source *source)
{
    return source->port ? !trunk_names_sources(source->trunk) : !needs_proof(source->trunk);
}

static void check_overlaps(const struct trunk_sources *sources, struct settings_file *file)
{
    const struct source *last = NULL;

    for (const struct source *source = sources->items; source < sources->items + sources->count;
         source++) {
        if (source->port || !identifies(source))
            continue;
        if (last && last->trunk != source->trunk &&
            !compare_prefixes(&last->prefix, &source->prefix))
            settings_error(file, source->setting,
                           "trunk \"%s\" has this network too; keep it in one", last->trunk->name);
        last = source;
    }
}

int trunk_sources_build(struct trunks *trunks, struct settings_file *file)
{
    size_t most = trunks->peer_count;

    for (size_t i = 0; i < trunks->count; i++)
        most += trunks->items[i].networks.count;
    struct trunk_sources *sources =
        settings_allocate(file, 1, sizeof(*sources) + most * sizeof(*sources->items));

    if (!sources ||
        !(sources->proving = settings_allocate(file, trunks->count, sizeof(*sources->proving))))
        return -ENOMEM;
    if (hash_key_generate(&sources->key) < 0)
        return settings_error(file, trunks, "the system gives no random numbers");
    for (size_t i = 0; i < trunks->count; i++)
        add_sources(sources, &trunks->items[i]);
    qsort(sources->items, sources->count, sizeof(*sources->items), compare_sources);
    for (size_t i = 0; i < sources->count; i++)
        if (i == 0 || sources->items[i].prefix.length != sources->items[i - 1].prefix.length)
            sources->lengths[sources->length_count++] = sources->items[i].prefix.length;
    check_overlaps(sources, file);
    trunks->sources = sources;
    return 0;
}

/* The sources that are exactly this network. */
struct run {
    const struct source *start;
    const struct source *end;
};

static struct run find_run(const struct trunk_sources *sources, const struct ip_address *address,
                           unsigned length)
{
    const struct ip_prefix wanted = ip_prefix_around(address, length);
    const struct source *limit = sources->items + sources->count;
    struct run run = {sources->items, limit};

    if (length < IP_V4_PREFIX_BITS && ip_address_is_v4(address))
        return (struct run){limit, limit};
    while (run.start < run.end) {
        const struct source *middle = run.start + (run.end - run.start) / 2;

        if (compare_prefixes(&middle->prefix, &wanted) < 0)
            run.start = middle + 1;
        else
            run.end = middle;
    }
    while (run.end < limit && compare_prefixes(&run.end->prefix, &wanted) == 0)
        run.end++;
    return run;
}

/* Peers that share an address are told apart by their ports, if they send from those. */
static const struct trunk *match_address(const struct trunk_sources *sources,
                                         const struct endpoint *peer)
{
    const struct trunk *found = NULL;

    for (size_t i = 0; !found && i < sources->length_count; i++) {
        const struct run run = find_run(sources, &peer->address, sources->lengths[i]);

        for (const struct source *source = run.start; source < run.end; source++) {
            if (identifies(source) && source->port == peer->port)
                return source->trunk;
            if (identifies(source) && !found)
                found = source->trunk;
        }
    }
    return found;
}

static bool has_tls_name(const struct trunk *trunk, struct slice proved)
{
    while (proved.length > 0) {
        const struct slice name = feature_take_item(&proved);

        for (size_t i = 0; i < trunk->tls_names.count; i++)
            if (slice_equal_nocase(name, slice_of(trunk->tls_names.items[i])))
                return true;
    }
    return trunk->tls_names.count == 0;
}

static bool has_network(const struct trunk *trunk, const struct ip_address *address)
{
    for (size_t i = 0; i < trunk->networks.count; i++)
        if (ip_prefix_contains(&trunk->networks.items[i], address))
            return true;
    return trunk->networks.count == 0;
}

const struct trunk *trunk_sources_match(const struct trunks *trunks,
                                        const struct trunk_sender *sender)
{
    const struct trunk_sources *sources = trunks->sources;
    const bool has_proof = sender->tls_names.length > 0 || sender->subscriber.data;

    for (size_t i = 0; has_proof && i < sources->proving_count; i++) {
        const struct trunk *trunk = sources->proving[i];

        if ((!trunk->subscriber || slice_equal(sender->subscriber, slice_of(trunk->subscriber))) &&
            has_tls_name(trunk, sender->tls_names) && has_network(trunk, &sender->source.address)) {
            trunk_sources_learn(trunks, &sender->source.address);
            return trunk;
        }
    }
    return match_address(sources, &sender->source);
}

/* Never 0. Two that want one slot take it in turns, each whenever it is heard from. */
static uint64_t fingerprint_of(const struct trunk_sources *sources,
                               const struct ip_address *address)
{
    return hash_bytes(&sources->key, 0, (struct slice){(const char *)address, sizeof(*address)}) |
           UINT64_C(1) << 63;
}

void trunk_sources_learn(const struct trunks *trunks, const struct ip_address *address)
{
    const uint64_t fingerprint = fingerprint_of(trunks->sources, address);
    uint64_t *slot = &trunks->sources->learnt[fingerprint % LEARNT_SLOTS];

    if (__atomic_load_n(slot, __ATOMIC_RELAXED) != fingerprint)
        __atomic_store_n(slot, fingerprint, __ATOMIC_RELAXED);
}

void trunk_sources_inherit(struct trunks *trunks, const struct trunks *older)
{
    if (!trunks->sources || !older->sources)
        return;
    trunks->sources->key = older->sources->key;
    for (size_t i = 0; i < LEARNT_SLOTS; i++)
        trunks->sources->learnt[i] = __atomic_load_n(&older->sources->learnt[i], __ATOMIC_RELAXED);
}

bool trunks_know_address(const struct trunks *trunks, const struct ip_address *address)
{
    const struct trunk_sources *sources = trunks->sources;

    if (!sources)
        return false;
    for (size_t i = 0; i < sources->length_count; i++) {
        const struct run run = find_run(sources, address, sources->lengths[i]);

        if (run.start < run.end)
            return true;
    }
    const uint64_t fingerprint = fingerprint_of(sources, address);

    return __atomic_load_n(&sources->learnt[fingerprint % LEARNT_SLOTS], __ATOMIC_RELAXED) ==
           fingerprint;
}

bool trunk_sources_has_peer(const struct trunks *trunks, const struct ip_address *address)
{
    if (!trunks->sources)
        return false;
    const struct run run = find_run(trunks->sources, address, ADDRESS_BITS);

    for (const struct source *source = run.start; source < run.end; source++)
        if (source->port)
            return true;
    return false;
}
