#include "container/records/setup.h"

#include "container/diversion.h"
#include "container/records/ending.h"
#include "container/records/recorder.h"
#include "container/records/relocation.h"
#include "container/trunks/inbound.h"
#include "sipstack/message/address.h"
#include "sipstack/message/syntax.h"
#include "sipstack/transaction/client.h"

static uint64_t now_of(const struct container *container)
{
    return runtime_now(container->stack.runtime);
}

static struct slice name_of(const struct trunk *trunk)
{
    return trunk ? slice_of(trunk_name(trunk)) : SLICE_NONE;
}

/* Ties and references */

struct call_attempt *record_attempt_of(const struct sip_request *request)
{
    if (request->method != SIP_METHOD_INVITE)
        return NULL;
    struct call_attempt *attempt = request_first(request)->entry->attempt;

    return attempt && attempt->state != ATTEMPT_OVER ? attempt : NULL;
}

static void join(struct sip_request *request, struct call_attempt *attempt, bool ties)
{
    request->entry->attempt = attempt;
    request->entry->ties_attempt = ties;
    attempt->references++;
    attempt->ties += ties;
}

static void leave(struct sip_request *request)
{
    struct call_attempt *attempt = request->entry->attempt;

    if (attempt->origin == request)
        attempt->origin = NULL;
    request->entry->attempt = NULL;
    recorder_release(request->container->recorder, attempt);
}

void record_untie(struct container *container, struct call_attempt *attempt)
{
    if (--attempt->ties > 0)
        return;
    /* That request may live for 64*T1 more, and a finished call is to be small. */
    if (attempt->origin)
        leave(attempt->origin);
    recorder_end(container->recorder, attempt);
}

static void untie(struct sip_request *request, struct call_attempt *attempt)
{
    if (!request->entry->ties_attempt)
        return;
    request->entry->ties_attempt = false;
    record_untie(request->container, attempt);
}

/* Beginning */

static struct sip_address address_in(struct slice value)
{
    struct sip_address address;

    return value.data && sip_address_parse(value, &address) == 0 ? address
                                                                 : (struct sip_address){0};
}

/* `source` is NULL if an application began it. */
static void describe(struct record *record, const struct container *container,
                     const struct sip_message *invite, const struct flow *source,
                     const struct trunk *trunk)
{
    const struct sip_address from = address_in(sip_message_value(invite, SIP_HEADER_FROM));

    *record = (struct record){
        .facts.start_ms = now_of(container),
        .texts =
            {
                [RECORD_CALL_ID] = invite->call_id,
                [RECORD_URI] = invite->uri,
                [RECORD_FROM] = from.uri,
                [RECORD_FROM_NAME] = from.display_name,
                [RECORD_ASSERTED] =
                    address_in(sip_message_first_item(invite, SIP_HEADER_P_ASSERTED_IDENTITY)).uri,
                [RECORD_TO] = address_in(sip_message_value(invite, SIP_HEADER_TO)).uri,
                [RECORD_IN_TRUNK] = name_of(trunk),
            },
    };
    if (source) {
        record->facts.source = source->peer;
        record->facts.transport = network_transport_of(container->stack.node->network, source);
    }
}

static void add_refusal(struct recorder *recorder, struct record *record, enum sip_reason reason,
                        unsigned status)
{
    record->facts.end_ms = record->facts.start_ms;
    record->facts.status = status;
    record->facts.cause = RECORD_REFUSED;
    record->facts.ended_by = RECORD_NODE;
    record->facts.refusal = reason;
    recorder_add(recorder, record);
}

static bool is_stranger(const struct request_entry *entry, const struct trunk *trunk)
{
    return !entry->is_trusted && !entry->is_subscriber && !trunk;
}

/*
 * The attempt that sent this INVITE out, if it has come back. A Via that only names this node
 * proves nothing, or a caller could write one to go unrecorded. A subscriber who sends a call on
 * with its own credentials makes an attempt of its own.
 */
