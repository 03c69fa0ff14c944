#include "dataplane/stream/tls/tls.h"

#include <openssl/err.h>
#include <rte_malloc.h>

#include "dataplane/dataplane.h"
#include "dataplane/runtime/log.h"
#include "dataplane/stream/tls/identity.h"
#include "dataplane/stream/tls/input.h"
#include "dataplane/stream/tls/state.h"

/* The layer */

static struct tls_layer *from_layer(const struct layer *layer)
{
    return container_of((struct layer *)layer, struct tls_layer, layer);
}

void tls_layer_fail(struct tls_layer *layer, int error)
{
    if (layer->phase == TLS_FAILED)
        return;
    layer->phase = TLS_FAILED;
    handshake_leave(layer);
    layer_failed(layer->worker, &layer->layer, error);
}

static void heed_new_crls(struct tls_layer *layer)
{
    if (layer->checked_generation != layer->worker->tls->crls->generation &&
        layer->phase != TLS_FAILED)
        verify_again(layer);
}

static int on_send(struct worker *worker __rte_unused, struct layer *base,
                   const struct slice *pieces, size_t count, uint8_t stream __rte_unused)
{
    heed_new_crls(from_layer(base));
    records_send(from_layer(base), pieces, count);
    return 0;
}

static size_t backlog(const struct layer *base)
{
    const struct draft *draft = from_layer(base)->draft;

    return draft ? draft->length : 0;
}

static void on_close(struct worker *worker, struct layer *base, bool abort)
{
    struct tls_layer *layer = from_layer(base);

    handshake_leave(layer);
    records_close(layer, abort);
    layer_close_below(worker, base, abort);
    input_discard(layer);
    if (layer->ssl) {
        SSL_free(layer->ssl);
        ERR_clear_error();
    }
    OPENSSL_free((void *)layer->certificate.data);
    pool_free(&worker->streams.pool, layer);
}

static void on_opened(struct worker *worker __rte_unused, struct layer *base)
{
    handshake_start(from_layer(base));
}

static void on_receive(struct worker *worker __rte_unused, struct layer *base, struct slice bytes,
                       uint8_t stream __rte_unused)
{
    struct tls_layer *layer = from_layer(base);

    if (layer->phase == TLS_OPENING) {
        handshake_receive(layer, bytes);
    } else {
        heed_new_crls(layer);
        records_receive(layer, bytes);
    }
}

static void on_finished(struct worker *worker __rte_unused, struct layer *base)
{
    struct tls_layer *layer = from_layer(base);

    if (layer->phase == TLS_OPENING)
        handshake_finish(layer);
    else
        records_finish(layer);
}

static const struct layer_ops tls_ops = {
    .send = on_send,
    .backlog = backlog,
    .close = on_close,
    .opened = on_opened,
    .receive = on_receive,
    .finished = on_finished,
};

struct layer *tls_layer_create(struct worker *worker, const struct flow *flow, struct slice name)
{
    struct tls_layer *layer =
        pool_allocate(&worker->streams.pool, sizeof(*layer) + name.length + 1);

    if (!layer)
        return NULL;
    memset(layer, 0, sizeof(*layer) + name.length + 1);
    layer->layer.ops = &tls_ops;
    layer->worker = worker;
    layer->peer = flow->peer;
    layer->is_client = name.length > 0;
    layer->is_stranger = !layer->is_client && !network_trusts(worker->network, flow);
    /* RFC 6066 §3: a server name has no final dot. */
    if (name.length > 1 && name.data[name.length - 1] == '.')
        name.length--;
    for (size_t i = 0; i < name.length; i++)
        layer->name[i] = ascii_lower(name.data[i]);
    return &layer->layer;
}

bool tls_peer_is(const struct layer *base, struct slice name)
{
    const struct tls_layer *layer = from_layer(base);
    const struct tls_settings *settings = layer->worker->tls->settings;
    const char *subject = layer->certificate.data;

    if (!settings->verify_peers)
        return true;
    return subject &&
           identities_prove(slice_of(subject + strlen(subject) + 1),
                            SSL_get0_peer_certificate(layer->ssl), name, settings->allow_wildcards);
}

struct slice tls_peer_certificate(const struct layer *base)
{
    return from_layer(base)->certificate;
}

/* The module */

static bool serves(const struct network *network __rte_unused, const struct listener *listener)
{
    return transport_is_secure(listener->transport);
}

static size_t footprint(const struct dataplane_plan *plan __rte_unused)
{
    return sizeof(struct tls);
}

static int open_module(struct worker *worker, const struct dataplane_plan *plan)
{
    const struct worker *first = worker->dataplane->workers[0];
    struct tls *tls = rte_zmalloc_socket("tls", sizeof(*tls), 0, worker->runtime.socket);

    if (!tls)
        return log_failure(-ENOMEM, "no memory for TLS; lower the figures in \"capacity\"");
    worker->tls = tls;
    tls->settings = plan->tls;
    tls->crls = plan->tls->context->crls.newest;
    handshakes_init(&tls->handshakes, plan);
    if (worker != first)
        tls->ticket_keys = first->tls->ticket_keys;
    else if (ticket_keys_generate(&tls->ticket_keys, plan->tls->session_lifetime_s) < 0)
        return log_failure(-EIO, "OpenSSL gives no random numbers; check its openssl.cnf");
    return 0;
}

static void close_module(struct worker *worker)
{
    if (!worker->tls)
        return;
    sessions_free(worker->tls);
    OPENSSL_cleanse(&worker->tls->ticket_keys, sizeof(worker->tls->ticket_keys));
    rte_free(worker->tls);
    worker->tls = NULL;
}

static unsigned poll_module(struct worker *worker)
{
    struct tls *tls = worker->tls;

    tls->settings = __atomic_load_n(&worker->dataplane->tls, __ATOMIC_ACQUIRE);
    const struct crl_set *newest =
        __atomic_load_n(&tls->settings->context->crls.newest, __ATOMIC_ACQUIRE);

    __atomic_store_n(&tls->crls, newest, __ATOMIC_RELEASE);
    if (runtime_now(&worker->runtime) >= tls->ticket_keys.next_change)
        ticket_keys_change(&tls->ticket_keys);
    const unsigned turns = handshakes_poll(worker);
    return turns + records_flush(&tls->records);
}

const struct module tls_module = {
    .serves = serves,
    .footprint = footprint,
    .open = open_module,
    .close = close_module,
    .poll = poll_module,
};

bool tls_workers_have_newest_crls(const struct dataplane *dataplane)
{
    for (unsigned i = 0; i < dataplane->worker_count; i++) {
        const struct tls *tls = dataplane->workers[i]->tls;

        if (tls &&
            __atomic_load_n(&tls->crls, __ATOMIC_ACQUIRE) != dataplane->tls->context->crls.newest)
            return false;
    }
    return true;
}
