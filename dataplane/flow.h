/*
 * Flows: all that the layers above know of the dataplane. Every call here is made on one worker,
 * and no slice outlives the call that it is passed to.
 *
 * A flow is a value, not a handle. Any worker may send on it, whichever owns its connection, and it
 * stays safe to use after that connection has gone.
 */
#pragma once

#include "dataplane/address.h"

enum {
    FLOW_MAX_DATAGRAM = 65507, /* the most that UDP over IPv4 carries */
    FLOW_MAX_MESSAGE = 65535,  /* on a connection */
    FLOW_MAX_NAME = 255,
    FLOW_MAX_QUOTE = 512,
    FLOW_BURST = 32,
};

/* One of this node's listeners, which gives the transport, and a peer. */
struct flow {
    struct endpoint peer;
    uint8_t listener; /* an index in the network's listeners */
    uint8_t channel;  /* SCTP: the stream. Others: which of the peer's connections, or 0 for any */
};

static inline bool flow_equal(const struct flow *a, const struct flow *b)
{
    return endpoint_equal(&a->peer, &b->peer) && a->listener == b->listener &&
           a->channel == b->channel;
}

enum flow_fault {
    FLOW_WHOLE,
    FLOW_TOO_LARGE, /* only its head is given */
    FLOW_UNFRAMED,  /* likewise, and the connection closes after what is sent in reply */
};

struct flow_message {
    struct flow flow;
    enum flow_fault fault;
    struct slice bytes;
    /* The peer's, if it was verified: subject, NUL, identities between spaces, NUL, and DER. */
    struct slice certificate;
};

enum flow_purpose {
    FLOW_REPLY,    /* may use a connection that the peer has half closed */
    FLOW_REQUEST,  /* needs one that can bring an answer */
    FLOW_NEW_WORK, /* a request that is refused while its connection is congested */
    FLOW_REPEAT,   /* a request again, in a datagram. It and a reply are bounded for strangers */
};

/* How a message is to be sent on a connection. */
struct flow_order {
    enum flow_purpose purpose;
    uint16_t port;     /* to connect to, at the peer's address, if none is open; 0 for never */
    struct slice name; /* that a TLS peer must prove, unless `channel` names its connection */
    uint64_t token;    /* if not 0, the sender hears under it of a message that did not leave */
    uint32_t serial;   /* if not 0, counts the sender's requests; see FLOW_BROKEN */
};

/* What a message has shown of its source, which a forger could not have. */
enum flow_proof {
    FLOW_KNEW_SECRET,   /* it quotes what was sent there, such as a branch or a tag */
    FLOW_MET_CHALLENGE, /* so it and the request that was challenged were both in good faith */
};

enum flow_failure_kind {
    FLOW_UNDELIVERED, /* a datagram: ICMP said so, or the next hop is not there. Every worker hears
                       */
    FLOW_UNSENT,      /* the message with `token` */
    FLOW_BROKEN,      /* a connection, which may have lost the flow's requests up to `serial` */
    FLOW_CLOSED,      /* a connection that this worker was the last to watch */
};

/* What is asked of a connection that is watched. 0 is for never. */
struct flow_care {
    uint16_t silence_s; /* it is closed once nothing has come for so long */
    uint16_t ping_s;    /* the longest time between CRLF pings */
    bool expects_pong;
};

struct flow_failure {
    enum flow_failure_kind kind;
    struct flow flow;
    int error; /* -ENOBUFS for congestion, -ETIMEDOUT for silence, 0 for an orderly close, or other
                */
    uint32_t serial;
    uint64_t token;
    struct slice quote; /* the start of a datagram; may be empty */
    size_t length;      /* of the whole datagram, or 0 if that is not known */
};

/* How far the message at the start of a stream has been measured. Zeroed for each message. */
struct flow_frame {
    uint32_t searched;    /* for the user, so that no byte is looked at again and again */
    uint32_t head_length; /* 0 until the head is complete */
    uint64_t length;      /* likewise */
};

/* Implemented by the layer above. */
struct flow_user {
    void *context;
    /* Up to FLOW_BURST at a time, so that the user can overlap their cache misses. */
    void (*receive)(void *context, const struct flow_message *messages, size_t count);
    void (*fail)(void *context, const struct flow_failure *failure);
    /* Gets the message's bytes so far, and maybe more. -EBADMSG if its end cannot be told. */
    int (*measure)(struct slice bytes, struct flow_frame *frame);
    /*
     * In each poll, for work that can wait. The worker is behind if its inputs may hold more.
     * Returns how much it did. May be NULL.
     */
    unsigned (*catch_up)(void *context, bool is_behind);
};

/* Implemented by the dataplane. It never calls the user from inside `send`. */
struct flow_sender {
    void *context;
    /*
     * Joins the pieces in the buffer that is sent. A datagram lost to a full queue counts as sent,
     * since a retransmission may mend that; an error means that trying again would not help.
     * `order` may be NULL for a datagram that no peer has drawn.
     */
    int (*send)(void *context, const struct flow *flow, const struct flow_order *order,
                const struct slice *pieces, size_t count);
    /* FLOW_CLOSED follows when the flow's connection ends, or at once if it has. */
    void (*watch)(void *context, const struct flow *flow, struct flow_care care);
    /* Eases the limits on the source of a message that has just come. */
    void (*vouch)(void *context, const struct flow *flow, enum flow_proof proof);
};
