/* What is known of one call attempt, and its packed form, in which it passes between cores. */
#pragma once

#include "dataplane/address.h"

enum record_cause {
    RECORD_UNSEEN, /* it was answered, and the node is not on the dialog's path */
    RECORD_BYE,
    RECORD_EXPIRED,
    RECORD_LOST, /* its dialog ended without a BYE */
    RECORD_CANCELLED,
    RECORD_REJECTED, /* by the next hop */
    RECORD_REFUSED,  /* by the node or an application */
    RECORD_TIMEOUT,
    RECORD_STOPPED,
};

enum record_party {
    RECORD_NOBODY,
    RECORD_CALLER,
    RECORD_CALLEE,
    RECORD_NODE,
};

enum record_text {
    /* Of the INVITE that began it. */
    RECORD_CALL_ID,
    RECORD_URI,
    RECORD_FROM,
    RECORD_FROM_NAME, /* with its quotes */
    RECORD_ASSERTED,
    RECORD_TO,
    RECORD_IN_TRUNK,
    /* Of the branch that decided it. */
    RECORD_OUT_CALL_ID,
    RECORD_OUT_URI,
    RECORD_OUT_TRUNK,
    RECORD_CHAIN, /* no text, but a uint16_t for each application: its `name_id` */
    RECORD_TEXTS,

    RECORD_IN_TEXTS = RECORD_OUT_CALL_ID,
    RECORD_OUT_TEXTS = RECORD_CHAIN - RECORD_OUT_CALL_ID,
};

/* Times are on the workers' clock, in milliseconds. A zero status, cause or port means none. */
struct record_facts {
    uint64_t start_ms;
    uint64_t ring_ms;
    uint64_t answer_ms;
    uint64_t end_ms;
    struct endpoint source;
    struct endpoint destination;
    uint16_t status;
    uint16_t out_status;
    uint16_t branches;
    uint8_t transport; /* enum transport, of the source */
    uint8_t q850;
    uint8_t cause;    /* enum record_cause */
    uint8_t ended_by; /* enum record_party */
    uint8_t refusal;  /* enum sip_reason */
    bool has_rung;
    bool is_answered;
};

struct record {
    struct record_facts facts;
    struct slice texts[RECORD_TEXTS];
};

enum {
    RECORD_LONGEST_TEXT = 512, /* the rest is cut off in packing */
    RECORD_LARGEST =
        sizeof(struct record_facts) + RECORD_TEXTS * (sizeof(uint16_t) + RECORD_LONGEST_TEXT),
};

size_t record_texts_size(const struct slice *texts, size_t count);
void record_pack_texts(char *packed, const struct slice *texts, size_t count);

/* The slices point into `packed`. An absent one comes back empty. */
void record_unpack_texts(const char *packed, struct slice *texts, size_t count);

/* The same three for a whole record. */
size_t record_packed_size(const struct record *record);
void record_pack(char *packed, const struct record *record);
void record_unpack(const char *packed, struct record *record);
