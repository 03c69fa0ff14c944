#include "container/trunks/outbound.h"

#include "container/trace/tracer.h"
#include "container/trunks/health.h"
#include "container/trunks/sources.h"
#include "container/ua/challenge.h"
#include "sipstack/message/edit.h"

enum {
    MOST_CHALLENGES = 3,
    GREATEST_OFFSET = (1 << BRANCH_OFFSET_BITS) - 1,
};

static const struct trunk_peer *peer_of(const struct branch *branch)
{
    const struct sip_request *request = branch->request;
    const struct edition *edition =
        request->dialog ? container_edition_at(request->container, request->dialog->edition)
                        : request_edition(request);

    return trunks_peer_at(edition->trunks, branch->trunk_peer);
}

/* The 2xx to the INVITE before the last may still be repeated. */
static unsigned offset_of_invite(const struct sip_dialog *dialog, uint32_t cseq)
{
    return (uint16_t)cseq == dialog->invite_cseq ? dialog->invite_offset : dialog->earlier_offset;
}

static void note_invite(struct sip_dialog *dialog, uint32_t cseq, unsigned offset)
{
    if ((uint16_t)cseq != dialog->invite_cseq)
        dialog->earlier_offset = dialog->invite_offset;
    dialog->invite_cseq = cseq;
    dialog->invite_offset = offset;
}

static void begin_in_dialog(struct branch *branch, const struct sip_dialog *dialog)
{
    if (!dialog->trunk_peer || branch->request->entry->sender != SIP_CALLER)
        return;
    branch->trunk_peer = dialog->trunk_peer;
    branch->has_credentials = true;
    branch->cseq_offset = branch->request->method == SIP_METHOD_ACK
                              ? offset_of_invite(dialog, branch->message->cseq)
                              : dialog->cseq_offset;
}

enum sip_reason trunk_outbound_begin(struct branch *branch)
{
    const struct sip_request *request = branch->request;
    const struct sip_hop *hop = branch->message->hop;

    if (request->dialog)
        begin_in_dialog(branch, request->dialog);
    if (request->dialog || !hop || !hop->trunk_peer)
        return SIP_REASON_NONE;
    branch->trunk_peer = hop->trunk_peer;
    branch->awaits_peer = true;
    const struct trunk *trunk = peer_of(branch)->trunk;

    tracer_trunk(tracer_of(request->container), branch->message, trunk);
    trunk_peer_note_attempt(request->container, peer_of(branch));
    /* A user agent that has chosen the peer writes its own request, and keeps its own sequence. */
    if (request->is_outgoing)
        return SIP_REASON_NONE;
    /* A registrar would remember the offset for longer than any dialog does. */
    branch->has_credentials =
        trunk->credentials.count > 0 && request->method != SIP_METHOD_REGISTER;
    return trunk_numbers_send(&trunk->numbers, trunk->domain, branch->message) < 0
               ? SIP_REASON_OVERLOAD
               : SIP_REASON_NONE;
}

/* Other methods get no 100, so a slow peer could not be told from a silent one. */
uint32_t trunk_outbound_patience_ms(const struct branch *branch)
{
    return branch->awaits_peer && branch->request->method == SIP_METHOD_INVITE
               ? peer_of(branch)->trunk->silence_timeout_ms
               : 0;
}

static int set_cseq(struct sip_message *message, uint32_t cseq)
{
    char text[sizeof("4294967295 ")];
    struct writer number = writer_on(text, sizeof(text));

    writer_put_number(&number, cseq);
    writer_put_char(&number, ' ');
    message->cseq = cseq;
    return sip_message_replace_own(message, sip_message_field(message, SIP_HEADER_CSEQ),
                                   (struct slice[]){writer_text(&number), message->method_name}, 2);
}

