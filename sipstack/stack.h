/*
 * The SIP stack of one worker: transport, transactions and dialogs. It reads time from the
 * worker's wheel and sends through the sender that it is given.
 */
#pragma once

#include "dataplane/network.h"
#include "dataplane/runtime/index.h"
#include "dataplane/runtime/runtime.h"
#include "dataplane/runtime/slots.h"
#include "sipstack/message/parse.h"
#include "sipstack/rejects.h"
#include "sipstack/settings.h"
#include "sipstack/transport/block_list.h"

#define SIP_COUNTERS(X)                                                                            \
    X(REQUESTS_RECEIVED, "requests_received", "Well-formed requests, retransmissions included")    \
    X(RESPONSES_RECEIVED, "responses_received", "Well-formed responses, likewise")                 \
    X(MESSAGES_SENT, "messages_sent", "Requests and responses, likewise")                          \
    X(RETRANSMISSIONS_RECEIVED, "retransmissions_received",                                        \
      "Messages that a transaction absorbed")                                                      \
    X(RETRANSMISSIONS_SENT, "retransmissions_sent", "Messages that a transaction repeated")        \
    X(MESSAGES_HANDED_OFF, "messages_handed_off", "Messages passed to the worker of their call")   \
    X(KEEPALIVES_RECEIVED, "keepalives_received", "Datagrams of nothing but line ends")            \
    X(STUN_ANSWERED, "stun_answered", "STUN keep-alives")                                          \
    X(NAT_KEEPALIVES_SENT, "nat_keepalives_sent", "Datagrams that hold the NAT of a binding open") \
    X(REQUESTS_MOVED_TO_TCP, "requests_moved_to_tcp", "Requests over `udp_request_limit`")         \
    X(REQUESTS_BACK_TO_UDP, "requests_back_to_udp", "Those of them whose peer took no TCP")        \
    X(FAILOVERS, "failovers", "Requests sent again, to another server of the same name")           \
    X(SERVERS_BLOCKED, "servers_blocked", "Times that a server was put on the block list")         \
    X(CALLS_ATTEMPTED, "calls_attempted", "Initial INVITEs that were admitted")                    \
    X(CALLS_ANSWERED, "calls_answered", "Those of them that got a 2xx")                            \
    X(DIALOGS_EXPIRED, "dialogs_expired",                                                          \
      "Dialogs forgotten for their age, or for want of an ACK")                                    \
    X(CALLS_RELOCATED, "calls_relocated",                                                          \
      "Requests moved to the worker of the session they are aimed at")                             \
    X(REQUESTS_RECOVERED, "requests_recovered",                                                    \
      "Requests in a forgotten dialog, sent on by their Route")                                    \
    X(CHALLENGES_SENT, "challenges_sent", "Responses 401 and 407 of the node itself")              \
    X(CHALLENGES_ANSWERED, "challenges_answered",                                                  \
      "Requests of the node that went again with credentials")                                     \
    X(AUTHENTICATIONS, "authentications", "Credentials that were right")                           \
    X(AUTHENTICATION_FAILURES, "authentication_failures", "Wrong passwords and unknown users")     \
    X(NONCES_STALE, "nonces_stale", "Credentials with a nonce that was old, used or unknown")      \
    X(REGISTRATIONS, "registrations", "REGISTERs whose changes were made")                         \
    X(ROUTER_QUESTIONS, "router_questions", "Decisions asked of the control lcore")                \
    X(ROUTER_REUSES, "router_reuses", "Decisions that a worker reused")

enum sip_counter {
#define X(id, name, help) SIP_COUNT_##id,
    SIP_COUNTERS(X)
#undef X
    SIP_COUNTER_COUNT
};

enum {
    SIP_SHARDS = 4096,
    SIP_UNANSWERED_BUCKETS = 256,
};

/* What the stacks of a node share. Constant once the workers run. */
struct sip_node {
    const struct sip_settings *settings;
    const struct network *network;
    const char *const *domains;
    size_t domain_count;
    const struct host_port *aliases;
    size_t alias_count;
    struct sip_name_service *name_service; /* the control lcore's */
    struct hash_key table_key;             /* new at each start */
    struct hash_key secret;                /* signs what must still be recognised after a restart */
    uint16_t steering_id;                  /* tells this node's steering marks from another's */
    uint64_t epoch_ms;                     /* when the workers' clock began, since 1970 */
    unsigned stack_count;
    struct sip_stack *stacks[DATAPLANE_MAX_WORKERS];
};

/* A request that belongs to no transaction yet. All of it lives only for the call it is given to.
 */
struct sip_arrival {
    struct sip_message *request;
    const struct sip_uri *uri;
    const struct sip_via *via;
    struct flow source;
    struct flow reply; /* where responses go (RFC 3261 §18.2.2) */
    struct slice key;  /* of its server transaction, less the method */
    uint64_t key_hash;
    uint32_t waited_ms; /* for the user to get to it */
};

struct sip_dialog;

