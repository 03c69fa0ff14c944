/* One value of Via (RFC 3261 §20.42, RFC 3581). */
#pragma once

#include "dataplane/runtime/slice.h"

#define SIP_MAGIC_COOKIE "z9hG4bK"

struct sip_via {
    struct slice text;
    struct slice transport;
    struct slice host;
    struct slice parameters;
    struct slice branch;
    const char *bare_rport; /* the end of the only `rport`, if that has no value */
    uint16_t port;          /* 0 when absent */
    bool has_rport;
    bool has_received;
};

/* Returns -EBADMSG if the value is malformed. What was read before the fault is still filled in. */
int sip_via_parse(struct slice value, struct sip_via *via);

/* The same, up to the parameters, which it neither reads nor checks. */
int sip_via_parse_sent_by(struct slice value, struct sip_via *via);

/* True if the branch claims to name the transaction by itself, as RFC 2543's do not. */
bool sip_via_has_unique_branch(const struct sip_via *via);
