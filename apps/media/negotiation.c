#include "apps/media/negotiation.h"

static bool is_same(struct transaction_id a, struct transaction_id b)
{
    return a.client == b.client && a.method == b.method && a.cseq == b.cseq;
}

static enum side author_of(struct carrier carrier)
{
    return carrier.status ? other_side(carrier.transaction.client) : carrier.transaction.client;
}

static bool is_open(const struct round *round)
{
    return round->pair.offer && !round->pair.answer;
}

static bool was_offered_in(const struct round *round, struct transaction_id transaction)
{
    return round->pair.offer && is_same(round->offered_in, transaction);
}

static bool was_answered_in(const struct round *round, struct transaction_id transaction)
{
    return round->offer_is_response && round->pair.answer &&
           is_same(round->answered_in, transaction);
}

/* True for the ACK or a PRACK of the response that brought the offer. */
static bool acknowledges(const struct round *round, struct transaction_id request)
{
    return round->offer_is_response && round->offered_in.client == request.client &&
           (request.method == SIP_METHOD_PRACK ||
            (request.method == SIP_METHOD_ACK && request.cseq == round->offered_in.cseq));
}

static void clear_round(struct app_session *session, struct round *round)
{
    pair_assign(session, &round->pair, (struct pair){0});
    *round = (struct round){0};
}

static void move_round(struct app_session *session, struct round *to, struct round *from)
{
    clear_round(session, to);
    *to = *from;
    *from = (struct round){0};
}

/* RFC 3261 §14.1: the session stays as if the offer had not been made. */
static void roll_back(struct app_session *session, struct negotiation *negotiation)
{
    description_assign(session, &negotiation->withdrawn, negotiation->latest.pair.offer);
    move_round(session, &negotiation->latest, &negotiation->before);
}

static int take_offer(struct app_session *session, struct negotiation *negotiation,
                      struct carrier carrier, struct slice sdp, struct description **description)
{
    *description = description_create(session, author_of(carrier), sdp);
    if (!*description)
        return -ENOMEM;
    if (negotiation->latest.pair.answer)
        move_round(session, &negotiation->before, &negotiation->latest);
    clear_round(session, &negotiation->latest);
    description_assign(session, &negotiation->withdrawn, NULL);
    negotiation->latest = (struct round){.pair.offer = *description,
                                         .offered_in = carrier.transaction,
                                         .offer_is_response = carrier.status};
    return 0;
}

static int take_answer(struct app_session *session, struct round *round, struct carrier carrier,
                       struct slice sdp, struct description **description)
{
    *description = description_create(session, author_of(carrier), sdp);
    if (!*description)
        return -ENOMEM;
    description_release(session, round->pair.answer);
    round->pair.answer = *description;
    round->answered_in = carrier.transaction;
    return 0;
}

static struct description *written_by(struct pair pair, enum side author)
{
    return pair.offer && pair.offer->author == author ? pair.offer : pair.answer;
}

/* Its receiver has to ignore it, but one that does not must not be led back or astray. */
static int take_stale(const struct negotiation *negotiation, struct carrier carrier,
                      struct description **description)
{
    *description = written_by(negotiation->latest.pair, author_of(carrier))
                       ?: written_by(negotiation->before.pair, author_of(carrier));
    return *description && !(*description)->error ? 0 : -ENOENT;
}

static int take_from_request(struct app_session *session, struct negotiation *negotiation,
                             struct carrier carrier, struct slice sdp,
                             struct description **description)
{
    struct round *latest = &negotiation->latest;

    if (was_offered_in(latest, carrier.transaction) ||
        was_answered_in(latest, carrier.transaction)) {
        *description = written_by(latest->pair, author_of(carrier));
        return 0;
    }
    if (is_open(latest) && acknowledges(latest, carrier.transaction))
        return take_answer(session, latest, carrier, sdp, description);
    if (carrier.transaction.method == SIP_METHOD_ACK)
        return take_stale(negotiation, carrier, description);
    if (is_open(latest))
        return latest->pair.offer->author == author_of(carrier) ? -EALREADY : -EBUSY;
    return take_offer(session, negotiation, carrier, sdp, description);
}