/* The transaction user. The stack never calls it from inside a call that it made to the stack. */
struct sip_user {
    void *context;
    /* A new request, a CANCEL, or the ACK for a 2xx. */
    void (*request)(void *context, const struct sip_arrival *arrival);
    /* A response for the owner of a client transaction, its top Via removed. */
    void (*response)(void *context, void *owner, struct sip_message *response,
                     const struct flow *source);
    /* The owner's last call, after which its transaction is gone. A reason means: no final. */
    void (*finished)(void *context, void *owner, enum sip_reason reason);
    /* A dialog's time is up. The user ends it, or gives it more. */
    void (*dialog_expired)(void *context, struct sip_dialog *dialog);
    /* A connection that was watched has ended. */
    void (*flow_closed)(void *context, const struct flow *flow);
    /* The answer to sip_stun_ask(): where the peer sees this node. */
    void (*flow_answered)(void *context, uint64_t id, const struct endpoint *mapped);
    /* As in struct flow_user. */
    unsigned (*catch_up)(void *context, bool is_behind);
    /* These two do come from inside sip_dialog_end() and sip_dialog_release(), just beforehand. */
    void (*dialog_ending)(void *context, struct sip_dialog *dialog);
    void (*dialog_freeing)(void *context, struct sip_dialog *dialog);
    /* These only prefetch, for up to FLOW_BURST calls to come. They may overwrite the array. */
    void (*foresee_requests)(void *context, const uint64_t *key_hashes, size_t count);
    void (*foresee_credentials)(void *context, const struct sip_message **requests, size_t count);
    void (*foresee_owners)(void **owners, size_t count);
    void (*foresee_dialogs)(struct sip_dialog **dialogs, size_t count);
};

/* Is shown each message that the stack receives or sends. */
struct sip_tap {
    void (*see)(struct sip_tap *tap, bool is_sent, const struct flow *flow,
                const struct slice *pieces, size_t count);
};

struct sip_capacity {
    uint32_t transactions; /* of each side */
    uint32_t dialogs;
};

struct sip_stack {
    const struct sip_node *node;
    struct runtime *runtime;
    struct flow_sender sender;
    struct sip_user user;
    struct sip_tap *tap;                  /* or NULL. Another core may set it, atomically */
    const struct flow_message *receiving; /* what is being served, if that has just come */

    struct index servers;
    struct slots clients;
    struct table dialogs;
    size_t dialog_annex_bytes; /* see sip_dialog_annex(); set before the first dialog */
    unsigned server_timer;
    unsigned client_timer;
    unsigned dialog_timer;
    struct sip_resolver *resolver;
    uint32_t last_serial; /* of the requests sent on connections */
    /* Client transactions that have had no response, by peer, for transport errors to find. */
    LIST_HEAD(sip_attempts, sip_attempt) unanswered[SIP_UNANSWERED_BUCKETS];

    struct sip_block_list blocked;

    struct counter counters[SIP_COUNTER_COUNT];
    struct counter refusals[SIP_REASON_COUNT];
    struct sip_rejects rejects;
    char scratch[SIP_MAX_MESSAGE + 64];
};

/* The heap that sip_stack_open() needs. */
size_t sip_stack_footprint(struct sip_capacity capacity);

/* The zeroed stack has its first four members set. Close it either way. */
int sip_stack_open(struct sip_stack *stack, struct sip_capacity capacity);

/* Frees the tables. What they index goes with the pool. */
void sip_stack_close(struct sip_stack *stack);

/* True when a pool or table is so full that new calls should be refused. */
bool sip_stack_is_low(const struct sip_stack *stack);

/* How full the fullest of them is, where 100 is the point at which it is low. */
unsigned sip_stack_percent_used(const struct sip_stack *stack);

/* Any core may call. */
void sip_stack_visit_counters(const struct sip_stack *stack, struct counter_visitor *visitor);

/* Counts a refusal or a drop, keeps its message, and logs it at debug level. `message` may be NULL.
 */
void sip_stack_note(struct sip_stack *stack, enum sip_reason reason,
                    const struct sip_message *message);

static inline void sip_stack_count(struct sip_stack *stack, enum sip_counter counter)
{
    counter_add(&stack->counters[counter], 1);
}

static inline struct sip_tap *sip_stack_tap(const struct sip_stack *stack)
{
    return __atomic_load_n(&stack->tap, __ATOMIC_ACQUIRE);
}

static inline void sip_stack_show(const struct sip_stack *stack, bool is_sent,
                                  const struct flow *flow, const struct slice *pieces, size_t count)
{
    struct sip_tap *tap = sip_stack_tap(stack);

    if (__builtin_expect(tap != NULL, false))
        tap->see(tap, is_sent, flow, pieces, count);
}

static inline void sip_stack_vouch(const struct sip_stack *stack, const struct flow *source,
                                   enum flow_proof proof)
{
    stack->sender.vouch(stack->sender.context, source, proof);
}

/* Seconds since 1970, on a clock that never steps while the node runs. */
static inline uint32_t sip_stack_time(const struct sip_stack *stack)
{
    return (stack->node->epoch_ms + runtime_now(stack->runtime)) / 1000;
}

static inline uint64_t sip_stack_hash(const struct sip_stack *stack, uint64_t prefix,
                                      struct slice data)
{
    return hash_bytes(&stack->node->table_key, prefix, data);
}
