#include "control/commands/trunk.h"

#include "config/suggestion.h"
#include "container/trunks/health.h"
#include "control/reply.h"
#include "dataplane/runtime/log.h"

#define READ(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)

static const char *state_name(bool is_draining, bool is_up)
{
    return is_draining ? "draining" : is_up ? "up" : "down";
}

static json_t *describe_peer(const struct trunk_peer *peer)
{
    return json_pack("{sosssIsIsI}", "uri", reply_text(peer->uri.text), "state",
                     state_name(READ(peer->state->is_draining), !trunk_peer_is_down(peer)), "calls",
                     (json_int_t)READ(peer->state->calls), "weight", (json_int_t)peer->weight,
                     "priority", (json_int_t)peer->priority);
}

static json_t *describe(const struct trunk *trunk)
{
    json_t *peers = json_array();

    for (size_t i = 0; i < trunk->peers.count; i++)
        json_array_append_new(peers, describe_peer(&trunk->peers.items[i]));
    return json_pack("{sssssIsIsIsIsIso}", "name", trunk->name, "state",
                     state_name(READ(trunk->state->is_draining), !trunk_is_down(trunk)), "calls",
                     (json_int_t)READ(trunk->state->calls), "max_calls",
                     (json_int_t)trunk->max_calls, "max_calls_per_second",
                     (json_int_t)trunk->max_calls_per_second, "calls_admitted",
                     (json_int_t)READ(trunk->state->calls_admitted), "calls_refused",
                     (json_int_t)READ(trunk->state->calls_refused), "peers", peers);
}

json_t *trunk_command_list(const struct trunks *trunks)
{
    json_t *all = json_array();

    for (size_t i = 0; i < trunks->count; i++)
        json_array_append_new(all, describe(&trunks->items[i]));
    return reply_result(json_pack("{so}", "trunks", all));
}

json_t *trunk_command_refuse_name(const struct trunks *trunks, const char *name)
{
    struct suggestion suggestion = suggestion_start(name);

    for (size_t i = 0; i < trunks->count; i++)
        suggestion_consider(&suggestion, trunks->names[i]);
    return reply_missing("no trunk is named \"%.200s\"; %s", name, suggestion_finish(&suggestion));
}

static const struct trunk_peer *find_peer(const struct trunk *trunk, const char *text)
{
    struct sip_uri uri;

    for (size_t i = 0; i < trunk->peers.count; i++)
        if (sip_uri_parse(slice_of(text), &uri) == 0 &&
            sip_uri_equal(&uri, &trunk->peers.items[i].uri))
            return &trunk->peers.items[i];
    return NULL;
}

json_t *trunk_command_run(const struct trunks *trunks, const json_t *request)
{
    const struct slice action = slice_of(json_string_value(json_object_get(request, "action")));
    const char *name = json_string_value(json_object_get(request, "name"));
    const json_t *uri = json_object_get(request, "peer");
    const bool drains = slice_equal(action, SLICE("drain"));

    if (!name || (!drains && !slice_equal(action, SLICE("resume"))))
        return reply_error("the action must be \"drain\" or \"resume\", with a trunk's \"name\"");
    const struct trunk *trunk = trunks_find(trunks, name);

    if (!trunk)
        return trunk_command_refuse_name(trunks, name);
    const struct trunk_peer *peer = uri ? find_peer(trunk, json_string_value(uri)) : NULL;

    if (uri && !peer)
        return reply_error("the trunk has no such peer; write its URI as \"trunks\" shows it");
    __atomic_store_n(peer ? &peer->state->is_draining : &trunk->state->is_draining, drains,
                     __ATOMIC_RELAXED);
    log_write(LOG_LEVEL_INFO, "trunk %s%s%.*s %s", trunk->name, peer ? ", peer " : "",
              SLICE_PRINT(peer ? peer->uri.text : SLICE("")),
              drains ? "is draining" : "is resumed");
    return reply_result(json_pack("{s[o]}", "trunks", describe(trunk)));
}

void trunk_command_visit_counters(const struct trunks *trunks, struct counter_visitor *visitor)
{
    uint64_t calls = 0;
    uint64_t down = 0;

    for (size_t i = 0; i < trunks->count; i++)
        calls += READ(trunks->items[i].state->calls);
    for (size_t i = 0; i < trunks->peer_count; i++)
        down += trunk_peer_is_down(trunks->peers[i]);
    visitor->visit(visitor, "trunk_calls_active", calls);
    visitor->visit(visitor, "trunk_peers_down", down);
}
