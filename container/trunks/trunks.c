#include "container/trunks/trunks.h"

#include <stdlib.h>

#include <rte_common.h>

#include "container/trunks/probe.h"
#include "container/trunks/sources.h"
#include "sipstack/message/syntax.h"

static const char *parse_name(const char *text, void *value)
{
    struct slice rest = slice_of(text);

    *(const char **)value = text;
    sip_take(&rest, SIP_CLASS_HOST);
    return rest.length ? "is not a plain name; use letters, digits, \".\", \"-\" and \"_\"" : NULL;
}

static const char *parse_subscriber(const char *text, void *value)
{
    const char *at = strrchr(text, '@');

    *(const char **)value = text;
    return at && at != text && at[1] && !strchr(text, ':')
               ? NULL
               : "is not a subscriber's address; write one such as \"pbx@example.com\"";
}

static const struct setting_format name_format = {"name", sizeof(const char *), parse_name};
static const struct setting_format subscriber_format = {"address", sizeof(const char *),
                                                        parse_subscriber};

static const struct setting peer_table[] = {
    {SETTING(struct trunk_peer, uri, SETTING_PARSED), .format = &app_hop_format, .required = true,
     .help = "Its address or name. A peer with no other setting can be written as this alone."},
    {SETTING(struct trunk_peer, weight, SETTING_INTEGER), .fallback = "1", .minimum = 1,
     .maximum = 1000000, .help = "Its share of the calls, among peers of the same priority."},
    {SETTING(struct trunk_peer, priority, SETTING_INTEGER), .fallback = "0", .maximum = UINT16_MAX,
     .help = "Peers with a higher number get only the calls that the others cannot take."},
    {0},
};

const struct setting trunk_settings_table[] = {
    {SETTING(struct trunk, name, SETTING_PARSED), .format = &name_format, .required = true,
     .help = "The name that routes, records and `tandemctl` know it by."},
    {SETTING(struct trunk, peers, SETTING_GROUP), .members = peer_table, .list = true,
     .size = sizeof(struct trunk_peer), .has_short_form = true,
     .help = "Where its calls are sent. Without the next three, also where they come from."},
    {SETTING(struct trunk, networks, SETTING_PARSED), .format = &ip_network_format, .list = true,
     .help = "Its requests come from one of these."},
    {SETTING(struct trunk, tls_names, SETTING_PARSED), .format = &name_format, .list = true,
     .help = "They come with a verified certificate for one of these."},
    {SETTING(struct trunk, subscriber, SETTING_PARSED), .format = &subscriber_format,
     .help = "They answer challenges as this subscriber, and may then have any From."},
    {SETTING(struct trunk, credentials, SETTING_GROUP), .members = credentials_table,
     .size = sizeof(struct app_credentials), .list = true,
     .help = "For answering its peers' challenges."},
    {SETTING(struct trunk, domain, SETTING_PARSED), .format = &name_format,
     .help = "The host for the Request-URI of what is sent to it. Without it, that is left alone."},
    {SETTING(struct trunk, numbers, SETTING_GROUP), .members = trunk_numbers_table},
    {SETTING(struct trunk, weight, SETTING_INTEGER), .fallback = "1", .minimum = 1,
     .maximum = 1000000,
     .help = "Its share of a route's calls, unless the choice is `\"ordered\"`."},
    {SETTING(struct trunk, priority, SETTING_INTEGER), .fallback = "0", .maximum = UINT16_MAX,
     .help = "Likewise, trunks with a higher number get only what the others cannot take."},
    {SETTING(struct trunk, max_calls, SETTING_INTEGER), .fallback = "0", .maximum = INT32_MAX,
     .help = "The most calls at once, in both directions together. 0 for no limit."},
    {SETTING(struct trunk, max_calls_per_second, SETTING_INTEGER), .fallback = "0",
     .maximum = 1000000, .help = "The most new calls in a second, likewise."},
    {SETTING(struct trunk, silence_timeout_ms, SETTING_INTEGER), .fallback = "2000", .minimum = 10,
     .maximum = 32000,
     .help = "How long a peer may leave an INVITE or a probe without any response."},
    {SETTING(struct trunk, failure_limit, SETTING_INTEGER), .fallback = "2", .minimum = 1,
     .maximum = 1000,
     .help = "A peer is down after so many silences or transport errors in a row."},
    {SETTING(struct trunk, probe_interval_s, SETTING_INTEGER), .fallback = "0", .maximum = 3600,
     .help = "How often each peer is sent an OPTIONS. 0 for never."},
    {SETTING(struct trunk, retry_s, SETTING_INTEGER), .fallback = "5", .minimum = 1,
     .maximum = 3600,
     .help = "Without probes, how often a peer that is down is tried with a call."},
    {SETTING(struct trunk, drain, SETTING_BOOLEAN), .fallback = "false",
     .help = "Start as after `tandemctl trunk drain`."},
    {0},
};

