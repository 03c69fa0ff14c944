/*
 * Edits to a message. One that fails changes nothing.
 *
 * No name, value, URI or phrase given here can add a line: a line fold is stored as spaces, and
 * any other CR or LF is refused with -EINVAL. Other errors are -ENOMEM and -EMSGSIZE.
 */
#pragma once

#include "sipstack/message/message.h"
#include "sipstack/message/uri.h"

/* Adds a field at `index`, whose value is the pieces joined. */
int sip_message_insert(struct sip_message *message, size_t index, struct slice name,
                       const struct slice *pieces, size_t count);

/* Adds a field above the others of its header; the first of its kind goes below the Vias. */
int sip_message_push(struct sip_message *message, enum sip_header header, struct slice value);

/* Adds a field below all others, but above a Content-Length that is last. */
int sip_message_append(struct sip_message *message, struct slice name, struct slice value);

/* Adds, at the end, a field of a message that this one was derived from. */
int sip_message_share_field(struct sip_message *message, const struct sip_field *field);

/* Gives a field the pieces, joined, as its value. */
int sip_message_replace(struct sip_message *message, struct sip_field *field,
                        const struct slice *pieces, size_t count);

/* Replaces the first field of the header, or appends one. */
int sip_message_set_number(struct sip_message *message, enum sip_header header, uint32_t number);

/*
 * These three are for values that the stack has made itself, from its settings and from the values
 * of sound fields. They do not look for line breaks: reading back what was just written stalls.
 */
int sip_message_push_own(struct sip_message *message, enum sip_header header, struct slice value);
int sip_message_append_own(struct sip_message *message, enum sip_header header,
                           const struct slice *pieces, size_t count);
int sip_message_replace_own(struct sip_message *message, struct sip_field *field,
                            const struct slice *pieces, size_t count);

void sip_message_remove(struct sip_message *message, struct sip_field *field);

/* Removes one item of a comma list, given the field that it lies in. */
int sip_message_remove_item(struct sip_message *message, struct sip_field *field,
                            struct slice item);

void sip_message_remove_all(struct sip_message *message, enum sip_header header);

/* Removes a token from a comma list, wherever it stands, in any letter case. */
int sip_message_unlist(struct sip_message *message, struct slice name, struct slice token);

/* Adds a token to a comma-list header, unless it is there. */
int sip_message_enlist(struct sip_message *message, enum sip_header header, struct slice token);

/* Adds a field at the end, whose value is the pieces joined. Returns it, or NULL. */
struct sip_field *sip_message_add(struct sip_message *message, enum sip_header header,
                                  const struct slice *pieces, size_t count);

/* Removes the first item of a comma-list header. Returns -ENOENT if there is none. */
int sip_message_pop(struct sip_message *message, enum sip_header header);

/* Writes a request line for the message's method. */
int sip_message_set_uri(struct sip_message *message, const struct sip_uri *uri);

/* Writes a status line. An absent phrase stands for the usual one. */
int sip_message_set_status(struct sip_message *message, unsigned status, struct slice phrase);

/* Copies in a body of any bytes, and sets Content-Length. */
int sip_message_set_body(struct sip_message *message, struct slice body);
