#include "container/trunks/inbound.h"

#include "container/trace/tracer.h"
#include "container/trunks/limits.h"
#include "container/trunks/sources.h"

uint16_t trunk_inbound_match(const struct container *container, const struct sip_message *request,
                             const struct endpoint *source, struct slice subscriber)
{
    const struct trunks *trunks = container->edition->trunks;
    struct sip_certificate certificate = {0};

    request_read_certificate(request, &certificate);
    const struct trunk *trunk = trunk_sources_match(
        trunks, &(struct trunk_sender){*source, certificate.identities, subscriber});

    return trunk ? trunk->id : 0;
}

uint16_t trunk_inbound_of(const struct container *container, const struct sip_arrival *arrival)
{
    const struct network *network = container->stack.node->network;
    const struct flow *source = &arrival->source;

    /* An address that is trusted behind another interface has been forged. */
    if (container->edition->trunks->count == 0 ||
        (!network_trusts(network, source) &&
         network_trusts_address(network, &source->peer.address, source->listener)))
        return 0;
    return trunk_inbound_match(container, arrival->request, &source->peer, SLICE_NONE);
}

enum sip_reason trunk_inbound_admit(struct sip_request *request)
{
    const struct trunk *trunk = sip_request_trunk(request);

    tracer_trunk(tracer_of(request->container), request->message, trunk);
    if (trunk_numbers_receive(&trunk->numbers, request->message) < 0)
        return SIP_REASON_OVERLOAD;
    if (request->method != SIP_METHOD_INVITE)
        return SIP_REASON_NONE;
    const bool is_emergency = sip_request_is_emergency(request);

    if (!is_emergency && __atomic_load_n(&trunk->state->is_draining, __ATOMIC_RELAXED))
        return SIP_REASON_TRUNK_DRAINING;
    if (trunk_take_call(trunk, runtime_now(request->container->stack.runtime), is_emergency) < 0)
        return SIP_REASON_TRUNK_FULL;
    request->holds_trunk = true;
    return SIP_REASON_NONE;
}

void trunk_inbound_settle(struct sip_request *request, struct sip_dialog *dialog)
{
    request->holds_trunk = false;
    if (!dialog || dialog->state == SIP_DIALOG_ENDED || dialog->incoming_trunk) {
        trunk_end_call(sip_request_trunk(request));
        return;
    }
    dialog->incoming_trunk = request->trunk;
    request_lend_edition(request, dialog);
}

void trunk_inbound_end(const struct container *container, struct sip_dialog *dialog)
{
    trunk_end_call(trunks_at(container_edition_at(container, dialog->edition)->trunks,
                             dialog->incoming_trunk));
    dialog->incoming_trunk = 0;
}