static struct call_attempt *find_spiral(const struct container *container,
                                        const struct sip_message *invite,
                                        const struct request_entry *entry)
{
    if (entry->is_subscriber && !entry->resumption && !entry->trunk)
        return NULL;
    const struct branch *branch = sip_client_find_sender(&container->stack, invite);

    return branch ? record_attempt_of(branch->request) : NULL;
}

static bool is_attempt(const struct sip_message *request)
{
    return request->method == SIP_METHOD_INVITE && !request->to_tag.data;
}

enum sip_reason record_admit(struct container *container, const struct sip_arrival *arrival,
                             bool is_exempt)
{
    const struct recorder *recorder = container->recorder;

    if (!is_attempt(arrival->request))
        return SIP_REASON_NONE;
    /* Its record says that it was refused, so a retransmission must be refused too. */
    const enum sip_reason before =
        refusals_find(&recorder->refusals, arrival->key_hash, now_of(container));

    if (before || is_exempt || !recorder_is_full(recorder))
        return before;
    return SIP_REASON_RECORDS_FULL;
}

void record_stateless_refusal(struct container *container, const struct sip_arrival *arrival,
                              const struct request_entry *entry, enum sip_reason reason,
                              unsigned status)
{
    struct recorder *recorder = container->recorder;
    const struct sip_message *invite = arrival->request;
    const uint64_t now = now_of(container);
    struct resumption resumed;
    struct record record;

    if (!is_attempt(invite) || reason == SIP_REASON_RECORDS_FULL)
        return;
    const struct trunk *trunk =
        trunks_at(container->edition->trunks, entry->trunk ?: trunk_inbound_of(container, arrival));

    if (is_stranger(entry, trunk) || refusals_find(&recorder->refusals, arrival->key_hash, now) ||
        find_spiral(container, invite, entry) ||
        (invite->popped_route.data && diversion_resume(container, invite, &resumed) == 0))
        return;
    refusals_add(&recorder->refusals, arrival->key_hash, reason,
                 now + sip_timeout_ms(container_settings(container)));
    describe(&record, container, invite, &arrival->source, trunk);
    /* It may have been refused before the assertion of an untrusted source was removed. */
    if (!entry->is_trusted && !entry->is_subscriber)
        record.texts[RECORD_ASSERTED] = SLICE_NONE;
    add_refusal(recorder, &record, reason, status);
}

static enum sip_reason begin_attempt(struct sip_request *request)
{
    struct container *container = request->container;
    const struct request_entry *entry = request->entry;
    const struct trunk *trunk = sip_request_trunk(request);
    struct record record;

    describe(&record, container, request->message, request->is_outgoing ? NULL : &entry->source,
             trunk);
    struct call_attempt *attempt = recorder_begin(
        container->recorder, &record, entry->resumption ? ATTEMPT_BORROWED : ATTEMPT_OPEN);
    if (!attempt) {
        if (!entry->resumption && !is_stranger(entry, trunk))
            add_refusal(container->recorder, &record, SIP_REASON_OVERLOAD, SIP_SERVICE_UNAVAILABLE);
        return SIP_REASON_OVERLOAD;
    }
    attempt->origin = request;
    attempt->is_from_stranger = is_stranger(entry, trunk);
    join(request, attempt, true);
    if (request->is_outgoing)
        record_application(request, request->session->app->application);
    return SIP_REASON_NONE;
}

enum sip_reason record_begin(struct sip_request *request)
{
    struct container *container = request->container;

    if (!is_attempt(request->message) || request->entry->attempt)
        return SIP_REASON_NONE;
    if (request->is_outgoing)
        return recorder_is_full(container->recorder) ? SIP_REASON_RECORDS_FULL
                                                     : begin_attempt(request);
    struct call_attempt *spiral = diversion_relocation(request)
                                      ? NULL
                                      : find_spiral(container, request->message, request->entry);
    if (!spiral)
        return begin_attempt(request);
    spiral->has_spiralled = true;
    join(request, spiral, true);
    return SIP_REASON_NONE;
}