/* RFC 3262 §7.2: its second number is the INVITE's CSeq. */
static int shift_rack(struct sip_message *prack, unsigned offset)
{
    struct sip_field *field = sip_message_field(prack, SIP_HEADER_RACK);
    struct slice rest = field ? sip_field_value(field) : SLICE("");
    const char *start = rest.data;
    char text[sizeof("4294967295")];
    struct writer number = writer_on(text, sizeof(text));
    uint32_t cseq;

    sip_take(&rest, SIP_CLASS_DIGIT);
    sip_take(&rest, SIP_CLASS_SPACE);
    const struct slice before = slice_between(start, rest.data);

    if (!slice_to_number(sip_take(&rest, SIP_CLASS_DIGIT), UINT32_MAX, &cseq))
        return 0;
    writer_put_number(&number, cseq + offset);
    return sip_message_replace_own(prack, field,
                                   (struct slice[]){before, writer_text(&number), rest}, 3);
}

int trunk_outbound_send(struct branch *branch, struct sip_message *copy)
{
    struct sip_dialog *dialog = branch->request->dialog;

    if (!branch->cseq_offset)
        return 0;
    if (dialog && copy->method == SIP_METHOD_INVITE)
        note_invite(dialog, copy->cseq, branch->cseq_offset);
    const int error =
        dialog && copy->method == SIP_METHOD_PRACK ? shift_rack(copy, dialog->invite_offset) : 0;

    return error ? error : set_cseq(copy, copy->cseq + branch->cseq_offset);
}

static bool meet_challenge(struct branch *branch, const struct sip_message *response)
{
    struct sip_request *request = branch->request;
    const struct trunk *trunk = peer_of(branch)->trunk;
    const unsigned offset = request->dialog ? request->dialog->cseq_offset : branch->cseq_offset;
    const struct credentials_list credentials = {trunk->credentials.items,
                                                 trunk->credentials.count};

    if (branch->state != BRANCH_ACTIVE || branch->is_cancelled || !branch->message ||
        branch->challenges == MOST_CHALLENGES || offset == GREATEST_OFFSET ||
        !challenge_meet(request->container, credentials, response, branch->challenges > 0,
                        branch->message))
        return false;
    branch->challenges++;
    branch->cseq_offset = offset + 1;
    if (request->dialog)
        request->dialog->cseq_offset = offset + 1;
    branch->is_retrying = true;
    return true;
}

/* By custom, a server that is going out of service answers OPTIONS with 503. */
static void note_response(struct branch *branch, const struct sip_message *response,
                          const struct flow *source)
{
    struct container *container = branch->request->container;
    const struct trunk_peer *peer = peer_of(branch);

    if (response->method == SIP_METHOD_OPTIONS && response->status == SIP_SERVICE_UNAVAILABLE &&
        branch->request->is_outgoing)
        trunk_peer_note_withdrawal(container, peer);
    else
        trunk_peer_note_answer(container, peer);
    if (!peer->hop.is_numeric && container->edition->trunks->sources)
        trunk_sources_learn(container->edition->trunks, &source->peer.address);
}

bool trunk_outbound_takes(struct branch *branch, struct sip_message *response,
                          const struct flow *source)
{
    if (branch->awaits_peer) {
        branch->awaits_peer = false;
        note_response(branch, response, source);
        branch_end_silence(branch);
    }
    if (branch->has_credentials && sip_status_is_challenge(response->status) &&
        meet_challenge(branch, response))
        return true;
    return branch->cseq_offset && set_cseq(response, response->cseq - branch->cseq_offset) < 0;
}

void trunk_outbound_fail(struct branch *branch, enum sip_reason reason)
{
    switch (reason) {
    case SIP_REASON_TIMEOUT:
    case SIP_REASON_UNREACHABLE:
    case SIP_REASON_UNRESOLVED:
    case SIP_REASON_UNCONNECTED:
    case SIP_REASON_NO_DNS:
    case SIP_REASON_NO_SERVER:
        trunk_peer_note_failure(branch->request->container, peer_of(branch));
        break;
    default: /* the fault is the request's, or this node's */
        break;
    }
}

void trunk_outbound_bind(const struct branch *branch, struct sip_dialog *dialog)
{
    if (!branch->has_credentials)
        return;
    dialog->trunk_peer = branch->trunk_peer;
    request_lend_edition(branch->request, dialog);
    dialog->cseq_offset = dialog->invite_offset = dialog->earlier_offset = branch->cseq_offset;
}
