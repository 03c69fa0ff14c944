/*
 * A request at one stop of its way through the node, with its response context (RFC 3261 §16.7).
 *
 *   server transaction - request - branch - request - branch - client transaction
 *                                \ branch - request (a user agent answers it)
 *
 * An initial request stops once for each application. A request in a dialog stops once for all
 * its proxies, and once more if a user agent is to answer it. The first stop has a server
 * transaction above it or, if it is outgoing, the user agent that sent it.
 *
 * Responses travel upstream by plain calls. Everything else is recorded in the request, which is
 * then scheduled; its step does the work, and is the only place where a request is freed.
 */
#pragma once

#include "container/session.h"
#include "sipstack/dialog/dialog.h"
#include "sipstack/transaction/branch.h"

/* What is known of where a request began. Only its first stop has this. */
struct request_entry {
    uint64_t loop_digest : SIP_LOOP_DIGEST_BITS;
    bool is_trusted : 1;
    bool is_subscriber : 1; /* it has proved that by digest */
    bool is_secure : 1;     /* it came by TLS, or began here */
    bool owes_proof : 1;    /* it is to be challenged, once its application is known */
    bool proof_is_stale : 1;
    bool is_emergency : 1;
    bool next_hop_is_strict : 1;
    bool next_hop_is_named : 1;  /* so `next_hop` is only where that side was met */
    bool next_hop_is_client : 1; /* `next_hop` is a connection that its request came on */
    bool next_hop_is_pinned : 1;
    enum sip_role sender : 1;
    bool ties_attempt : 1;
    bool is_timed : 1;             /* its set-up delay is still to be noted */
    bool is_own : 1;               /* the node sends it in a dialog, in the name of one side */
    struct resumption *resumption; /* see diversion.h; owned by the request */
    struct call_attempt *attempt;  /* see records/setup.h */
    union {
        struct sip_dialog_side caller; /* of an initial request; its flow is the source */
        struct {
            struct flow source;   /* of an outgoing request, only the listener to prefer */
            struct flow next_hop; /* of a request in a tracked dialog */
        };
    };
    uint32_t came_at; /* the low bits of the worker's clock */
    uint16_t edition; /* held, if the request is from the network and is routed */
    uint16_t trunk;   /* once it is known; for a refusal that comes before there is a request */
};

enum request_state {
    REQUEST_ROUTING,  /* waits to learn its application */
    REQUEST_ARRIVED,  /* has not been shown to it yet; or, if outgoing, not been sent */
    REQUEST_OPEN,     /* waits for branches, or for its application */
    REQUEST_ANSWERED, /* has had a final response, and stays for further 2xx */
};

struct sip_request {
    STAILQ_ENTRY(sip_request) ready_link;
    struct container *container;
    struct sip_message *message; /* until it is answered */
    struct sip_session *session; /* NULL where the container itself forwards */
    struct sip_dialog *dialog;   /* at the first stop of a request in a dialog */
    union {
        struct sip_server *server; /* at the first stop; an ACK has none */
        struct branch *parent;
    };
    struct branch *branches;
    struct sip_message *own_responses; /* made here and not yet sent; a final one is last */
    struct exchange *exchange;         /* if a user agent sent it or holds it */

    uint32_t timeout_ms;
    uint16_t tickets;  /* things that it waits for, and that point to it */
    uint16_t trunk;    /* the id of the one that an initial request came by, or 0 */
    uint8_t state;     /* enum request_state */
    uint8_t method;    /* enum sip_method */
    uint8_t refusal;   /* enum sip_reason: why the application's last call failed */
    uint8_t visited;   /* in a dialog: how many proxies passed it on */
    uint8_t depth;     /* how many applications it has met, this one included */
    uint8_t interface; /* to leave by, plus 1 */
    bool is_first : 1;
    bool is_outgoing : 1;
    bool is_ready : 1;
    bool is_initial : 1;
    bool is_closed : 1; /* takes no more branches */
    bool is_cancelled : 1;
    bool has_verdict : 1; /* a final response has been made here */
    bool has_derived_sessions : 1;
    bool is_sequential : 1;
    bool is_unsupervised : 1;
    bool keeps_redirects : 1;
    bool keeps_ringing : 1;
    bool has_own_route : 1;
    bool has_been_retried : 1;
    bool holds_trunk : 1;   /* it counts as a call there */
    bool verdict_waits : 1; /* a proxy holds its final response */
    struct request_entry entry[];
};

