/*
 * The SDP offer and answer. The offer carries a stamp, which the answer repeats. A body is the one
 * thing that passes through a B2BUA, so the stamp is how the callee learns when an INVITE was sent,
 * and how the caller knows that an answer belongs to its call.
 */
#pragma once

#include "message.h"

enum body_kind {
    BODY_OFFER,
    BODY_ANSWER,
};

struct stamp {
    uint32_t call_number;
    uint64_t sent;
};

/* Call once, after the options are parsed. */
void body_prepare(void);

/* Writes Content-Type, Content-Length, the blank line and the body. */
void body_write(struct writer *writer, enum body_kind kind, struct stamp stamp);

/* Returns -EBADMSG unless the message's body is, byte for byte, one that body_write() makes. */
int body_read(const struct message *message, enum body_kind kind, struct stamp *stamp);
