#include "control/metrics/catalogue.h"

#include <rte_common.h>

#include "dataplane/counters.h"
#include "sipstack/stack.h"

static const struct {
    const char *name;
    struct counter_meaning meaning;
} entries[] = {
#define X(id, name, help) {name, {help, false}},
    DATAPLANE_COUNTERS(X) SIP_COUNTERS(X)
#undef X
/* clang-format off */
#define COUNTER(name, help) {name, {help, false}}
#define GAUGE(name, help) {name, {help, true}}
    GAUGE("transactions_active", "Server and client transactions"),
    GAUGE("dialogs_active", "Early and confirmed dialogs. A B2BUA has one for each leg"),
    GAUGE("sessions_active", "Application sessions"),
    GAUGE("requests_pending", "Requests from the network that have no final response yet"),
    GAUGE("tasks_active", "Applications' tasks that wait or run"),
    GAUGE("requests_waiting", "New requests that wait for a busy worker"),
    GAUGE("queue_delay_ms", "How long the oldest of them has waited"),
    GAUGE("memory_used_bytes", "Call state, with its table entries"),
    GAUGE("memory_pool_bytes", "The size of the pools that capacity asked for"),
    GAUGE("connections_active", "Connections of all transports"),
    GAUGE("connection_memory_bytes", "What connections take from their pool"),
    GAUGE("subscribers", "Subscribers"),
    GAUGE("bindings_active", "Bindings"),
    GAUGE("directory_memory_bytes", "What subscribers and bindings take"),
    GAUGE("trunk_calls_active", "Calls on all trunks"),
    GAUGE("trunk_peers_down", "Peers of trunks that are down"),
    GAUGE("timers_persistent", "Applications' persistent timers"),
    GAUGE("records_buffered", "Call records that wait for the disk"),
    GAUGE("records_buffered_bytes", "What they take of their buffer"),
    GAUGE("alarms_active", "Alarms that are raised"),
    GAUGE("applications_failed", "Applications that failed to start"),
    GAUGE("configurations_active", "The configuration in force, and older ones that calls still follow"),
    GAUGE("workers", "Workers"),
    GAUGE("uptime_seconds", "Time since the start"),
    COUNTER("reloads", "Reloads that took effect"),
    COUNTER("reloads_failed", "Reloads that were refused"),
    COUNTER("log_lines_suppressed", "Lines that the log's rate limit left out"),
    COUNTER("trace_records_dropped", "Trace records that found no room"),
    COUNTER("hep_sent", "Messages sent to the trace collector"),
    COUNTER("hep_dropped", "Messages that could not be sent to it"),
    COUNTER("requests_deferred", "New requests that had to wait for a busy worker"),
    COUNTER("emergency_requests", "Initial requests that were admitted as emergencies"),
    COUNTER("tasks_refused", "Tasks that their application's backlog had no room for"),
    COUNTER("tasks_timed_out", "Tasks that were not finished in time"),
    COUNTER("records_written", "Call records that the disk has taken"),
    COUNTER("records_dropped", "Call records that found no room in the buffer"),
    COUNTER("records_files_finished", "Files of call records that have been finished"),
    COUNTER("records_write_errors", "Failures to write, sync or finish such a file"),
    COUNTER("dns_cache_hits", "Next hops that a worker found in its own cache"),
    COUNTER("dns_cache_misses", "Next hops for which a request waited for the control lcore"),
    COUNTER("dns_lookups_refused", "Look-ups refused, since too many requests or names waited"),
    COUNTER("dns_queries", "Queries to the DNS servers"),
    COUNTER("dns_failures", "Queries that got no reply, an error or a malformed one"),
    COUNTER("dns_stale_answers", "Answers that drew on records past their TTL"),
    /* clang-format on */
};

struct counter_meaning counter_meaning_of(const char *name, const struct app_type *const *types)
{
    for (size_t i = 0; i < RTE_DIM(entries); i++)
        if (!strcmp(name, entries[i].name))
            return entries[i].meaning;
    for (; *types; types++)
        for (size_t i = 0; (*types)->counters && (*types)->counters[i] && i < 64; i++)
            if (!strcmp(name, (*types)->counters[i]))
                return (struct counter_meaning){NULL, (*types)->gauges >> i & 1};
    return (struct counter_meaning){0};
}
