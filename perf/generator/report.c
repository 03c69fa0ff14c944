#include "report.h"

#include <jansson.h>

#include "options.h"

static const char *const defect_names[DEFECT_COUNT] = {
    [DEFECT_PACKET] = "packet",
    [DEFECT_CHECKSUM] = "checksum",
    [DEFECT_START_LINE] = "start_line",
    [DEFECT_HEADER] = "header",
    [DEFECT_CALL_ID] = "call_id",
    [DEFECT_CSEQ] = "cseq",
    [DEFECT_TAG] = "tag",
    [DEFECT_VIA] = "via",
    [DEFECT_CONTENT_LENGTH] = "content_length",
    [DEFECT_BODY] = "body",
    [DEFECT_MAX_FORWARDS] = "max_forwards",
    [DEFECT_RECORD_ROUTE] = "record_route",
    [DEFECT_ROUTE] = "route",
    [DEFECT_CONTACT] = "contact",
    [DEFECT_TRANSPORT] = "transport",
    [DEFECT_CHALLENGE] = "challenge",
};

static const char *const fault_names[FAULT_COUNT] = {
    [FAULT_REFUSED] = "refused",
    [FAULT_RESET] = "reset",
    [FAULT_TIMED_OUT] = "timed_out",
    [FAULT_CUT_SHORT] = "cut_short",
    [FAULT_TLS] = "tls",
    [FAULT_WEBSOCKET] = "websocket",
    [FAULT_UNFRAMED] = "unframed",
    [FAULT_IDLE_LOST] = "idle_lost",
};

static const char *const failure_names[FAILURE_COUNT] = {
    [FAILURE_TIMEOUT_INVITE] = "timeout_invite",     [FAILURE_TIMEOUT_ACK] = "timeout_ack",
    [FAILURE_TIMEOUT_BYE] = "timeout_bye",           [FAILURE_BAD_MESSAGE] = "bad_message",
    [FAILURE_ENDED_BY_SERVER] = "ended_by_server",   [FAILURE_NOT_DELIVERED] = "not_delivered",
    [FAILURE_TIMEOUT_REGISTER] = "timeout_register", [FAILURE_NOT_CHALLENGED] = "not_challenged",
};

static const char *const verdict_names[] = {
    [VERDICT_PASSED] = "passed",           [VERDICT_FAILURES] = "failures",
    [VERDICT_FELL_BEHIND] = "fell_behind", [VERDICT_GENERATOR_LIMITED] = "generator_limited",
    [VERDICT_INTERRUPTED] = "interrupted", [VERDICT_NO_CALLS] = "no_calls",
};

static void put_count(json_t *object, const char *key, uint64_t count)
{
    json_object_set_new(object, key, json_integer((json_int_t)count));
}

static void put_if_any(json_t *object, const char *key, uint64_t count)
{
    if (key && count)
        put_count(object, key, count);
}

static void put_ratio(json_t *object, const char *key, uint64_t amount, uint64_t unit)
{
    json_object_set_new(object, key, json_real(unit ? (double)amount / (double)unit : 0));
}

static void put_truth(json_t *object, const char *key, bool truth)
{
    json_object_set_new(object, key, json_boolean(truth));
}

static json_t *put_object(json_t *object, const char *key)
{
    json_object_set_new(object, key, json_object());
    return json_object_get(object, key);
}

static json_t *begin(const char *event, uint64_t now, const struct calls *calls)
{
    json_t *line = json_pack("{ss}", "event", event);

    put_ratio(line, "elapsed_seconds", now, SECOND);
    put_count(line, "attempted", calls->attempted);
    put_count(line, "completed", calls->completed);
    put_count(line, "failed", calls->failed);
    put_count(line, "unfinished", calls_active(calls));
    return line;
}

static void print(json_t *line)
{
    json_dumpf(line, stdout, JSON_COMPACT | JSON_REAL_PRECISION(9));
    putchar('\n');
    fflush(stdout);
    json_decref(line);
}

void report_progress(uint64_t now)
{
    json_t *line = begin("progress", now, options.plays_caller ? &tally.caller : &tally.callee);

    put_count(line, "retransmissions",
              tally.retransmitted_invites + tally.retransmitted_answers + tally.retransmitted_byes +
                  tally.retransmitted_registers + tally.retransmitted_segments);
    print(line);
}

static void put_faults(json_t *line, const struct calls *calls)
{
    json_t *failures = put_object(line, "failures");
    json_t *defects = put_object(line, "bad_messages");
    json_t *retransmissions = put_object(line, "retransmissions");

    for (int i = 0; i < FAILURE_COUNT; i++)
        put_if_any(failures, failure_names[i], calls->failures[i]);
    for (int status = 0; status < STATUS_LIMIT; status++) {
        char key[32];

        snprintf(key, sizeof(key), "status_%d", status);
        put_if_any(failures, key, tally.statuses[status]);
    }
    for (int i = 0; i < DEFECT_COUNT; i++)
        put_if_any(defects, defect_names[i], tally.defects[i]);
    put_if_any(retransmissions, "invite", tally.retransmitted_invites);
    put_if_any(retransmissions, "answer", tally.retransmitted_answers);
    put_if_any(retransmissions, "bye", tally.retransmitted_byes);
    put_if_any(retransmissions, "register", tally.retransmitted_registers);
    put_if_any(retransmissions, "segment", tally.retransmitted_segments);
    put_count(line, "duplicates_received", tally.duplicates_received);
    put_count(line, "answered_without_ringing", tally.answered_without_ringing);
    put_count(line, "established_dropped",
              tally.failed_once_answered + calls->failures[FAILURE_TIMEOUT_ACK] +
                  calls->failures[FAILURE_NOT_DELIVERED]);
}

