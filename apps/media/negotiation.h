/*
 * Which description of a dialog is an offer, which an answer, and which only a repeat (RFC 3264,
 * RFC 3262 §5, RFC 3311; RFC 6337 §2 gathers the rules).
 */
#pragma once

#include "apps/media/description.h"

struct transaction_id {
    enum side client;
    enum sip_method method;
    uint32_t cseq;
};

/* A message, as far as it matters here. */
struct carrier {
    struct transaction_id transaction;
    unsigned status; /* 0 for a request */
};

struct round {
    struct pair pair;
    struct transaction_id offered_in;
    struct transaction_id answered_in; /* if the offer came in a response */
    bool offer_is_response;
};

/* Zero it. */
struct negotiation {
    struct round latest;
    struct round before; /* while the latest can still be refused */
    struct description *withdrawn;
    struct {
        uint32_t cseq;
        bool is_open;
    } invitations[2]; /* INVITEs without an offer, by their sender */
};

/*
 * Gives the description that stands for this SDP: a new one, or one that is known. It lives until
 * the next call. Returns -EBUSY for an offer that crosses the other side's, -EALREADY for one that
 * overlaps its author's own, and -ENOENT for SDP that has no part to play and no stand-in.
 */
int negotiation_take(struct app_session *session, struct negotiation *negotiation,
                     struct carrier carrier, struct slice sdp, struct description **description);

/* Is told of each message as it goes on, with or without SDP. */
void negotiation_follow(struct app_session *session, struct negotiation *negotiation,
                        struct carrier carrier);

/* A description that negotiation_take() gave does not go on after all. */
void negotiation_withdraw(struct app_session *session, struct negotiation *negotiation,
                          const struct description *description);

/*
 * A user agent of this node sends a challenged request again as it left, with the SDP that was
 * rewritten for it. This gives the original of that, and any other SDP as it is.
 */
struct slice negotiation_original(const struct negotiation *negotiation, struct slice sdp);

/* `origin` has had nothing but the initial request. */
void negotiation_fork(struct app_session *session, struct negotiation *negotiation,
                      const struct negotiation *origin);

void negotiation_clear(struct app_session *session, struct negotiation *negotiation);
