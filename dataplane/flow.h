/*
 * Flows: all that the layers above know of the dataplane. Every call here is made on one worker,
 * and no slice outlives the call that it is passed to.
 */
#pragma once

#include "dataplane/address.h"

enum {
    FLOW_MAX_DATAGRAM = 65507, /* the most that UDP over IPv4 carries */
    FLOW_MAX_QUOTE = 512,
    FLOW_BURST = 32,
};

/* One of this node's listeners, and a peer that it exchanges messages with. */
struct flow {
    struct endpoint peer;
    uint16_t listener; /* an index in the network's listeners */
};

struct flow_message {
    struct flow flow;
    struct slice bytes;
};

/* A message that did not arrive: ICMP said so, or the next hop never answered ARP. */
struct flow_failure {
    struct flow flow;
    struct slice quote; /* the start of the message; may be empty */
    size_t length;      /* of the whole message, or 0 if that is not known */
};

/* Implemented by the layer above. */
struct flow_user {
    void *context;
    /* Up to FLOW_BURST at a time, so that the user can overlap their cache misses. */
    void (*receive)(void *context, const struct flow_message *messages, size_t count);
    /* Called on every worker, for the dataplane does not know which one sent the message. */
    void (*fail)(void *context, const struct flow_failure *failure);
};

/* Implemented by the dataplane. It never calls the user from inside `send`. */
struct flow_sender {
    void *context;
    /*
     * Joins the pieces in the buffer that is sent. A message lost to a full queue counts as sent,
     * since a retransmission may mend that; an error means that trying again would not help.
     */
    int (*send)(void *context, const struct flow *flow, const struct slice *pieces, size_t count);
};
