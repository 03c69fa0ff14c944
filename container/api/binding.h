/* The location service (RFC 3261 §10), and the flows that lead to phones (RFC 5626). */
#pragma once

#include "container/api/subscriber.h"
#include "dataplane/flow.h"

struct branch;
struct sip_message;
struct sip_response;

enum {
    BINDINGS_MAX = 32, /* of one address of record */
    BINDING_MAX_TEXT = 512,
    BINDING_MAX_PATH = 1024,
    BINDING_BEST_Q = 1000,
};

enum binding_way {
    BINDING_BY_CONTACT,    /* or by its Path */
    BINDING_BY_CONNECTION, /* the one that it was made on or, once that has closed, by Contact */
    BINDING_BY_FLOW,       /* only the one that it was made on: it is behind a NAT, say */
};

struct binding {
    struct slice contact;    /* the URI */
    struct slice parameters; /* the Contact's, less `expires` */
    struct slice path;       /* a comma list */
    struct slice agent;
    uint32_t reg_id; /* 0 unless it follows RFC 5626 */
    uint16_t q;      /* in thousandths */
    uint16_t id;     /* tells it from the address's others, and from itself on another flow */
    uint8_t way;     /* enum binding_way */

    /* The container's. */
    bool is_foreign; /* a stranger made it, so it cannot lead into a trusted network */
    bool is_quiet;   /* it has a reg-id, but has not agreed to send keep-alives */
    struct flow flow;
    uint32_t expires_at;
    uint32_t cseq;
    uint32_t call_digest;
};

/* Those that have not expired, the last refreshed first. Valid until the callback returns. */
size_t bindings_find(const struct app_session *session, const struct aor *aor,
                     const struct binding *found[BINDINGS_MAX]);

uint32_t binding_seconds_left(const struct app_session *session, const struct binding *binding);

/* Its `+sip.instance`, or SLICE_NONE. */
struct slice binding_instance(const struct binding *binding);

/* One Contact of a REGISTER. */
struct binding_change {
    struct slice contact;
    struct slice parameters; /* `expires` is left out of what is kept */
    uint32_t reg_id;
    uint32_t expires_s; /* 0 removes it */
    uint16_t q;
};

struct binding_order {
    const struct binding_change *changes;
    size_t count;
    bool removes_all;
    bool is_outbound;   /* the phone is told to keep its flows alive, so the node need not */
    uint32_t limit;     /* past this many, those that were refreshed longest ago go */
    uint32_t silence_s; /* as for sip_request_watch_flow() */
};

/*
 * Has the control lcore make all the changes or none, with the request's Path, flow and place in
 * its sequence. `on_bindings` follows, unless the request is answered meanwhile. Returns -EMSGSIZE
 * for too long a text, and -EACCES for a Contact or Path that the sender may not name.
 */
int bindings_change(struct sip_request *request, const struct aor *aor,
                    const struct binding_order *order);

/* Removes one whose flow has failed. */
int binding_remove(struct app_session *session, const struct aor *aor, uint16_t id);

/* Copies the request's Path into a 2xx to it (RFC 3327 §5.3). */
int sip_response_echo_path(struct sip_message *response, const struct sip_request *request);

/* As proxy_branch(). A flow that has failed gives 430. */
int proxy_to_binding(struct sip_request *request, const struct binding *binding,
                     struct branch **branch);

/* Flows */

/* True if the request has come straight from a user agent. */
bool sip_request_is_first_hop(const struct sip_request *request);

/* With proxy_set_path(): the Path gets a signed token for the flow that the request came on. */
int proxy_add_flow_token(struct sip_request *request);

/*
 * Adds a branch on the flow whose token is in the popped Route. Returns -ENOENT if there is none or
 * the request came on that flow, and -EACCES if it is forged.
 */
int proxy_to_flow(struct sip_request *request);

/* Has the connection that the request came on closed, once nothing has come on it for so long. */
void sip_request_watch_flow(const struct sip_request *request, uint32_t silence_s);

/*
 * Keeps alive the flow that a 2xx to the application's request came on, with a ping at 80 to 100%
 * of the interval (RFC 5626 §4.4). `on_flow_failed` follows if its connection closes or, with
 * `expects_answer`, if a CRLF or STUN ping gets none or a NAT's mapping changes. `id` is the
 * application's choice, and replaces a flow that has it. This does not keep the session.
 */
int app_keep_flow(struct app_session *session, uintptr_t id, const struct sip_response *response,
                  uint32_t interval_s, bool expects_answer);

/* Or -ENOENT. */
int app_forget_flow(struct app_session *session, uintptr_t id);
