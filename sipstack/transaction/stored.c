#include "sipstack/transaction/stored.h"

#include "sipstack/transport/send.h"

enum {
    MAX_GAPS = 5 /* one for each header that a response copies, of which Via is the first line */
};

static const uint64_t copied = SIP_HEADER_BIT(VIA) | SIP_HEADER_BIT(FROM) | SIP_HEADER_BIT(TO) |
                               SIP_HEADER_BIT(CALL_ID) | SIP_HEADER_BIT(CSEQ);

/* At each gap's offset stands the request's first line of that header. */
struct sip_stored {
    uint16_t length;
    uint16_t gap_offsets[MAX_GAPS];
    uint8_t gap_headers[MAX_GAPS];
    uint8_t gap_count;
    char bytes[];
};

struct sip_stored *sip_stored_create(const struct sip_message *message,
                                     const struct sip_message *request)
{
    struct slice pieces[SIP_MAX_PIECES];
    struct sip_stored layout = {0};
    uint64_t candidates = request ? copied : 0;
    size_t count = 0;
    size_t length = message->start_line.length;

    pieces[count++] = message->start_line;
    for (size_t i = 0; i < message->field_count; i++) {
        const struct sip_field *field = &message->fields[i];
        uint64_t bit = UINT64_C(1) << field->id;
        const struct sip_field *twin =
            candidates & bit ? sip_message_field(request, field->id) : NULL;

        candidates &= ~bit;
        if (twin && (twin->line == field->line ||
                     slice_equal(sip_field_line(twin), sip_field_line(field)))) {
            layout.gap_offsets[layout.gap_count] = length;
            layout.gap_headers[layout.gap_count++] = field->id;
        } else {
            pieces[count++] = sip_field_line(field);
            length += field->length;
        }
    }
    pieces[count++] = message->tail;
    length += message->tail.length;

    struct sip_stored *stored =
        length > SIP_MAX_MESSAGE ? NULL : pool_allocate(message->pool, sizeof(*stored) + length);
    if (stored) {
        *stored = layout;
        stored->length = slices_join(stored->bytes, pieces, count);
    }
    return stored;
}

void sip_stored_resend(struct sip_stack *stack, const struct flow *flow,
                       const struct sip_stored *stored, const struct sip_message *request)
{
    struct slice pieces[2 * MAX_GAPS + 1];
    size_t count = 0;
    size_t done = 0;

    for (size_t i = 0; i < stored->gap_count; i++) {
        pieces[count++] = (struct slice){stored->bytes + done, stored->gap_offsets[i] - done};
        pieces[count++] = sip_field_line(sip_message_field(request, stored->gap_headers[i]));
        done = stored->gap_offsets[i];
    }
    pieces[count++] = (struct slice){stored->bytes + done, stored->length - done};
    sip_stack_count(stack, SIP_COUNT_RETRANSMISSIONS_SENT);
    sip_send_again(stack, flow, pieces, count);
}
