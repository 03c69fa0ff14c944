/*
 * What a proxied call keeps of its messages, from its answer to its end, so that an operator can
 * see who is in it and can end it.
 */
#pragma once

#include "container/container.h"
#include "sipstack/dialog/dialog.h"

/* Each array is by role. The texts are whole header values, and empty if they were not kept. */
struct call_texts {
    struct slice parties[2]; /* From and To, with their tags */
    struct slice contacts[2];
    struct slice record_route; /* the values of the answer's, between commas */
};

/* Without memory, or if they are very long, there are none. `invite` may be NULL. */
void call_notes_take(struct container *container, struct sip_dialog *dialog,
                     const struct sip_message *invite, const struct sip_message *answer);

/* The message is a side's target refresh, or its answer to one. */
void call_notes_refresh(struct container *container, struct sip_dialog *dialog, enum sip_role role,
                        const struct sip_message *message);

/* The texts live until the notes next change. False if there are none. */
bool call_notes_read(const struct sip_dialog *dialog, struct call_texts *texts);

void call_notes_free(struct container *container, struct sip_dialog *dialog);
