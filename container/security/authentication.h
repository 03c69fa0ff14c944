/* The node as a digest server (RFC 3261 §22, RFC 8760). The realm is the subscriber's domain. */
#pragma once

#include "container/container.h"

/* Who says what. */
struct claim {
    struct aor user;
    struct ip_address source;
    bool is_from_trusted;
    bool is_at_entry; /* no application has seen the request, so it may yet prove to be a trunk's */
    bool is_stale;    /* set by a check: the sender need only answer a new nonce */
    uint16_t trunk;   /* likewise: the id of the one whose subscriber has answered, or 0 */
};

/*
 * Checks the request's credentials. If they are right they give way to P-Asserted-Identity, and it
 * returns 0; a trunk that calls as another gets none, and `user` is then empty. Otherwise it
 * returns -EAGAIN for a challenge, or -EACCES and why it is refused.
 */
int authentication_check(struct container *container, struct sip_message *request,
                         struct claim *claim, enum sip_reason *refusal);

/* `status` is 401, 407, or 0 for what suits the method. NULL without memory. */
struct sip_message *authentication_challenge(struct container *container,
                                             const struct sip_message *request,
                                             const struct claim *claim, unsigned status);

/* Removes the answers to this node's challenges, from which a password could be guessed. */
void authentication_forget(const struct sip_node *node, struct sip_message *request);
