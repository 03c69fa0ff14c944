/* The little that a user agent must know of session descriptions (RFC 3264). */
#pragma once

#include "container/request.h"

#define SDP_TYPE "application/sdp"

/* The body, or that of its first SDP part; or SLICE_NONE. */
struct slice sdp_of(const struct sip_message *message);

bool sdp_is_present(const struct sip_message *message);

/*
 * Notes the SDP that the session is about to send. What is only passed on stays as it is. From the
 * first time that the application sets its own, the origin line continues the one that the peer
 * knows, its version one higher for each change (§8).
 */
int sdp_follow(struct sip_session *sip, struct sip_message *message);

/* Around an offer in a dialog: if it is rejected, a session refresh must offer the one before. */
int sdp_keep_before(struct sip_request *offer);
void sdp_withdraw(struct sip_request *offer);

/* Gives a message the answer to an offer that refuses every stream (§6). */
int sdp_refuse(struct container *container, struct sip_message *message,
               const struct sip_message *offer);

int sdp_set(struct sip_message *message, struct slice sdp);
