/*
 * The order in which a worker serves requests when it cannot serve them all.
 *
 * A device's queue cannot be reordered, and most do not tell their depth. So a worker that falls
 * behind keeps emptying its inputs: it serves the messages of existing calls, and emergencies, as
 * they come, and puts other new requests in a line of its own, which it serves whenever it has
 * caught up. The wait in that line is the queue delay, whichever way the request came.
 */
#pragma once

#include <sys/queue.h>

#include "sipstack/stack.h"

struct container;

enum {
    ADMISSION_BUCKETS = 65536
};

struct admission {
    bool is_behind;
    bool defers; /* it has been behind for more than a moment, or the line is not empty */
    uint64_t behind_since;
    uint64_t shedding_until;
    STAILQ_HEAD(, waiting_request) line;
    struct counter waiting;
    struct counter delay_ms; /* of the first in line */
    struct counter deferred;
    struct counter emergencies;
    LIST_HEAD(waiting_requests, waiting_request) by_transaction[ADMISSION_BUCKETS];
};

/* Serves a request now, puts it in line, or refuses it. */
void admission_receive(struct container *container, const struct sip_arrival *arrival);

/* As `foresee_requests` in struct sip_user. */
void admission_foresee(void *container, const uint64_t *key_hashes, size_t count);

/* As `catch_up` in struct flow_user. */
unsigned admission_catch_up(void *container, bool is_behind);

/* All but the first may use part of the memory that is kept for existing calls. */
enum admission_rank {
    ADMISSION_NEW,
    ADMISSION_STRANGER_IN_CALL,
    ADMISSION_EMERGENCY,
};

/* False if memory is too short for such a request. */
bool admission_has_room(const struct container *container, enum admission_rank rank);

/* Any core may call. */
void admission_visit_counters(const struct admission *admission, struct counter_visitor *visitor);
