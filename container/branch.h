/* One target of a request. It leads to the next application, or out of the node. */
#pragma once

#include "container/request.h"
#include "container/trunks/trunks.h"

enum branch_state {
    BRANCH_WAITING, /* not started */
    BRANCH_ROUTING,
    BRANCH_ACTIVE,
    BRANCH_DONE, /* no longer waited for, though a 2xx may still come */
};

enum {
    BRANCH_OFFSET_BITS = 12
};

struct branch {
    struct branch *next;
    struct sip_request *request;
    struct sip_message *message; /* as it goes on; until the request is answered */
    union {
        struct sip_message *response; /* its failure, once it is done; likewise */
        struct search *search;        /* if `has_search` */
    };
    union {
        void *downstream; /* NULL once nothing more can come */
        struct sip_request *successor;
        struct sip_client *client; /* if `leaves_node` */
    };
    struct sip_dialog *dialogs; /* see tracking.h */
    struct timer timer;
    uint32_t timeout_ms : 31;
    bool has_rung : 1;
    uint32_t target_digest;
    uint32_t passage; /* of its Record-Route; 0 without one */
    uint32_t answered_tag;
    uint8_t interface;    /* plus 1; 0 unless an application named one */
    uint8_t continues_on; /* the worker that it is relocated to, plus 1 */
    unsigned state : 2;   /* enum branch_state */
    unsigned origin : 2;  /* enum response_origin, of `response` */
    bool leaves_node : 1;
    bool has_search : 1;
    bool is_moved : 1;   /* to TCP, for its size */
    bool is_on_flow : 1; /* that the callee began */
    bool is_pinned : 1;  /* to it */
    bool is_aside : 1;   /* see proxy_set_aside() */
    bool is_tracked : 1;
    bool is_retargeted : 1; /* an application here or upstream changed the Request-URI or Route */
    bool is_redirect : 1;
    bool keeps_redirects : 1;
    bool runs_timer_c : 1;
    bool is_ordered_cancelled : 1; /* with the Reason in its message's `context` */
    bool is_cancelled : 1;

    /* See trunks/outbound.h. */
    bool awaits_peer : 1; /* nothing has come from it yet */
    bool has_credentials : 1;
    bool is_retrying : 1; /* once its transaction has finished */
    unsigned challenges : 2;
    unsigned cseq_offset : BRANCH_OFFSET_BITS;
    unsigned trunk_peer : TRUNK_ID_BITS;
};

void branch_start(struct branch *branch);

/* Has a waiting branch's request stepped again at the next tick. */
void branch_defer(struct branch *branch);

void branch_routed(struct branch *branch, const struct router_context *context,
                   const struct router_decision *decision);

/* Its request has left the node, waits for DNS, or has failed to leave for this reason. */
void branch_departed(struct branch *branch, enum sip_reason failure);

/* Its trunk's peer has been heard from. */
void branch_end_silence(struct branch *branch);

/* Takes a response from downstream. */
void branch_receive(struct branch *branch, struct sip_response response);

/* Ends the branch with a response of the container's, unless it is done. */
void branch_fail(struct branch *branch, enum sip_reason reason);

/* What was downstream is gone. `reason` says why, if it gave no final response. */
void branch_detach(struct branch *branch, enum sip_reason reason);

void branch_cancel(struct branch *branch, struct slice reason);

/* The same from inside a callback: the next application is told at the request's next step. */
int branch_order_cancel(struct branch *branch, struct slice reason);

/* Part of that step. */
void branch_obey_order(struct branch *branch);

void branch_expire(struct timer *timer);
