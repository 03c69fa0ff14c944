#include "container/records/recorder.h"

#include <rte_common.h>

enum {
    RETRY_MS = 10
};

void recorder_open(struct recorder *recorder, struct container *container, struct byte_queue *queue,
                   enum records_policy when_full)
{
    recorder->container = container;
    recorder->queue = queue;
    recorder->when_full = when_full;
    TAILQ_INIT(&recorder->open);
    TAILQ_INIT(&recorder->waiting);
    container->recorder = recorder;
}

bool recorder_is_full(const struct recorder *recorder)
{
    return recorder->when_full == RECORDS_REFUSE_CALLS &&
           (!TAILQ_EMPTY(&recorder->waiting) || !byte_queue_room(recorder->queue));
}

struct call_attempt *recorder_begin(struct recorder *recorder, const struct record *record,
                                    enum attempt_state state)
{
    struct call_attempt *attempt =
        pool_allocate(container_pool(recorder->container),
                      sizeof(*attempt) + record_texts_size(record->texts, RECORD_IN_TEXTS));

    if (!attempt)
        return NULL;
    *attempt = (struct call_attempt){.references = 1, .facts = record->facts, .state = state};
    record_pack_texts(attempt->in_texts, record->texts, RECORD_IN_TEXTS);
    TAILQ_INSERT_TAIL(&recorder->open, attempt, link);
    return attempt;
}

void recorder_release(struct recorder *recorder, struct call_attempt *attempt)
{
    if (--attempt->references > 0)
        return;
    pool_free(container_pool(recorder->container), attempt->out_texts);
    pool_free(container_pool(recorder->container), attempt);
}

void call_attempt_read(const struct call_attempt *attempt, struct record *record)
{
    *record = (struct record){.facts = attempt->facts};
    record_unpack_texts(attempt->in_texts, record->texts, RECORD_IN_TEXTS);
    if (attempt->out_texts)
        record_unpack_texts(attempt->out_texts, record->texts + RECORD_IN_TEXTS, RECORD_OUT_TEXTS);
    record->texts[RECORD_CHAIN] = (struct slice){(const char *)attempt->chain,
                                                 attempt->chain_length * sizeof(*attempt->chain)};
}

void call_attempt_set_out_texts(struct recorder *recorder, struct call_attempt *attempt,
                                const struct slice *texts)
{
    struct pool *pool = container_pool(recorder->container);

    pool_free(pool, attempt->out_texts);
    attempt->out_texts = pool_allocate(pool, record_texts_size(texts, RECORD_OUT_TEXTS));
    if (attempt->out_texts)
        record_pack_texts(attempt->out_texts, texts, RECORD_OUT_TEXTS);
}

void call_attempt_meet(struct call_attempt *attempt, uint16_t application)
{
    for (size_t i = 0; i < attempt->chain_length; i++)
        if (attempt->chain[i] == application)
            return;
    if (attempt->chain_length < RTE_DIM(attempt->chain))
        attempt->chain[attempt->chain_length++] = application;
}

void recorder_add(struct recorder *recorder, const struct record *record)
{
    if (!record_queue_add(recorder->queue, record))
        counter_add(&recorder->dropped, 1);
}

static bool enqueue(struct recorder *recorder, const struct call_attempt *attempt)
{
    struct record record;

    call_attempt_read(attempt, &record);
    return record_queue_add(recorder->queue, &record);
}

/*
 * The node's own challenge asks for the attempt to be made properly. And a stranger who reaches no
 * application must not be able to fill the disk.
 */
static bool counts(const struct call_attempt *attempt)
{
    const struct record_facts *facts = &attempt->facts;

    if (attempt->state == ATTEMPT_BORROWED)
        return false;
    return facts->branches > 0 || !(sip_status_is_challenge(facts->status) ||
                                    (attempt->is_from_stranger && attempt->chain_length == 0));
}

static void retry_soon(struct recorder *recorder)
{
    if (!TAILQ_EMPTY(&recorder->waiting) && !timer_is_running(&recorder->retry))
        container_start_timer(recorder->container, &recorder->retry, TIMER_RECORDS, RETRY_MS);
}

void recorder_end(struct recorder *recorder, struct call_attempt *attempt)
{
    const bool is_left =
        counts(attempt) && !(TAILQ_EMPTY(&recorder->waiting) && enqueue(recorder, attempt));

    attempt->state = ATTEMPT_OVER;
    TAILQ_REMOVE(&recorder->open, attempt, link);
    if (is_left && recorder->when_full == RECORDS_REFUSE_CALLS) {
        /* It stays in the memory that its call had, and no call is admitted meanwhile. */
        TAILQ_INSERT_TAIL(&recorder->waiting, attempt, link);
        counter_add(&recorder->waiting_count, 1);
        retry_soon(recorder);
        return;
    }
    if (is_left)
        counter_add(&recorder->dropped, 1);
    recorder_release(recorder, attempt);
}

void recorder_flush(struct recorder *recorder)
{
    for (struct call_attempt *attempt;
         (attempt = TAILQ_FIRST(&recorder->waiting)) && enqueue(recorder, attempt);) {
        TAILQ_REMOVE(&recorder->waiting, attempt, link);
        counter_add(&recorder->waiting_count, -1);
        recorder_release(recorder, attempt);
    }
}

void recorder_expire(struct timer *timer)
{
    struct recorder *recorder = container_of(timer, struct recorder, retry);

    recorder_flush(recorder);
    retry_soon(recorder);
}

void recorder_stop(struct recorder *recorder, uint64_t now)
{
    recorder->when_full = RECORDS_REFUSE_CALLS;
    for (struct call_attempt *attempt; (attempt = TAILQ_FIRST(&recorder->open));) {
        struct record_facts *facts = &attempt->facts;

        /* One that has failed, or has had its BYE, was only waiting for stragglers. */
        if (facts->is_answered ? !attempt->has_ending : !facts->status) {
            facts->cause = RECORD_STOPPED;
            facts->ended_by = RECORD_NODE;
            facts->end_ms = now;
        }
        recorder_end(recorder, attempt);
    }
    timer_stop(&recorder->retry);
}
