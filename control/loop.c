#include "control/loop.h"

#include <signal.h>

#include "control/dns/service.h"
#include "control/http/server.h"
#include "control/metrics/telemetry.h"
#include "control/revocation.h"
#include "control/supervisor.h"
#include "sipstack/message/lines.h"

enum {
    MAX_EVENTS = 5
};

struct loop {
    struct node *node;
    struct event_base *base;
    struct event *events[MAX_EVENTS];
    size_t event_count;
    struct event
        *timer_tick; /* only ends the sleep, while applications have timers or a trace is on */
    struct dns_service *dns;
    struct revocation *revocation;
    struct http_server *http;
    bool stopping;
    uint64_t next_second;
};

static void on_letter(evutil_socket_t fd __rte_unused, short what __rte_unused, void *context)
{
    struct loop *loop = context;

    mailbox_end_sleep(&loop->node->dataplane.control);
}

static void on_tick(evutil_socket_t fd __rte_unused, short what __rte_unused, void *context)
{
    struct loop *loop = context;
    uint64_t now = dataplane_clock(&loop->node->dataplane);

    dataplane_tick(&loop->node->dataplane, now);
    node_follow_wall_clock(loop->node);
    if (now >= loop->next_second) {
        loop->next_second = now + MS_PER_S;
        log_report_suppressed();
        if (loop->node->dataplane.settings->telemetry)
            telemetry_publish(loop->node);
        if (vitals_workers_are_alive(loop->node))
            supervisor_notify("WATCHDOG=1");
    }
    if (!loop->node->drain_deadline)
        return;
    if (node_is_idle(loop->node)) {
        loop->stopping = true;
    } else if (now >= loop->node->drain_deadline) {
        log_write(LOG_LEVEL_WARNING, "the drain's deadline has passed with calls in progress");
        loop->stopping = true;
    }
}

static void on_signal(evutil_socket_t signal, short what __rte_unused, void *context)
{
    struct loop *loop = context;
    struct node *node = loop->node;

    if (signal == SIGHUP) {
        reload_order(node, NULL);
    } else if (signal == SIGINT || node->is_terminating) {
        loop->stopping = true;
    } else {
        node->is_terminating = true;
        node_drain(node, node->configuration->management.drain_timeout_s);
    }
}

static void on_reload(void *context)
{
    struct loop *loop = context;

    revocation_stop(loop->revocation);
    loop->revocation = NULL;
    revocation_start(loop->node, loop->base, &loop->revocation);
}

static bool add_event(struct loop *loop, evutil_socket_t source, short what,
                      event_callback_fn callback, const struct timeval *interval)
{
    struct event *event = event_new(loop->base, source, what | EV_PERSIST, callback, loop);

    if (event)
        loop->events[loop->event_count++] = event;
    return event && event_add(event, interval) == 0;
}

static int prepare(struct loop *loop, struct management *management)
{
    const struct timeval tick = {.tv_usec = DATAPLANE_TICK_MS * 1000};

    loop->base = event_base_new();
    loop->timer_tick = loop->base ? evtimer_new(loop->base, on_letter, loop) : NULL;
    if (!loop->timer_tick ||
        !add_event(loop, loop->node->dataplane.control.wake_fd, EV_READ, on_letter, NULL) ||
        !add_event(loop, -1, 0, on_tick, &tick) ||
        !add_event(loop, SIGTERM, EV_SIGNAL, on_signal, NULL) ||
        !add_event(loop, SIGINT, EV_SIGNAL, on_signal, NULL) ||
        !add_event(loop, SIGHUP, EV_SIGNAL, on_signal, NULL) ||
        management_serve(management, loop->base, loop->node) < 0)
        return log_failure(-ENOMEM, "cannot set up the event loop; check \"ulimit -n\"");
    return 0;
}

static void announce(const struct node *node)
{
    const struct network *network = &node->configuration->network;

    for (size_t i = 0; i < network->listener_count; i++)
        log_write(LOG_LEVEL_INFO, "listening on %s:%s",
                  transport_name(network->listeners[i].transport), network->listeners[i].text);
    log_write(LOG_LEVEL_INFO, "%s ready: tandem " TANDEM_VERSION ", %u worker%s, %s scan",
              node->configuration->node.name, node->dataplane.worker_count,
              node->dataplane.worker_count == 1 ? "" : "s", sip_line_finder()->name);
}

static void serve(struct loop *loop)
{
    const struct timeval timer_tick = {.tv_usec = TIMER_SERVICE_TICK_MS * 1000};
    struct mailbox *mailbox = &loop->node->dataplane.control;

    on_tick(-1, 0, loop);
    announce(loop->node);
    supervisor_notify("READY=1");
    while (!loop->stopping) {
        node_serve(loop->node, dataplane_clock(&loop->node->dataplane));
        const bool is_busy = provisioning_has_work(&loop->node->provisioning);

        if ((loop->node->timer_service.running > 0 || traces_are_on(&loop->node->traces)) &&
            !evtimer_pending(loop->timer_tick, NULL))
            evtimer_add(loop->timer_tick, &timer_tick);
        event_base_loop(loop->base,
                        !is_busy && mailbox_begin_sleep(mailbox) ? EVLOOP_ONCE : EVLOOP_NONBLOCK);
    }
}

int loop_run(struct node *node, struct management *management)
{
    struct loop loop = {.node = node};
    int error = prepare(&loop, management);

    node->reload.observer = (struct reload_observer){&loop, on_reload};
    if (!error)
        error = dns_service_start(node, loop.base, &loop.dns);
    if (!error)
        error = revocation_start(node, loop.base, &loop.revocation);
    if (!error)
        error = http_server_start(node, loop.base, &loop.http);
    if (!error)
        error = tasks_start_threads(&node->tasks);
    if (!error)
        error = dataplane_start(&node->dataplane);
    if (!error)
        serve(&loop);
    supervisor_notify("STOPPING=1");
    dataplane_stop(&node->dataplane);
    node_stop(node);
    telemetry_stop();
    http_server_stop(loop.http);
    revocation_stop(loop.revocation);
    dns_service_stop(loop.dns);
    management_stop(management);
    while (loop.event_count > 0)
        event_free(loop.events[--loop.event_count]);
    if (loop.timer_tick)
        event_free(loop.timer_tick);
    if (loop.base)
        event_base_free(loop.base);
    return error;
}
