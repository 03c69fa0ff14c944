/*
 * One worker's call records: the attempts that it is following, and the queue that takes them when
 * they are over. A container has a recorder only if records are on.
 */
#pragma once

#include "container/records/queue.h"
#include "container/records/refusals.h"
#include "container/records/settings.h"
#include "container/request.h"

enum attempt_state {
    ATTEMPT_OPEN,
    ATTEMPT_BORROWED, /* its record is kept where the call came from, so this one is not written */
    ATTEMPT_OVER,
};

/* An initial INVITE, with all that is sent on its behalf and the dialogs that come of it. */
struct call_attempt {
    TAILQ_ENTRY(call_attempt) link;
    struct sip_request *origin;  /* the first stop of that INVITE, while it lives */
    const struct branch *branch; /* that `out_texts` came from; only ever compared */
    char *out_texts;
    uint32_t references;
    uint32_t ties; /* the requests and dialogs that keep it from being over */
    struct record_facts facts;
    uint8_t state; /* enum attempt_state */
    bool has_spiralled : 1;
    bool has_final_branch : 1; /* one has answered */
    bool has_ending : 1;       /* `facts` say how the answered call ends, unless more is seen */
    bool is_from_stranger : 1;
    uint8_t chain_length;
    uint16_t chain[SESSION_MAX_CHAIN];
    char in_texts[];
};

TAILQ_HEAD(call_attempts, call_attempt);

struct recorder {
    struct container *container;
    struct byte_queue *queue;
    enum records_policy when_full;
    struct call_attempts open;
    struct call_attempts waiting; /* for room in the queue */
    struct timer retry;
    struct counter waiting_count;
    struct counter dropped;
    struct refusals refusals;
};

/* The recorder is zeroed. Makes it the container's. */
void recorder_open(struct recorder *recorder, struct container *container, struct byte_queue *queue,
                   enum records_policy when_full);

/* True if a new call is to be refused, since its record would find no room. */
bool recorder_is_full(const struct recorder *recorder);

/* An attempt with the recorder's own reference, or NULL. The texts are copied. */
struct call_attempt *recorder_begin(struct recorder *recorder, const struct record *record,
                                    enum attempt_state state);

/* Has the record written, and gives up that reference. */
void recorder_end(struct recorder *recorder, struct call_attempt *attempt);

void recorder_release(struct recorder *recorder, struct call_attempt *attempt);

/* Has a record written that no attempt was kept for. Without room, it is dropped. */
void recorder_add(struct recorder *recorder, const struct record *record);

/* Moves waiting records to the queue, as far as there is room. */
void recorder_flush(struct recorder *recorder);
void recorder_expire(struct timer *timer);

/* Once the worker has stopped: ends every attempt. All that find no room wait for a flush. */
void recorder_stop(struct recorder *recorder, uint64_t now);

/* The texts point into the attempt. */
void call_attempt_read(const struct call_attempt *attempt, struct record *record);

/* Takes RECORD_OUT_TEXTS texts. Without memory for them, the record has none. */
void call_attempt_set_out_texts(struct recorder *recorder, struct call_attempt *attempt,
                                const struct slice *texts);

/* Adds an application to its chain, unless it is there. */
void call_attempt_meet(struct call_attempt *attempt, uint16_t application);