static bool take_invitation(struct negotiation *negotiation, struct transaction_id transaction)
{
    const bool is_invited = transaction.method == SIP_METHOD_INVITE &&
                            negotiation->invitations[transaction.client].is_open &&
                            negotiation->invitations[transaction.client].cseq == transaction.cseq;

    if (is_invited)
        negotiation->invitations[transaction.client].is_open = false;
    return is_invited;
}

/* A 2xx ought to repeat the SDP of a 183, but many a gateway changes it, and is obeyed. */
static int take_from_response(struct app_session *session, struct negotiation *negotiation,
                              struct carrier carrier, struct slice sdp,
                              struct description **description)
{
    struct round *latest = &negotiation->latest;

    if (!was_offered_in(latest, carrier.transaction))
        return take_invitation(negotiation, carrier.transaction)
                   ? take_offer(session, negotiation, carrier, sdp, description)
                   : take_stale(negotiation, carrier, description);
    *description = written_by(latest->pair, author_of(carrier));
    if (*description && (slice_equal((*description)->original, sdp) ||
                         (latest->offer_is_response && latest->pair.answer)))
        return 0;
    return latest->offer_is_response ? take_offer(session, negotiation, carrier, sdp, description)
                                     : take_answer(session, latest, carrier, sdp, description);
}

int negotiation_take(struct app_session *session, struct negotiation *negotiation,
                     struct carrier carrier, struct slice sdp, struct description **description)
{
    return (carrier.status ? take_from_response : take_from_request)(session, negotiation, carrier,
                                                                     sdp, description);
}

static void invite_offer(struct negotiation *negotiation, struct transaction_id invite)
{
    negotiation->invitations[invite.client].cseq = invite.cseq;
    negotiation->invitations[invite.client].is_open = true;
}

/* The last message that could have brought the answer has passed. */
static void settle(struct app_session *session, struct negotiation *negotiation)
{
    if (is_open(&negotiation->latest))
        roll_back(session, negotiation);
    else
        clear_round(session, &negotiation->before);
}

void negotiation_follow(struct app_session *session, struct negotiation *negotiation,
                        struct carrier carrier)
{
    const struct transaction_id transaction = carrier.transaction;
    struct round *latest = &negotiation->latest;
    const bool has_offered = was_offered_in(latest, transaction);

    if (!carrier.status) {
        if (transaction.method == SIP_METHOD_INVITE && !has_offered)
            invite_offer(negotiation, transaction);
        else if (transaction.method == SIP_METHOD_ACK && acknowledges(latest, transaction))
            settle(session, negotiation);
    } else if (sip_status_is_success(carrier.status)) {
        if (has_offered && !latest->offer_is_response)
            settle(session, negotiation);
    } else if (sip_status_is_failure(carrier.status)) {
        if (has_offered)
            roll_back(session, negotiation);
        else if (was_answered_in(latest, transaction))
            description_assign(session, &latest->pair.answer, NULL);
    }
}

void negotiation_withdraw(struct app_session *session, struct negotiation *negotiation,
                          const struct description *description)
{
    struct round *latest = &negotiation->latest;

    if (description == latest->pair.answer) {
        description_assign(session, &latest->pair.answer, NULL);
    } else if (description == latest->pair.offer) {
        if (latest->offer_is_response)
            invite_offer(negotiation, latest->offered_in);
        roll_back(session, negotiation);
    }
}

struct slice negotiation_original(const struct negotiation *negotiation, struct slice sdp)
{
    const struct description *withdrawn = negotiation->withdrawn;

    return withdrawn && !withdrawn->error && slice_equal(withdrawn->rewritten, sdp)
               ? withdrawn->original
               : sdp;
}

void negotiation_fork(struct app_session *session, struct negotiation *negotiation,
                      const struct negotiation *origin)
{
    *negotiation =
        (struct negotiation){.latest.offered_in = origin->latest.offered_in,
                             .invitations[SIDE_CALLER] = origin->invitations[SIDE_CALLER]};
    pair_assign(session, &negotiation->latest.pair, origin->latest.pair);
}

void negotiation_clear(struct app_session *session, struct negotiation *negotiation)
{
    clear_round(session, &negotiation->latest);
    clear_round(session, &negotiation->before);
    description_assign(session, &negotiation->withdrawn, NULL);
}
