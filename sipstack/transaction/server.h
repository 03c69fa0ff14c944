/*
 * Server transactions: RFC 3261 §17.2, with the Accepted state of RFC 6026 and the rules of
 * RFC 4320 for other methods than INVITE.
 */
#pragma once

#include "sipstack/stack.h"

struct sip_server;

/*
 * Starts the transaction of a request that sip_server_receive() did not take, and sends 100 for
 * an INVITE. The request then owns its bytes. The transaction is valid until it is released.
 */
int sip_server_create(struct sip_stack *stack, const struct sip_arrival *arrival, void *owner,
                      struct sip_server **created);

/*
 * Sends a response, if the state allows it; otherwise returns -EALREADY. A 2xx for an INVITE is
 * always sent (§16.7, step 10). Returns -EPERM for what RFC 4320 forbids.
 */
int sip_server_respond(struct sip_stack *stack, struct sip_server *server,
                       const struct sip_message *response);

/* Its source may be forged, so a failure is retransmitted only once. */
void sip_server_doubt(struct sip_server *server);

const struct flow *sip_server_flow(const struct sip_server *server);

/* The transaction lives on by its timers. If it has had no final response, it never will. */
void sip_server_release(struct sip_stack *stack, struct sip_server *server);

/*
 * Finds the INVITE that a CANCEL names (§9.2), and gives its owner, or NULL if it was released.
 * Returns -ENOENT if there is none, or if it came from another address.
 */
int sip_server_find_cancelled(struct sip_stack *stack, const struct sip_arrival *cancel,
                              void **owner);

/* For the transport: the arrival's `key_hash`. */
uint64_t sip_server_hash(struct sip_stack *stack, const struct sip_message *request,
                         const struct sip_via *via);

/* For the transport: sets the arrival's key. True if a transaction has dealt with the request. */
bool sip_server_receive(struct sip_stack *stack, struct sip_arrival *arrival);

void sip_server_expire(void *context, struct timer *timer);
void sip_server_foresee(void *context, struct timer *const *timers, size_t count);
