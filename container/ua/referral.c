#include "container/ua/referral.h"

#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"

enum {
    REMEMBERED = 8
};

/* The latest REFERs that a leg has passed on. */
struct referrals {
    size_t count;
    uint32_t cseqs[REMEMBERED][2]; /* by enum ua_side */
};

static int remember(struct leg *leg, uint32_t incoming, uint32_t outgoing)
{
    if (!leg->referrals) {
        leg->referrals = pool_allocate(container_pool(leg_container(leg)), sizeof(*leg->referrals));
        if (!leg->referrals)
            return -ENOMEM;
        leg->referrals->count = 0;
    }
    uint32_t *cseqs = leg->referrals->cseqs[leg->referrals->count++ % REMEMBERED];

    cseqs[UA_INCOMING] = incoming;
    cseqs[UA_OUTGOING] = outgoing;
    return 0;
}

static int translate(const struct leg *leg, struct sip_message *request, enum ua_side from,
                     enum ua_side to)
{
    const struct referrals *referrals = leg ? leg->referrals : NULL;
    const struct slice event = sip_message_value(request, SIP_HEADER_EVENT);
    struct slice parameters = event;
    struct slice id;
    uint32_t cseq;

    if (!referrals || !slice_equal(sip_take(&parameters, SIP_CLASS_TOKEN), SLICE("refer")) ||
        !sip_find_parameter(parameters, SLICE("id"), &id) ||
        !slice_to_number(id, UINT32_MAX, &cseq))
        return 0;
    for (size_t i = 0; i < referrals->count && i < REMEMBERED; i++) {
        char digits[12];
        struct writer number = writer_on(digits, sizeof(digits));

        if (referrals->cseqs[i][from] != cseq)
            continue;
        writer_put_number(&number, referrals->cseqs[i][to]);
        const struct slice pieces[] = {slice_between(event.data, id.data), writer_text(&number),
                                       slice_between(slice_end(id), slice_end(event))};
        return sip_message_replace(request, sip_message_field(request, SIP_HEADER_EVENT), pieces,
                                   3);
    }
    return 0;
}

int referral_follow(const struct sip_request *incoming, struct sip_request *outgoing)
{
    if (outgoing->is_initial)
        return 0;
    switch (outgoing->method) {
    case SIP_METHOD_REFER:
        return remember(leg_of(outgoing->session), incoming->message->cseq,
                        outgoing->message->cseq);
    case SIP_METHOD_SUBSCRIBE:
        return translate(leg_of(outgoing->session), outgoing->message, UA_INCOMING, UA_OUTGOING);
    case SIP_METHOD_NOTIFY:
        return translate(leg_of(incoming->session), outgoing->message, UA_OUTGOING, UA_INCOMING);
    default:
        return 0;
    }
}
