/*
 * A request at one stop of its way through the node, with its response context (RFC 3261 §16.7).
 *
 *   server transaction - request - branch - request - branch - client transaction
 *                                \ branch - ...
 *
 * An initial request stops once for each application. A request in a dialog stops once in all.
 *
 * Responses travel upstream by plain calls. Everything else is recorded in the request, which is
 * then scheduled; its step does the work, and is the only place where a request is freed.
 */
#pragma once

#include "container/container.h"
#include "sipstack/dialog/dialog.h"
#include "sipstack/transaction/branch.h"

/* What is known of a request from the network. Only its first stop has this. */
struct request_entry {
    uint64_t loop_digest : SIP_LOOP_DIGEST_BITS;
    bool is_trusted : 1;
    bool next_hop_is_strict : 1;
    enum sip_role sender : 1;
    union {
        struct sip_dialog_side caller; /* of an initial request; its flow is the source */
        struct {
            struct flow source;
            struct flow next_hop; /* of a request in a tracked dialog */
        };
    };
};

enum request_state {
    REQUEST_ROUTING,  /* waits to learn its application */
    REQUEST_ARRIVED,  /* has not been shown to it yet */
    REQUEST_OPEN,     /* waits for branches */
    REQUEST_ANSWERED, /* has had a final response, and stays for further 2xx */
};

struct sip_request {
    STAILQ_ENTRY(sip_request) ready_link;
    struct container *container;
    struct sip_message *message; /* until it is answered */
    struct app_session *session; /* NULL where the container itself forwards */
    struct sip_dialog *dialog;
    union {
        struct sip_server *server; /* at the first stop; an ACK has none */
        struct branch *parent;
    };
    struct branch *branches;
    struct sip_message *own_responses; /* made here and not yet sent; a final one is last */

    uint32_t router_state;
    uint32_t timeout_ms;
    uint16_t tickets; /* questions with the router */
    uint8_t state;    /* enum request_state */
    uint8_t method;   /* enum sip_method */
    uint8_t refusal;  /* enum sip_reason: why the application's last call failed */
    uint8_t visited;  /* in a dialog: how many sessions on the path passed it on */
    bool is_first : 1;
    bool is_ready : 1;
    bool is_initial : 1; /* has no To tag */
    bool is_closed : 1;  /* takes no more branches */
    bool is_cancelled : 1;
    bool has_verdict : 1; /* a final response is among `own_responses` */
    bool is_sequential : 1;
    bool keeps_redirects : 1;
    struct request_entry entry[];
};

enum response_origin {
    RESPONSE_FROM_CONTAINER,
    RESPONSE_FROM_APPLICATION,
    RESPONSE_FROM_TRUSTED,
    RESPONSE_FROM_UNTRUSTED,
};

struct sip_response {
    struct sip_message *message;
    enum response_origin origin;
    struct sip_request *request; /* the stop that it has reached */
};

/* The first stop of a request from the network, with its transaction; or NULL. */
struct sip_request *request_create_first(struct container *container,
                                         const struct sip_arrival *arrival,
                                         const struct request_entry *entry);

/* The stop that follows a branch, or NULL. */
struct sip_request *request_create_next(struct branch *parent);

/* Gives the request to an application or, without one, has the container forward it. */
void request_routed(struct sip_request *request, const struct router_decision *decision);

/* Gives the request a final response of the container's, unless it has one. */
void request_refuse(struct sip_request *request, enum sip_reason reason);

/* `reason` is the value of a Reason header, or absent. */
void request_cancel(struct sip_request *request, struct slice reason);

/* Shows a response to the applications of this stop, and passes it on. */
void request_forward_response(struct sip_request *request, struct sip_response response);

void request_schedule(struct sip_request *request);

/* Steps the scheduled requests until none is left. Never called from inside a callback. */
void request_run_ready(struct container *container);

/* The first stop of the request's chain. */
const struct sip_request *request_first(const struct sip_request *request);