/* Zeroed, and on cache lines of its own. */
static void *allocate_state(struct settings_file *file, size_t size)
{
    void *state = aligned_alloc(RTE_CACHE_LINE_MIN_SIZE, size);

    if (!state)
        settings_error(file, NULL, "out of memory");
    return state ? memset(state, 0, size) : NULL;
}

static void release_state(void *state, uint32_t *editions)
{
    if (--*editions == 0)
        free(state);
}

static void release_states(void *object)
{
    const struct trunks *trunks = object;

    for (const struct trunk *trunk = trunks->items; trunk < trunks->items + trunks->count;
         trunk++) {
        if (trunk->state)
            release_state(trunk->state, &trunk->state->editions);
        for (size_t i = 0; i < trunk->peers.count; i++) {
            struct trunk_peer_state *state = trunk->peers.items[i].state;

            if (state)
                release_state(state, &state->editions);
        }
    }
}

/* The key is fixed, so that nodes with the same trunks make the same hashed choices. */
static uint64_t identity_of(uint64_t prefix, struct slice name)
{
    return hash_bytes(&(struct hash_key){0}, prefix, name);
}

static void prepare_peers(struct trunks *trunks, struct settings_file *file, struct trunk *trunk)
{
    for (size_t i = 0; i < trunk->peers.count; i++) {
        struct trunk_peer *peer = &trunk->peers.items[i];

        trunks->peers[trunks->peer_count++] = peer;
        peer->trunk = trunk;
        peer->identity = identity_of(trunk->identity, peer->uri.text);
        peer->state = allocate_state(file, sizeof(*peer->state));
        if (peer->state)
            peer->state->editions = 1;
        sip_locate(&peer->uri, &peer->hop);
        peer->hop.trunk_peer = trunks->peer_count;
        for (size_t j = 0; j < i; j++)
            if (sip_uri_equal(&peer->uri, &trunk->peers.items[j].uri))
                settings_error(file, &peer->uri,
                               "this peer is named twice; to give it more calls, use \"weight\"");
    }
}

static void check_trunk(struct settings_file *file, const struct trunk *trunk)
{
    if (trunk->peers.count == 0 && !trunk_names_sources(trunk))
        settings_error(
            file, &trunk->name,
            "this trunk neither sends nor takes calls; give it \"peers\" or \"networks\"");
    for (size_t i = 0; i < trunk->credentials.count; i++)
        credentials_check(file, &trunk->credentials.items[i]);
    trunk_numbers_check(file, &trunk->numbers);
}

static int compare_names(const void *a, const void *b)
{
    return strcmp((*(const struct trunk *const *)a)->name, (*(const struct trunk *const *)b)->name);
}

static void index_names(struct trunks *trunks, struct settings_file *file)
{
    qsort(trunks->by_name, trunks->count, sizeof(*trunks->by_name), compare_names);
    for (size_t i = 1; i < trunks->count; i++)
        if (compare_names(&trunks->by_name[i - 1], &trunks->by_name[i]) == 0)
            settings_error(file, &RTE_MAX(trunks->by_name[i - 1], trunks->by_name[i])->name,
                           "another trunk is named \"%s\"; rename one", trunks->by_name[i]->name);
}

