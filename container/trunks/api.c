/* The calls of container/api/trunk.h, but for numbers. */
#include "container/proxy.h"
#include "container/trunks/health.h"
#include "container/trunks/limits.h"
#include "container/ua/requests.h"

const struct trunk *app_find_trunk(const struct settings_file *file, const char *name)
{
    return trunks_find(settings_scope(file), name);
}

const struct trunk *app_check_trunk(struct settings_file *file, const char *const *name)
{
    const struct trunks *trunks = settings_scope(file);
    const struct trunk *trunk = trunks_find(trunks, *name);

    if (!trunk)
        settings_dangling(file, name, "trunk", trunks->names, trunks->names ? trunks->count : 0);
    return trunk;
}

const struct trunk *sip_request_trunk(const struct sip_request *request)
{
    return trunks_at(request_edition(request)->trunks, request->trunk);
}

const char *trunk_name(const struct trunk *trunk)
{
    return trunk->name;
}

const struct trunk_peer *trunk_peer_at(const struct trunk *trunk, size_t index)
{
    return index < trunk->peers.count ? &trunk->peers.items[index] : NULL;
}

const struct trunk *trunk_of_peer(const struct trunk_peer *peer)
{
    return peer->trunk;
}

const struct sip_uri *trunk_peer_uri(const struct trunk_peer *peer)
{
    return &peer->uri;
}

struct trunk_standing trunk_standing(const struct trunk *trunk)
{
    return (struct trunk_standing){
        .identity = trunk->identity,
        .priority = trunk->priority,
        .weight = trunk->weight,
        .calls = __atomic_load_n(&trunk->state->calls, __ATOMIC_RELAXED),
        .is_draining = __atomic_load_n(&trunk->state->is_draining, __ATOMIC_RELAXED),
    };
}

struct trunk_standing trunk_peer_standing(const struct app_session *session,
                                          const struct trunk_peer *peer)
{
    return (struct trunk_standing){
        .identity = peer->identity,
        .priority = peer->priority,
        .weight = peer->weight,
        .calls = __atomic_load_n(&peer->state->calls, __ATOMIC_RELAXED),
        .is_draining = __atomic_load_n(&peer->state->is_draining, __ATOMIC_RELAXED),
        .is_down = trunk_peer_is_down(peer),
        .is_due_trial =
            trunk_peer_is_due_trial(peer, runtime_now(session->container->stack.runtime)),
    };
}

int trunk_seize(struct app_session *session, const struct trunk_peer *peer, bool regardless)
{
    const int error =
        trunk_take_call(peer->trunk, runtime_now(session->container->stack.runtime), regardless);

    if (!error)
        __atomic_fetch_add(&peer->state->calls, 1, __ATOMIC_RELAXED);
    return error;
}

void trunk_release(const struct trunk_peer *peer)
{
    __atomic_fetch_sub(&peer->state->calls, 1, __ATOMIC_RELAXED);
    trunk_end_call(peer->trunk);
}

/* A request that is aimed at an older session follows another edition than that session's peers. */
static struct sip_hop hop_to(const struct sip_request *request, const struct trunk_peer *peer)
{
    struct sip_hop hop = peer->hop;

    hop.trunk_peer = trunks_id_of_peer(request_edition(request)->trunks, peer);
    return hop;
}

int proxy_to_peer(struct sip_request *request, const struct sip_uri *target,
                  const struct trunk_peer *peer, bool gives_up, struct branch **branch)
{
    struct sip_hop hop = hop_to(request, peer);

    hop.gives_up = gives_up && hop.trunk_peer;
    return proxy_branch_to(request, target, &hop, branch);
}

int ua_set_peer(struct sip_request *request, const struct trunk_peer *peer)
{
    const struct sip_hop hop = hop_to(request, peer);

    return requests_check_unsent(request) ?: sip_hop_attach(request->message, &hop);
}

const struct trunk_peer *branch_peer(const struct branch *branch)
{
    const struct sip_hop *hop = branch->message ? branch->message->hop : NULL;

    return hop ? trunks_peer_at(request_edition(branch->request)->trunks, hop->trunk_peer) : NULL;
}

bool sip_request_has_hop(const struct sip_request *request)
{
    return request->message && request->message->hop;
}
