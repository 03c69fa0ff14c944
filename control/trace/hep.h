/* Sending messages to a collector, in HEP version 3 over UDP. It never blocks. Control lcore only.
 */
#pragma once

#include "container/trace/tracing.h"
#include "control/job.h"

struct node;

enum {
    HEP_LEGS = 8192,
    HEP_LONGEST_CALL_ID = 119,
};

/* A leg that the node has made, and the Call-ID of the first leg of its call. */
struct hep_leg {
    uint64_t call;
    char first[HEP_LONGEST_CALL_ID + 1];
};

/* Starts zeroed. */
struct hep {
    int socket; /* 0 while the collector has no address */
    struct control_job resolution;
    char host[FLOW_MAX_NAME + 1]; /* the job reads these two, and writes the next two */
    uint16_t port;
    struct addrinfo *addresses;
    int error;
    uint64_t next_resolution;
    struct hep_leg *legs; /* by hash; a newer one takes the place of an older */
    uint64_t sent;
    uint64_t dropped;
};

/* Follows trace.collector, and the address that its name has. */
void hep_advance(struct node *node, uint64_t now);

/* The messages of the new leg then name the first, by which Homer shows the two as one call. */
void hep_link(struct hep *hep, const struct trace_record *link);

void hep_send(struct node *node, const struct trace_record *record, bool reveals);
void hep_close(struct hep *hep);
