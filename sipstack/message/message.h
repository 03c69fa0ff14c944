/*
 * A SIP message: a list of header fields that point at bytes which never change.
 *
 * A received message borrows the receive buffer, and must be released or made to own a copy
 * before that buffer goes. An edit puts its new line in storage that the message shares with its
 * clones, and changes only the list. So a slice read from a message lives as long as the message
 * does, except that one read while it was borrowing lives as long as the buffer.
 *
 * A message belongs to the core whose pool it came from.
 */
#pragma once

#include "dataplane/runtime/pool.h"
#include "sipstack/message/header.h"
#include "sipstack/message/lines.h"
#include "sipstack/message/method.h"
#include "sipstack/message/status.h"

enum {
    SIP_MAX_FIELDS = SIP_MAX_HEADERS + 32, /* a full message can still be forwarded */
    SIP_MAX_PIECES = SIP_MAX_FIELDS + 2,
};

struct sip_field {
    const char *line;
    uint16_t length; /* with its CRLF */
    uint16_t value;  /* an offset in the line */
    uint16_t value_length;
    uint8_t id; /* enum sip_header */
};

struct sip_message {
    struct pool *pool;
    struct sip_storage *storage;
    struct slice borrowed;
    uint32_t references;

    /* Free for whoever holds the message. A clone gets the first three. */
    uint16_t marks;
    uint16_t contact_listener;
    const struct sip_hop *hop; /* see locate.h */
    union {
        struct sip_message *next; /* of a response */
        const char
            *certificate; /* of an initial request: a uint16_t length, and a flow_message's */
    };
    void *context;

    enum sip_method method; /* of a response: the one in its CSeq */
    uint32_t cseq;
    uint64_t call_hash;   /* the keyed hash of the Call-ID, set by the transport */
    uint64_t dialog_hash; /* with the tags; likewise, if the message can bear on a dialog */
    union {
        struct {
            struct slice start_line; /* with its CRLF */
            struct slice method_name;
            struct slice uri;
            struct slice call_id;
            struct slice from_tag;
            struct slice to_tag;
            struct slice tail;         /* the empty line and the body */
            struct slice popped_route; /* not passed on to a clone */
        };
        struct slice parts[8];
    };

    uint64_t headers; /* includes every header that is present */
    uint16_t status;  /* 0 for a request */
    uint16_t field_count;
    uint16_t field_capacity;
    struct sip_field *fields;
    struct sip_field first_fields[];
};

/* An empty message with one reference, or NULL. */
struct sip_message *sip_message_create(struct pool *pool, size_t field_count);

/* An empty message that may point at the bytes of `origin`, or NULL. */
struct sip_message *sip_message_derive(const struct sip_message *origin, size_t field_count);

/* A copy that is edited separately, or NULL. Both messages then own their bytes. */
struct sip_message *sip_message_clone(struct sip_message *message);

/* Stops borrowing, by copying the received bytes. Does nothing the second time. */
int sip_message_own(struct sip_message *message);

/* Copies the body, and the fields from this one on, which point into an unrelated message. */
int sip_message_absorb(struct sip_message *message, size_t first_shared_field);

static inline struct sip_message *sip_message_hold(struct sip_message *message)
{
    message->references++;
    return message;
}

/* Accepts NULL. */
void sip_message_release(struct sip_message *message);

/* Room for `length` bytes that live as long as the message and its later clones, or NULL. */
char *sip_message_reserve(struct sip_message *message, size_t length);

/* The message as it is sent, in as few runs of bytes as it lies in. Returns how many. */
size_t sip_message_pieces(const struct sip_message *message, struct slice pieces[SIP_MAX_PIECES]);

size_t sip_message_length(const struct sip_message *message);

static inline struct slice sip_message_body(const struct sip_message *message)
{
    return slice_after(message->tail, strlen("\r\n"));
}

static inline struct slice sip_field_line(const struct sip_field *field)
{
    return (struct slice){field->line, field->length};
}

/* The value as written, whether or not it parses. It may hold line folds. */
static inline struct slice sip_field_value(const struct sip_field *field)
{
    return (struct slice){field->line + field->value, field->value_length};
}

/* The name as written. */
struct slice sip_field_name(const struct sip_field *field);

/* The first such field after `previous`, which may be NULL. An edit moves the fields. */
static inline struct sip_field *sip_message_next_field(const struct sip_message *message,
                                                       enum sip_header header,
                                                       const struct sip_field *previous)
{
    if (!(message->headers >> header & 1))
        return NULL;
    const struct sip_field *const end = message->fields + message->field_count;

    for (const struct sip_field *field = previous ? previous + 1 : message->fields; field < end;
         field++)
        if (field->id == header)
            return (struct sip_field *)field;
    return NULL;
}

static inline struct sip_field *sip_message_field(const struct sip_message *message,
                                                  enum sip_header header)
{
    return sip_message_next_field(message, header, NULL);
}

/* The same for any name, full or compact, in any letter case. `previous` has that name. */
struct sip_field *sip_message_next_named(const struct sip_message *message, struct slice name,
                                         const struct sip_field *previous);

/* The whole value of the first such field, or SLICE_NONE. */
static inline struct slice sip_message_value(const struct sip_message *message,
                                             enum sip_header header)
{
    const struct sip_field *field = sip_message_field(message, header);

    return field ? sip_field_value(field) : SLICE_NONE;
}

static inline bool sip_message_has_credentials(const struct sip_message *request)
{
    return request->headers & (SIP_HEADER_BIT(AUTHORIZATION) | SIP_HEADER_BIT(PROXY_AUTHORIZATION));
}

/* Walks the items of a comma-list header across all its fields. An edit ends the walk. */
struct sip_items {
    const struct sip_message *message;
    enum sip_header header;
    struct sip_field *field;
    struct slice rest;
};

static inline struct sip_items sip_message_items(const struct sip_message *message,
                                                 enum sip_header header)
{
    return (struct sip_items){.message = message, .header = header};
}

bool sip_items_next(struct sip_items *items, struct slice *item);

/* True if a comma-list header has the token, in any letter case. */
bool sip_message_lists(const struct sip_message *message, enum sip_header header,
                       struct slice token);

/* True if a comma-list header has more than one item. */
bool sip_message_has_several(const struct sip_message *message, enum sip_header header);

/* The first item of a comma-list header, or SLICE_NONE. */
struct slice sip_message_first_item(const struct sip_message *message, enum sip_header header);