/* What the container notes in a message's `marks`. */
enum message_mark {
    MARK_REFUSAL = 1 << 0,
    MARK_RELIABLE = 1 << 1,
    MARK_RELAYS_PRACK = 1 << 2,
    MARK_ON_THE_WIRE = 1 << 3,
    MARK_OWN_CONTACT = 1 << 4, /* it names `contact_listener` */
    MARK_OWN_BODY = 1 << 5,
    MARK_ANSWERS_SIPS = 1 << 6,
    MARK_FROM_NAMED_HOP = 1 << 7, /* a challenge from where an application sent the request */
};

enum response_origin {
    RESPONSE_FROM_NODE,
    RESPONSE_FROM_TRUSTED,
    RESPONSE_FROM_UNTRUSTED,
};

struct sip_response {
    struct sip_message *message;
    enum response_origin origin;
    struct sip_dialog *dialog; /* that it makes or confirms */
    const struct flow *source; /* of a 1xx or 2xx from the network */

    /* Where it has got to. */
    struct sip_request *request;
    struct branch *branch;
    struct sip_session *session;
    uint8_t place; /* in a dialog: that session's, on the path */
    bool may_be_held;
};

/* The first stop of a request from the network, with its transaction; or NULL. */
struct sip_request *request_create_first(struct container *container,
                                         const struct sip_arrival *arrival,
                                         const struct request_entry *entry);

/* The first stop of a user agent's request, scheduled to be sent; or NULL. */
struct sip_request *request_create_outgoing(struct sip_session *sip, struct sip_message *message);

/* The first stop of a request that `is_own`, whose responses go nowhere; or NULL. */
struct sip_request *request_create_own(struct container *container, struct sip_message *message,
                                       const struct request_entry *entry);

/* The stop that follows a branch, or NULL. */
struct sip_request *request_create_next(struct branch *parent);

/* Gives the request a final response of the container's, unless it has one. Returns it, or NULL. */
struct sip_message *request_refuse(struct sip_request *request, enum sip_reason reason);

/* Takes a response that was made here, to send at the next step. NULL ends the request with none.
 */
void request_queue_response(struct sip_request *request, struct sip_message *response);

/* `reason` is the value of a Reason header, or absent. */
void request_cancel(struct sip_request *request, struct slice reason);

/* Shows a response to the proxies of this stop, and passes it on. */
void request_forward_response(struct sip_request *request, struct sip_response response);

/* Passes it on unseen. */
void request_pass_response(struct sip_request *request, struct sip_response response);

void request_schedule(struct sip_request *request);

/* Steps one scheduled request. False if there was none. */
bool request_run_next(struct container *container);

/* What an initial request from the network has of its TLS peer. Or -ENOENT. */
int request_read_certificate(const struct sip_message *request,
                             struct sip_certificate *certificate);

/* The first stop of the request's chain. */
struct sip_request *request_first(const struct sip_request *request);

/* The one that its chain follows. */
const struct edition *request_edition(const struct sip_request *request);

/* For a dialog of its chain that keeps the id of a trunk or a peer. */
static inline void request_lend_edition(const struct sip_request *request,
                                        struct sip_dialog *dialog)
{
    if (!dialog->edition)
        dialog->edition = container_hold(request->container, request_edition(request));
}

/* The last proxy, up to and including this stop, that stays on the path; or NULL. */
struct sip_session *request_path_end(const struct sip_request *request);

/* Gives a user agent's request the rights of the one that it stands for. */
static inline void request_inherit_rights(struct sip_request *outgoing,
                                          const struct sip_request *origin)
{
    const struct request_entry *entry = request_first(origin)->entry;

    outgoing->trunk = origin->trunk;
    outgoing->entry->is_trusted = entry->is_trusted;
    outgoing->entry->is_subscriber = entry->is_subscriber;
    outgoing->entry->is_secure = entry->is_secure;
    outgoing->entry->is_emergency = entry->is_emergency;
}

static inline bool request_is_decided(const struct sip_request *request)
{
    return request->has_verdict || request->state == REQUEST_ANSWERED;
}
