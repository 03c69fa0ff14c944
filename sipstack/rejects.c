#include "sipstack/rejects.h"

enum {
    MOST_A_SECOND = 4 * SIP_REJECTS_KEPT /* so that a flood costs no copying */
};

static bool take_turn(struct sip_rejects *rejects, uint64_t now)
{
    if (rejects->second != now / 1000)
        rejects->recent = 0;
    rejects->second = now / 1000;
    return rejects->recent++ < MOST_A_SECOND;
}

void sip_rejects_keep(struct sip_rejects *rejects, uint64_t now, enum sip_reason reason,
                      const struct flow_message *received, const struct sip_message *message)
{
    if (reason == SIP_REASON_CANCELLED || !(received || message) || !take_turn(rejects, now))
        return;
    struct sip_reject *reject = &rejects->kept[rejects->count++ % SIP_REJECTS_KEPT];
    struct slice pieces[SIP_MAX_PIECES] = {received ? received->bytes : SLICE_NONE};
    const size_t count = received ? 1 : sip_message_pieces(message, pieces);

    reject->time = now;
    reject->reason = reason;
    reject->source = received ? received->flow : (struct flow){0};
    reject->full_length = slices_length(pieces, count);
    reject->length = 0;
    for (size_t i = 0; i < count; i++) {
        const struct slice part = slice_head(pieces[i], sizeof(reject->text) - reject->length);

        reject->length += slices_join(reject->text + reject->length, &part, 1);
    }
}
