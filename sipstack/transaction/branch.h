/*
 * The Via that this node adds. Its branch is "z9hG4bK", its transaction's id, a dot, and a digest
 * of the request that caused it, by which a loop is told from a spiral (RFC 5393 §4.2).
 */
#pragma once

#include "sipstack/stack.h"

enum {
    SIP_LOOP_DIGEST_BITS = 48
};

struct sip_branch {
    uint64_t id;
    uint64_t loop_digest;
};

int sip_branch_push_via(const struct sip_stack *stack, struct sip_message *request,
                        const struct flow *flow, struct sip_branch branch);

/* The bytes that it would add. */
size_t sip_branch_via_length(const struct sip_stack *stack, const struct sip_message *request,
                             const struct flow *flow);

/* Reads the id from text that starts with a branch of this form. */
bool sip_branch_read_id(struct slice text, uint64_t *id);

/* The same from a whole Via, which is not parsed. False unless its branch has this node's form. */
bool sip_branch_find_id(struct slice via, uint64_t *id);

/* The digest of all that decides where a request goes, taken before any of it is changed. */
uint64_t sip_branch_loop_digest(const struct sip_stack *stack, const struct sip_message *request);

/* True if the request has been here before with the same digest. */
bool sip_branch_has_looped(const struct sip_message *request, uint64_t loop_digest);
