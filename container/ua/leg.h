/* A user agent's own state in a dialog (RFC 3261 §12), and the requests that are built from it. */
#pragma once

#include "container/request.h"
#include "sipstack/transaction/retransmission.h"

enum {
    LEG_TAG_DIGITS = 16
};

/* It lives as long as its dialog is allocated, which may be after that has ended. */
struct leg {
    struct sip_session *sip;
    struct sip_dialog *dialog;
    enum sip_role role;
    uint32_t local_cseq;
    uint32_t remote_cseq;
    struct text *local;  /* From of the requests that it sends */
    struct text *remote; /* their To */
    struct text *target;
    struct text *routes;
    struct referrals *referrals; /* see referral.h */
    bool call_has_ended : 1;     /* BYE has been made or received */
    bool is_unwanted : 1;        /* it is early, and is to be ended if it is answered */
    bool bye_was_challenged : 1; /* and may be sent again */
    bool peer_allows_update : 1;
    bool is_refresher : 1;
    bool awaits_ack : 1;
    bool awaits_prack : 1;
    bool prack_is_relayed : 1;
    bool has_been_answered : 1;
    bool answer_has_offer : 1; /* `unacknowledged` answers an INVITE that had none */

    /* As the server of an INVITE: see reliable.h. */
    struct sip_request *invite;   /* while it has reliable responses and no final one */
    struct sip_message *repeated; /* the reliable response or 2xx that is being repeated */
    struct sip_message *held;     /* responses that wait for its PRACK */
    struct sip_request *parked_bye;
    struct timer repeat_timer;
    struct sip_retransmission schedule;
    struct flow repeat_flow;
    uint32_t rseq;
    uint32_t invite_cseq;

    /* As its client. */
    struct sip_message *unacknowledged; /* a 2xx */
    struct sip_message *unconfirmed;    /* a reliable provisional response, until its PRACK */
    struct sip_message *ack;            /* the last that could not be made again from its 2xx */
    struct sip_message *early_answer;   /* SDP that a 2xx need not repeat */
    struct timer ack_timer;
    uint32_t answered_cseq;
    uint32_t remote_rseq;
    uint32_t remote_rseq_cseq;

    /* RFC 4028. */
    struct timer refresh_timer;
    uint32_t interval_s;
    uint64_t session_deadline;
};

static inline struct leg *leg_of(const struct sip_session *sip)
{
    return sip && sip->details ? sip->details->leg : NULL;
}

static inline struct leg *leg_at(const struct sip_dialog *dialog, enum sip_role role)
{
    struct leg *leg = leg_of(dialog->ends[role]);

    return leg && leg->dialog == dialog ? leg : NULL;
}

/* NULL unless the session's dialog can still carry requests. */
static inline struct leg *leg_alive(const struct sip_session *sip)
{
    struct leg *leg = leg_of(sip);

    return leg && leg->dialog->state != SIP_DIALOG_ENDED ? leg : NULL;
}

static inline struct container *leg_container(const struct leg *leg)
{
    return sip_session_container(leg->sip);
}

/* Makes `origin`, or a session derived from it, the caller. `message` is a response or a NOTIFY. */
int leg_bind_caller(struct sip_dialog *dialog, struct sip_session *origin,
                    const struct sip_message *message);

/* Makes an unbound session the callee, by the request and its response. */
int leg_bind_callee(struct sip_dialog *dialog, struct sip_session *sip,
                    const struct sip_message *request, const struct sip_message *response);

/*
 * Another dialog of the subscription that this leg has accepted, with a new tag (RFC 6665 §4.1.4).
 * Returns the notifier's session in it, which the dialog holds; or NULL.
 */
struct sip_session *leg_fork_subscription(const struct leg *notifier);

/* Takes the route set from a message's Record-Route. A response's is reversed. */
int leg_learn_routes(struct leg *leg, const struct sip_message *message);

/* Takes the target from its Contact, if it has one. */
int leg_learn_target(struct leg *leg, const struct sip_message *message);

/* A request in the dialog, without Content-Length. It may point into `source`, if that is given. */
struct sip_message *leg_build_request(const struct leg *leg, struct slice method, uint32_t cseq,
                                      struct sip_message *source);

/* True if the session's initial request has an early dialog in another session. */
bool ua_has_another_early_dialog(const struct sip_session *sip);

/* The call is over, though a subscription may keep the dialog. */
void leg_end_call(struct leg *leg);

/* A BYE has failed. If it was challenged, the dialog waits a while for it to be sent again. */
void leg_end_soon(struct leg *leg);

/* The dialog is ending: nothing more is repeated or waited for. */
void leg_stop(struct leg *leg);

/* Accepts NULL. */
void leg_free(struct leg *leg);

/* Lets go of a message that a leg holds. */
static inline void leg_drop(struct sip_message **message)
{
    sip_message_release(*message);
    *message = NULL;
}
