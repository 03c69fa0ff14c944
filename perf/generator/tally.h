/* Everything that a run counts. The generator has one thread, so any module may add to it. */
#pragma once

#include "histogram.h"

/* The first check that a received message failed. */
enum defect {
    DEFECT_NONE,
    DEFECT_PACKET,
    DEFECT_CHECKSUM,
    DEFECT_START_LINE,
    DEFECT_HEADER,
    DEFECT_CALL_ID,
    DEFECT_CSEQ,
    DEFECT_TAG,
    DEFECT_VIA,
    DEFECT_CONTENT_LENGTH,
    DEFECT_BODY,
    DEFECT_MAX_FORWARDS,
    DEFECT_RECORD_ROUTE,
    DEFECT_ROUTE,
    DEFECT_CONTACT,
    DEFECT_TRANSPORT,
    DEFECT_CHALLENGE,
    DEFECT_COUNT
};

/* Why a call failed. Each failed call has one cause. */
enum failure {
    FAILURE_TIMEOUT_INVITE,
    FAILURE_TIMEOUT_ACK,
    FAILURE_TIMEOUT_BYE,
    FAILURE_TIMEOUT_REGISTER,
    FAILURE_NOT_CHALLENGED,
    FAILURE_BAD_MESSAGE,
    FAILURE_ENDED_BY_SERVER,
    FAILURE_NOT_DELIVERED, /* the caller saw it complete, and the callee did not */
    FAILURE_STATUS,        /* broken down in `statuses` */
    FAILURE_COUNT
};

/* Why a connection was lost. */
enum fault {
    FAULT_NONE,
    FAULT_REFUSED,
    FAULT_RESET,
    FAULT_TIMED_OUT,
    FAULT_CUT_SHORT,
    FAULT_TLS,
    FAULT_WEBSOCKET,
    FAULT_UNFRAMED,
    FAULT_IDLE_LOST,
    FAULT_COUNT
};

#define STATUS_LIMIT 700

/* Calls, or registrations, as one side saw them. */
struct calls {
    uint64_t attempted;
    uint64_t completed;
    uint64_t failed;
    uint64_t failures[FAILURE_COUNT];
};

struct tally {
    struct calls caller;
    struct calls callee;
    uint64_t statuses[STATUS_LIMIT];
    uint64_t defects[DEFECT_COUNT];
    uint64_t bad_messages;
    uint64_t answered_without_ringing;
    uint64_t failed_once_answered;

    uint64_t retransmitted_invites;
    uint64_t retransmitted_answers;
    uint64_t retransmitted_byes;
    uint64_t retransmitted_registers;
    uint64_t retransmitted_segments;
    uint64_t duplicates_received;

    uint64_t faults[FAULT_COUNT];
    uint64_t connection_faults;
    uint64_t connections_opened;
    uint64_t connections_accepted;
    uint64_t trunk_opening_time;
    const char *tls_version; /* these three are NULL or static */
    const char *tls_cipher;
    const char *tls_error;

    uint64_t idle_opened;
    uint64_t idle_kept;
    uint64_t flood_sent;
    uint64_t flood_answered;
    uint64_t flood_time;
    uint64_t banned_sent;

    uint64_t packets_sent;
    uint64_t packets_received;
    uint64_t packets_ignored;
    uint64_t invite_bytes;
    uint64_t register_bytes; /* with credentials */

    /* Messages that the generator itself lost. */
    uint64_t dropped_backlog_full;
    uint64_t dropped_no_neighbour;
    uint64_t dropped_no_connection;
    uint64_t dropped_too_large;
    uint64_t dropped_table_full;
    uint64_t dropped_by_device;

    uint64_t blocked;       /* time for which the link or a full table held calls back */
    uint64_t longest_lag;   /* the most that a call started after its turn */
    uint64_t longest_stall; /* between two polls of the device */

    struct histogram transit;
    struct histogram setup;
    struct histogram registration;
};

extern struct tally tally;

static inline void tally_defect(enum defect defect)
{
    tally.defects[defect]++;
    tally.bad_messages++;
}

static inline void tally_fault(enum fault fault, uint64_t count)
{
    tally.faults[fault] += count;
    if (fault)
        tally.connection_faults += count;
}

static inline void calls_fail(struct calls *calls, enum failure failure, uint64_t count)
{
    calls->failures[failure] += count;
    calls->failed += count;
}

static inline uint64_t calls_active(const struct calls *calls)
{
    return calls->attempted - calls->completed - calls->failed;
}
