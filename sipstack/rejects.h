/* The last messages that one worker has refused or dropped, for the operator to look at. */
#pragma once

#include "dataplane/flow.h"
#include "sipstack/message/message.h"
#include "sipstack/reason.h"

enum {
    SIP_REJECTS_KEPT = 16,
    SIP_REJECT_BYTES = 4096,
};

struct sip_reject {
    uint64_t time;
    enum sip_reason reason; /* none in a place that has not been used */
    struct flow source;     /* its port is 0 if that is not known */
    uint32_t full_length;
    uint32_t length;
    char text[SIP_REJECT_BYTES];
};

struct sip_rejects {
    uint64_t count;
    uint64_t second; /* in which `recent` were kept */
    unsigned recent;
    struct sip_reject kept[SIP_REJECTS_KEPT];
};

/* Keeps the message as it was received or, without that, as it is. Either may be NULL. */
void sip_rejects_keep(struct sip_rejects *rejects, uint64_t now, enum sip_reason reason,
                      const struct flow_message *received, const struct sip_message *message);
