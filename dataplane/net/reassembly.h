/*
 * IPv4 reassembly, in a fixed number of slots on each worker.
 *
 * rte_ip_frag stops at 8 fragments, which is under 12 KB; a SIP message may take 45.
 */
#pragma once

#include "dataplane/runtime/slice.h"
#include "dataplane/runtime/timer.h"

struct worker;

enum {
    REASSEMBLY_SLOTS = 64,
    REASSEMBLY_MAX_BYTES = UINT16_MAX - 20,
    REASSEMBLY_UNIT = 8,
};

struct reassembly_key {
    uint32_t source;
    uint32_t destination;
    uint16_t id;
    uint8_t protocol;
    uint8_t interface;
};

struct reassembly_slot {
    struct timer deadline; /* runs while the slot is in use */
    struct reassembly_key key;
    uint32_t received; /* bytes */
    uint32_t extent;   /* the furthest byte seen */
    bool has_last;
};

struct reassembly_buffer {
    uint8_t seen[REASSEMBLY_MAX_BYTES / REASSEMBLY_UNIT / 8 + 1]; /* a bit for each unit */
    char bytes[REASSEMBLY_MAX_BYTES];
};

struct reassembly {
    unsigned timer_kind;
    struct reassembly_slot slots[REASSEMBLY_SLOTS];
    struct reassembly_buffer buffers[REASSEMBLY_SLOTS];
};

void reassembly_init(struct worker *worker);

/* Takes a copy of a checked IPv4 packet that is a fragment, and delivers what it completes. */
void reassembly_receive(struct worker *worker, unsigned interface, struct slice packet);