static void put_latency(json_t *latencies, const char *key, const struct histogram *histogram)
{
    const uint64_t microsecond = 1000;
    json_t *latency;

    if (histogram->count == 0)
        return;
    latency = put_object(latencies, key);
    put_ratio(latency, "p50", histogram_percentile(histogram, 0.5), microsecond);
    put_ratio(latency, "p90", histogram_percentile(histogram, 0.9), microsecond);
    put_ratio(latency, "p99", histogram_percentile(histogram, 0.99), microsecond);
    put_ratio(latency, "p99.9", histogram_percentile(histogram, 0.999), microsecond);
    put_ratio(latency, "max", histogram->maximum, microsecond);
}

static void put_generator(json_t *line, const struct judge *judge)
{
    json_t *generator = put_object(line, "generator");
    json_t *drops = put_object(generator, "drops");

    put_truth(generator, "limited", judge_generator_limited(judge));
    put_ratio(generator, "longest_lag_ms", tally.longest_lag, MILLISECOND);
    put_ratio(generator, "longest_stall_ms", tally.longest_stall, MILLISECOND);
    put_ratio(generator, "blocked_ms", tally.blocked, MILLISECOND);
    put_count(generator, "packets_sent", tally.packets_sent);
    put_count(generator, "banned_packets_sent", tally.banned_sent);
    put_count(generator, "packets_received", tally.packets_received);
    put_count(generator, "packets_ignored", tally.packets_ignored);
    put_if_any(drops, "backlog_full", tally.dropped_backlog_full);
    put_if_any(drops, "no_neighbour", tally.dropped_no_neighbour);
    put_if_any(drops, "no_connection", tally.dropped_no_connection);
    put_if_any(drops, "too_large", tally.dropped_too_large);
    put_if_any(drops, "table_full", tally.dropped_table_full);
    put_if_any(drops, "missed_by_device", tally.dropped_by_device);
}

static double per_second(uint64_t count, uint64_t interval)
{
    return interval ? (double)count * SECOND / (double)interval : 0;
}

const char *report_first_fault(void)
{
    int fault = FAULT_NONE + 1;

    while (fault < FAULT_COUNT - 1 && !tally.faults[fault])
        fault++;
    return tally.tls_error ? tally.tls_error : fault_names[fault];
}

static void put_connections(json_t *line)
{
    json_t *connections = put_object(line, "connections");
    json_t *faults = put_object(connections, "faults");

    put_count(connections, "opened", tally.connections_opened);
    put_count(connections, "accepted", tally.connections_accepted);
    put_ratio(connections, "trunk_opening_ms", tally.trunk_opening_time, MILLISECOND);
    for (int i = 0; i < FAULT_COUNT; i++)
        put_if_any(faults, fault_names[i], tally.faults[i]);
    if (options.transport.is_secure)
        json_object_set_new(connections, "tls",
                            json_pack("{ss?ss?ss?}", "version", tally.tls_version, "cipher",
                                      tally.tls_cipher, "error", tally.tls_error));
    if (options.idle_connections) {
        json_t *idle = put_object(connections, "idle");

        put_count(idle, "asked", options.idle_connections);
        put_count(idle, "opened", tally.idle_opened);
        put_count(idle, "kept", tally.idle_kept);
    }
    if (options.flood_rate) {
        json_t *flood = put_object(connections, "syn_flood");

        put_count(flood, "sent", tally.flood_sent);
        put_count(flood, "answered", tally.flood_answered);
        put_count(flood, "rate", (uint64_t)per_second(tally.flood_sent, tally.flood_time));
    }
}

static void put_workload(json_t *line)
{
    json_object_set_new(line, "workload", json_string(options.registers ? "register" : "call"));
    if (options.registers) {
        put_count(line, "subscribers", options.subscribers);
        put_count(line, "register_bytes", tally.register_bytes);
    } else {
        put_count(line, "invite_bytes", tally.invite_bytes);
    }
}

void report_result(const struct judge *judge)
{
    struct calls calls = judge_calls(judge);
    enum verdict verdict = judge_verdict(judge);
    json_t *line = begin("result", judge->elapsed, &calls);
    json_t *latencies = put_object(line, "latency_us");

    json_object_set_new(line, "verdict", json_string(verdict_names[verdict]));
    put_truth(line, "passed", verdict == VERDICT_PASSED);
    put_truth(line, "kept_up", judge_kept_up(judge));
    put_truth(line, "gave_up", judge->gave_up);
    json_object_set_new(line, "rate", json_real(options.rate));
    json_object_set_new(line, "offered_rate",
                        json_real(per_second(judge->offered_on_time, judge->offering_time)));
    json_object_set_new(line, "completed_rate",
                        json_real(per_second(judge->completed_on_time, judge->offering_time)));
    put_ratio(line, "duration_seconds", options.duration, SECOND);
    put_ratio(line, "hold_seconds", options.hold, SECOND);
    put_workload(line);
    json_object_set_new(line, "transport", json_string(options.transport.name.start));
    put_faults(line, &calls);
    if (options.transport.is_stream)
        put_connections(line);
    put_latency(latencies, "invite_transit", &tally.transit);
    put_latency(latencies, "call_setup", &tally.setup);
    put_latency(latencies, "registration", &tally.registration);
    put_generator(line, judge);
    print(line);
}
