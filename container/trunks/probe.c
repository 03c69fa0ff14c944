#include "container/trunks/probe.h"

#include "container/session.h"

enum {
    SPACING_MS = 10, /* between the first probes of two peers */
    LONGEST_ADDRESS = 512,
};

static struct slice write_from(struct writer *writer, const struct sip_node *node)
{
    writer_put(writer, SLICE("<sip:probe@"));
    writer_put(writer, node->domain_count ? slice_of(*node->domains) : SLICE("tandem.invalid"));
    writer_put_char(writer, '>');
    return writer_text(writer);
}

static struct slice write_to(struct writer *writer, const struct trunk_peer *peer)
{
    writer_put_char(writer, '<');
    writer_put(writer, peer->uri.text);
    writer_put_char(writer, '>');
    return writer_text(writer);
}

/* The outcome needs no callback: the container follows the health of a peer by all its requests. */
static void send_probe(struct app_session *session, uintptr_t id)
{
    const struct trunk_peer *peer = trunks_peer_at(app_settings(session), id);
    char texts[2][LONGEST_ADDRESS];
    struct writer from = writer_on(texts[0], sizeof(texts[0]));
    struct writer to = writer_on(texts[1], sizeof(texts[1]));
    struct sip_request *probe;

    if (__atomic_load_n(&session->container->deployment->draining, __ATOMIC_RELAXED))
        return;
    if (ua_create_initial(session, "OPTIONS", write_from(&from, session->container->stack.node),
                          write_to(&to, peer), &probe) < 0)
        return;
    if (ua_set_uri(probe, &peer->uri) < 0 || ua_set_peer(probe, peer) < 0 ||
        ua_skip_router(probe) < 0 || ua_set_timeout(probe, peer->trunk->silence_timeout_ms) < 0)
        ua_cancel(probe, NULL);
}

static void on_start(struct app_session *session)
{
    const struct trunks *trunks = app_settings(session);

    for (unsigned id = 1; id <= trunks->peer_count; id++) {
        const uint32_t interval_ms = trunks_peer_at(trunks, id)->trunk->probe_interval_s * 1000;

        if (interval_ms)
            app_timer_start(session, id, APP_TIMER_FIXED_DELAY, id * SPACING_MS % interval_ms,
                            interval_ms);
    }
}

struct application trunk_prober(struct trunks *trunks)
{
    static const struct app_type type = {
        .name = "trunks",
        .listeners = {.on_start = on_start, .on_timer = send_probe},
    };

    return (struct application){.name = type.name, .type = &type, .settings = trunks};
}
