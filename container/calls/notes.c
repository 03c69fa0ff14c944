#include "container/calls/notes.h"

enum {
    TEXTS = sizeof(struct call_texts) / sizeof(struct slice),
    LONGEST = 3000,
    MOST_LINES = 16, /* of Record-Route */
};

struct call_notes {
    uint16_t lengths[TEXTS];
    char bytes[];
};

/* The last text is given in pieces. */
static void store(struct container *container, struct sip_dialog *dialog,
                  const struct slice *pieces, size_t count)
{
    const size_t length = slices_length(pieces, count);
    struct call_notes *notes =
        length > LONGEST ? NULL : pool_allocate(container_pool(container), sizeof(*notes) + length);

    if (!notes)
        return;
    for (size_t i = 0; i < TEXTS - 1; i++)
        notes->lengths[i] = pieces[i].length;
    notes->lengths[TEXTS - 1] = slices_length(pieces + TEXTS - 1, count - (TEXTS - 1));
    slices_join(notes->bytes, pieces, count);
    call_notes_free(container, dialog);
    dialog->notes = notes;
}

static struct slice value_in(const struct sip_message *message, enum sip_header header)
{
    const struct sip_field *field = message ? sip_message_field(message, header) : NULL;

    return field ? sip_field_value(field) : SLICE("");
}

void call_notes_take(struct container *container, struct sip_dialog *dialog,
                     const struct sip_message *invite, const struct sip_message *answer)
{
    struct slice pieces[TEXTS + 2 * MOST_LINES];
    const struct sip_field *field = NULL;
    size_t count = 0;

    pieces[count++] = value_in(answer, SIP_HEADER_FROM);
    pieces[count++] = value_in(answer, SIP_HEADER_TO);
    pieces[count++] = value_in(invite, SIP_HEADER_CONTACT);
    pieces[count++] = value_in(answer, SIP_HEADER_CONTACT);
    for (size_t i = 0;
         i < MOST_LINES && (field = sip_message_next_field(answer, SIP_HEADER_RECORD_ROUTE, field));
         i++) {
        if (i > 0)
            pieces[count++] = SLICE(",");
        pieces[count++] = sip_field_value(field);
    }
    store(container, dialog, pieces, count);
}

void call_notes_refresh(struct container *container, struct sip_dialog *dialog, enum sip_role role,
                        const struct sip_message *message)
{
    const struct slice contact = value_in(message, SIP_HEADER_CONTACT);
    struct call_texts texts;

    if (contact.length == 0 || !call_notes_read(dialog, &texts) ||
        slice_equal(contact, texts.contacts[role]))
        return;
    texts.contacts[role] = contact;
    store(container, dialog,
          (struct slice[]){texts.parties[SIP_CALLER], texts.parties[SIP_CALLEE],
                           texts.contacts[SIP_CALLER], texts.contacts[SIP_CALLEE],
                           texts.record_route},
          TEXTS);
}

bool call_notes_read(const struct sip_dialog *dialog, struct call_texts *texts)
{
    const struct call_notes *notes = dialog->notes;
    struct slice each[TEXTS];

    if (!notes)
        return false;
    for (size_t i = 0; i < TEXTS; i++)
        each[i] = (struct slice){i ? slice_end(each[i - 1]) : notes->bytes, notes->lengths[i]};
    *texts = (struct call_texts){{each[0], each[1]}, {each[2], each[3]}, each[4]};
    return true;
}

void call_notes_free(struct container *container, struct sip_dialog *dialog)
{
    pool_free(container_pool(container), dialog->notes);
    dialog->notes = NULL;
}