void record_continue(struct sip_request *outgoing, const struct sip_request *origin)
{
    struct call_attempt *attempt = origin ? request_first(origin)->entry->attempt : NULL;

    if (outgoing->entry->attempt && !outgoing->entry->ties_attempt)
        leave(outgoing);
    if (attempt && outgoing->method == SIP_METHOD_INVITE && !outgoing->entry->attempt)
        join(outgoing, attempt, false);
}

void record_retry(struct sip_request *outgoing, struct sip_request *failed)
{
    struct call_attempt *attempt = failed->entry->attempt;

    if (!attempt)
        return;
    join(outgoing, attempt, failed->entry->ties_attempt);
    if (attempt->origin != failed)
        return;
    attempt->origin = outgoing;
    attempt->facts.status = attempt->facts.q850 = 0;
}

/* On its way */

void record_application(const struct sip_request *request, const struct application *application)
{
    struct call_attempt *attempt = record_attempt_of(request);

    if (attempt)
        call_attempt_meet(attempt, application->name_id);
}

void record_refusal(const struct sip_request *request, enum sip_reason reason)
{
    struct call_attempt *attempt = record_attempt_of(request);

    if (attempt && !attempt->facts.status)
        attempt->facts.refusal = reason;
}

void record_cancel(const struct sip_request *invite, const struct sip_message *cancel)
{
    struct call_attempt *attempt = record_attempt_of(invite);

    if (attempt && attempt->origin == invite && !attempt->facts.status)
        attempt->facts.q850 = sip_message_cause(cancel);
}

static void note_branch(struct call_attempt *attempt, const struct branch *branch,
                        struct endpoint peer)
{
    const struct container *container = branch->request->container;
    const struct sip_message *invite = branch->message;
    const struct slice texts[RECORD_OUT_TEXTS] = {
        invite->call_id,
        invite->uri,
        name_of(trunks_of_hop(request_edition(branch->request)->trunks, invite->hop)),
    };

    attempt->branch = branch;
    attempt->facts.destination = peer;
    call_attempt_set_out_texts(container->recorder, attempt, texts);
}

void record_departure(const struct branch *branch, const struct flow *flow)
{
    struct call_attempt *attempt = record_attempt_of(branch->request);

    if (!attempt || branch->continues_on)
        return;
    attempt->facts.branches += attempt->facts.branches < UINT16_MAX;
    if (attempt->has_final_branch)
        return;
    note_branch(attempt, branch, flow->peer);
    attempt->facts.out_status = 0;
    attempt->facts.refusal = SIP_REASON_NONE;
}

/* One that has failed has no transaction any more, to say where a name has led. */
static struct endpoint peer_of(const struct branch *branch)
{
    const struct sip_hop *hop = branch->message->hop;

    if (branch->client)
        return sip_client_flow(branch->client)->peer;
    return hop && hop->is_numeric ? hop->peer : (struct endpoint){0};
}

void record_branch_response(const struct sip_response *response)
{
    const struct branch *branch = response->branch;
    const unsigned status = response->message->status;
    struct call_attempt *attempt = record_attempt_of(branch->request);

    if (!attempt || attempt->has_final_branch || !branch->leaves_node || branch->continues_on ||
        !branch->message)
        return;
    /* A later turn of a spiral has seen where its failure came from. */
    if (sip_status_is_failure(status) &&
        (attempt->facts.status || (attempt->has_spiralled && attempt->branch != branch)))
        return;
    if (attempt->branch != branch)
        note_branch(attempt, branch, peer_of(branch));
    attempt->has_final_branch = sip_status_is_success(status);
    attempt->facts.out_status = response->origin == RESPONSE_FROM_NODE ? 0 : status;
}

/* Its outcome */

