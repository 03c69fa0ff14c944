#include "dataplane/stream/tls/sessions.h"

#include "dataplane/dataplane.h"
#include "dataplane/stream/tls/state.h"

static struct cached_session *place_of(const struct tls_layer *layer)
{
    const struct dataplane *dataplane = layer->worker->dataplane;
    const uint64_t hash = hash_bytes(
        &dataplane->peer_key, dataplane_peer_hash(dataplane, &layer->peer), slice_of(layer->name));

    return &layer->worker->tls->sessions[hash % SESSIONS_CACHED];
}

/* A copy, because OpenSSL spoils the session of a connection that ends without close_notify. */
static void keep(const struct tls_layer *layer, const SSL_SESSION *session)
{
    struct cached_session *cached = place_of(layer);

    if (!layer->worker->tls->settings->session_lifetime_s || !SSL_SESSION_is_resumable(session))
        return;
    SSL_SESSION_free(cached->session);
    cached->session = SSL_SESSION_dup(session);
    cached->standing = layer->standing;
    cached->kept_at = runtime_now(&layer->worker->runtime);
    cached->peer = layer->peer;
    snprintf(cached->name, sizeof(cached->name), "%s", layer->name);
}

/* TLS 1.3 gives its tickets after the handshake. */
static int on_new_session(SSL *ssl, SSL_SESSION *session)
{
    if (!SSL_is_server(ssl) && SSL_version(ssl) == TLS1_3_VERSION)
        keep(tls_layer_of(ssl), session);
    return 0;
}

void sessions_note_completion(struct tls_layer *layer)
{
    if (SSL_version(layer->ssl) != TLS1_3_VERSION)
        keep(layer, SSL_get_session(layer->ssl));
}

void sessions_install(SSL_CTX *context, uint32_t lifetime_s)
{
    SSL_CTX_set_session_cache_mode(context, lifetime_s
                                                ? SSL_SESS_CACHE_CLIENT | SSL_SESS_CACHE_NO_INTERNAL
                                                : SSL_SESS_CACHE_OFF);
    SSL_CTX_sess_set_new_cb(context, on_new_session);
}

/* The session leaves the cache, so one that makes a handshake fail is not offered again. */
void sessions_offer(struct tls_layer *layer)
{
    const struct tls *tls = layer->worker->tls;
    struct cached_session *cached = place_of(layer);

    if (!cached->session || !endpoint_equal(&cached->peer, &layer->peer) ||
        strcmp(cached->name, layer->name) != 0)
        return;
    const uint64_t age_s = (runtime_now(&layer->worker->runtime) - cached->kept_at) / 1000;
    if (age_s < tls->settings->session_lifetime_s && standing_holds(&cached->standing, layer) &&
        SSL_set_session(layer->ssl, cached->session))
        layer->standing = cached->standing;
    SSL_SESSION_free(cached->session);
    cached->session = NULL;
}

void sessions_free(struct tls *tls)
{
    for (size_t i = 0; i < SESSIONS_CACHED; i++)
        SSL_SESSION_free(tls->sessions[i].session);
}
