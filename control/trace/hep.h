/* Sending messages to a collector, in HEP version 3 over UDP. It never blocks. Control lcore only.
 */
#pragma once

#include "container/trace/tracing.h"
#include "control/job.h"

struct node;

/* Starts zeroed. */
struct hep {
    int socket; /* 0 while the collector has no address */
    struct control_job resolution;
    char host[FLOW_MAX_NAME + 1]; /* the job reads these two, and writes the next two */
    uint16_t port;
    struct addrinfo *addresses;
    int error;
    uint64_t next_resolution;
    uint64_t sent;
    uint64_t dropped;
};

/* Follows trace.collector, and the address that its name has. */
void hep_advance(struct node *node, uint64_t now);

void hep_send(struct node *node, const struct trace_record *record, bool reveals);
void hep_close(struct hep *hep);