int trunks_prepare(struct trunks *trunks, struct settings_file *file)
{
    size_t peer_count = 0;

    settings_set_scope(file, trunks);
    if (trunks->count == 0)
        return 0;
    for (size_t i = 0; i < trunks->count; i++)
        peer_count += trunks->items[i].peers.count;
    if (trunks->count > TRUNK_MAX_ID || peer_count > TRUNK_MAX_ID)
        return settings_error(file, trunks, "there can be at most %d trunks, and as many peers",
                              TRUNK_MAX_ID);
    trunks->names = settings_allocate(file, trunks->count, sizeof(*trunks->names));
    trunks->by_name = settings_allocate(file, trunks->count, sizeof(*trunks->by_name));
    trunks->peers = settings_allocate(file, peer_count + 1, sizeof(*trunks->peers));
    if (settings_adopt(file, trunks, release_states) < 0 || !trunks->names || !trunks->by_name ||
        !trunks->peers)
        return -ENOMEM;
    for (size_t i = 0; i < trunks->count; i++) {
        struct trunk *trunk = &trunks->items[i];

        trunk->id = i + 1;
        trunk->identity = identity_of(0, slice_of(trunk->name));
        trunk->state = allocate_state(file, sizeof(*trunk->state));
        if (!trunk->state)
            return -ENOMEM;
        *trunk->state = (struct trunk_state){.editions = 1, .is_draining = trunk->drain};
        trunks->names[i] = trunk->name;
        trunks->by_name[i] = trunk;
        trunks->has_subscribers |= trunk->subscriber != NULL;
        if (trunk->probe_interval_s && trunk->peers.count > 0)
            trunks->prober = trunk_prober(trunks);
        prepare_peers(trunks, file, trunk);
        check_trunk(file, trunk);
    }
    index_names(trunks, file);
    return trunk_sources_build(trunks, file);
}

void trunks_check_hops(const struct trunks *trunks, struct settings_file *file,
                       const struct network *network)
{
    for (size_t i = 0; i < trunks->peer_count; i++)
        application_check_hop(file, &trunks->peers[i]->uri, network);
}

const struct trunk *trunks_find(const struct trunks *trunks, const char *name)
{
    const struct trunk *key = &(struct trunk){.name = name};
    const struct trunk *const *found =
        trunks->by_name ? bsearch(&key, trunks->by_name, trunks->count, sizeof(key), compare_names)
                        : NULL;

    return found ? *found : NULL;
}

unsigned trunks_id_of_peer(const struct trunks *trunks, const struct trunk_peer *peer)
{
    if (!peer)
        return 0;
    const unsigned id = peer->hop.trunk_peer;

    if (id <= trunks->peer_count && trunks_peer_at(trunks, id)->identity == peer->identity)
        return id;
    const struct trunk *trunk = trunks_find(trunks, peer->trunk->name);

    for (size_t i = 0; trunk && i < trunk->peers.count; i++)
        if (trunk->peers.items[i].identity == peer->identity)
            return trunk->peers.items[i].hop.trunk_peer;
    return 0;
}

/* What `tandemctl trunk` has ordered stands, unless `drain` itself has changed. */
static void inherit_trunk(struct trunk *trunk, const struct trunk *older,
                          const struct trunks *all_older)
{
    free(trunk->state);
    trunk->state = older->state;
    trunk->state->editions++;
    if (trunk->drain != older->drain)
        __atomic_store_n(&trunk->state->is_draining, trunk->drain, __ATOMIC_RELAXED);
    for (struct trunk_peer *peer = trunk->peers.items;
         peer < trunk->peers.items + trunk->peers.count; peer++) {
        const struct trunk_peer *before =
            trunks_peer_at(all_older, trunks_id_of_peer(all_older, peer));

        if (!before)
            continue;
        free(peer->state);
        peer->state = before->state;
        peer->state->editions++;
    }
}

void trunks_inherit(struct trunks *trunks, const struct trunks *older)
{
    for (size_t i = 0; i < trunks->count; i++) {
        const struct trunk *before = trunks_find(older, trunks->items[i].name);

        if (before)
            inherit_trunk(&trunks->items[i], before, older);
    }
    trunk_sources_inherit(trunks, older);
}