static void note_success(struct call_attempt *attempt, unsigned status, uint64_t now)
{
    struct record_facts *facts = &attempt->facts;

    if (facts->is_answered)
        return;
    facts->is_answered = true;
    facts->answer_ms = now;
    facts->status = status;
    facts->cause = RECORD_UNSEEN;
    facts->ended_by = RECORD_NOBODY;
    facts->refusal = SIP_REASON_NONE;
    facts->q850 = 0;
}

static bool is_timeout(enum sip_reason reason)
{
    return reason == SIP_REASON_TIMEOUT || reason == SIP_REASON_UNANSWERED;
}

/* A BYE in an early dialog also brings a 487. */
static void note_failure(struct call_attempt *attempt, const struct sip_request *origin,
                         unsigned status, uint8_t q850)
{
    struct record_facts *facts = &attempt->facts;

    facts->status = status;
    facts->end_ms = now_of(origin->container);
    facts->q850 = facts->q850 ?: q850;
    facts->ended_by = RECORD_NODE;
    if (origin->is_cancelled || status == SIP_REQUEST_TERMINATED) {
        facts->cause = RECORD_CANCELLED;
        facts->ended_by = origin->is_outgoing ? RECORD_NODE : RECORD_CALLER;
        facts->refusal = SIP_REASON_NONE;
    } else if (facts->out_status) {
        facts->cause = RECORD_REJECTED;
        facts->ended_by = RECORD_CALLEE;
        facts->refusal = SIP_REASON_NONE;
    } else {
        facts->cause = is_timeout(facts->refusal) ? RECORD_TIMEOUT : RECORD_REFUSED;
    }
}

/* RFC 3261 §16.7, step 6. */
static unsigned status_sent(const struct sip_request *request, const struct sip_response *response)
{
    const unsigned status = response->message->status;

    return status == SIP_SERVICE_UNAVAILABLE && !request->is_outgoing &&
                   response->origin != RESPONSE_FROM_NODE
               ? SIP_SERVER_INTERNAL_ERROR
               : status;
}

void record_response(struct sip_request *request, const struct sip_response *response)
{
    struct call_attempt *attempt = record_attempt_of(request);
    const unsigned status = response->message->status;

    if (!attempt)
        return;
    const bool faces_caller = attempt->origin == request || !request->is_outgoing;
    struct record_facts *facts = &attempt->facts;

    if (sip_status_is_success(status)) {
        const bool is_first_answer = !facts->is_answered;

        if (faces_caller)
            note_success(attempt, status, now_of(request->container));
        if (response->dialog && (faces_caller || is_first_answer))
            record_follow_dialog(request->container, attempt, response->dialog, faces_caller);
    } else if (attempt->origin != request || facts->is_answered) {
        return;
    } else if (sip_status_is_failure(status)) {
        note_failure(attempt, request, status_sent(request, response),
                     sip_message_cause(response->message));
    } else if (!facts->has_rung) {
        facts->has_rung = true;
        facts->ring_ms = now_of(request->container);
    }
    if (sip_status_is_final(status) && request->state != REQUEST_ANSWERED &&
        diversion_relocation(request))
        record_write_report(request->container, attempt, response->message);
    /* It has come after a failure, so the request is not about to be answered. */
    if (sip_status_is_success(status) && request->state == REQUEST_ANSWERED)
        untie(request, attempt);
}

void record_answered(struct sip_request *request)
{
    struct call_attempt *attempt = request->entry->attempt;

    if (!attempt)
        return;
    if (attempt->origin != request) {
        untie(request, attempt);
        leave(request);
    } else if (attempt->facts.is_answered) {
        untie(request, attempt);
    } else if (!attempt->facts.status) {
        note_failure(attempt, request, 0, 0);
    }
}

/* A failure is not final until now: a branch that was given up may still answer (§16.7, step 5). */
void record_freeing(struct sip_request *request)
{
    struct call_attempt *attempt = request->entry->attempt;

    if (!attempt)
        return;
    leave(request);
    untie(request, attempt);
}
