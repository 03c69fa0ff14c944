#include "sipstack/message/message.h"

#include <errno.h>

#include "sipstack/message/syntax.h"

enum {
    SPARE_FIELDS = 4,  /* a Via, two Record-Routes and one more, without growing the list */
    SPARE_BYTES = 224, /* the same, without another block */
};

/* Bytes are only ever appended, so any number of messages can share a block and add to it. */
struct sip_storage {
    struct sip_storage *older;
    uint32_t references;
    uint32_t room;
    char *free;
    char bytes[];
};

struct sip_message *sip_message_create(struct pool *pool, size_t field_count)
{
    size_t capacity = field_count + SPARE_FIELDS;
    struct sip_message *message =
        pool_allocate(pool, sizeof(*message) + capacity * sizeof(struct sip_field));

    if (message)
        *message = (struct sip_message){
            .pool = pool,
            .references = 1,
            .tail = SLICE("\r\n"),
            .field_capacity = capacity,
            .fields = message->first_fields,
        };
    return message;
}

struct sip_message *sip_message_derive(const struct sip_message *origin, size_t field_count)
{
    struct sip_message *message = sip_message_create(origin->pool, field_count);

    if (!message)
        return NULL;
    message->storage = origin->storage;
    if (message->storage)
        message->storage->references++;
    message->borrowed = origin->borrowed;
    message->method = origin->method;
    message->method_name = origin->method_name;
    message->cseq = origin->cseq;
    message->call_hash = origin->call_hash;
    message->call_id = origin->call_id;
    message->from_tag = origin->from_tag;
    message->to_tag = origin->to_tag;
    return message;
}

struct sip_message *sip_message_clone(struct sip_message *message)
{
    struct sip_message *clone =
        sip_message_own(message) < 0 ? NULL : sip_message_derive(message, message->field_count);

    if (!clone)
        return NULL;
    clone->marks = message->marks;
    clone->contact_listener = message->contact_listener;
    clone->hop = message->hop;
    clone->status = message->status;
    clone->start_line = message->start_line;
    clone->uri = message->uri;
    clone->tail = message->tail;
    clone->headers = message->headers;
    clone->field_count = message->field_count;
    memcpy(clone->fields, message->fields, message->field_count * sizeof(*clone->fields));
    return clone;
}

char *sip_message_reserve(struct sip_message *message, size_t length)
{
    struct sip_storage *storage = message->storage;

    if (!storage || storage->room < length) {
        storage = pool_allocate(message->pool, sizeof(*storage) + length + SPARE_BYTES);
        if (!storage)
            return NULL;
        *storage = (struct sip_storage){message->storage, 1, length + SPARE_BYTES, storage->bytes};
        message->storage = storage;
    }
    storage->room -= length;
    storage->free += length;
    return storage->free - length;
}

static void relocate(const char **pointer, struct slice from, const char *to)
{
    uintptr_t offset = (uintptr_t)*pointer - (uintptr_t)from.data;

    if (offset < from.length)
        *pointer = to + offset;
}

int sip_message_own(struct sip_message *message)
{
    const struct slice borrowed = message->borrowed;

    if (!borrowed.data)
        return 0;
    char *copy = sip_message_reserve(message, borrowed.length);
    if (!copy)
        return -ENOMEM;
    memcpy(copy, borrowed.data, borrowed.length);
    for (struct sip_field *field = message->fields, *end = field + message->field_count;
         field < end; field++)
        relocate(&field->line, borrowed, copy);
    for (size_t i = 0; i < sizeof(message->parts) / sizeof(*message->parts); i++)
        relocate(&message->parts[i].data, borrowed, copy);
    message->borrowed = SLICE_NONE;
    return 0;
}

int sip_message_absorb(struct sip_message *message, size_t first_shared_field)
{
    size_t length = message->tail.length;

    for (size_t i = first_shared_field; i < message->field_count; i++)
        length += message->fields[i].length;
    char *copy = sip_message_reserve(message, length);
    if (!copy)
        return -ENOMEM;
    for (size_t i = first_shared_field; i < message->field_count; i++) {
        message->fields[i].line = memcpy(copy, message->fields[i].line, message->fields[i].length);
        copy += message->fields[i].length;
    }
    message->tail.data = memcpy(copy, message->tail.data, message->tail.length);
    return 0;
}

void sip_message_release(struct sip_message *message)
{
    if (!message || --message->references > 0)
        return;
    for (struct sip_storage *storage = message->storage; storage && --storage->references == 0;) {
        struct sip_storage *older = storage->older;

        pool_free(message->pool, storage);
        storage = older;
    }
    if (message->fields != message->first_fields)
        pool_free(message->pool, message->fields);
    pool_free(message->pool, message);
}

size_t sip_message_pieces(const struct sip_message *message, struct slice pieces[SIP_MAX_PIECES])
{
    const struct sip_field *const last = message->fields + message->field_count;
    const char *start = message->start_line.data;
    const char *end = slice_end(message->start_line);
    size_t count = 0;

    for (const struct sip_field *field = message->fields; field < last; field++) {
        if (field->line != end) {
            pieces[count++] = slice_between(start, end);
            start = field->line;
        }
        end = field->line + field->length;
    }
    if (message->tail.data != end) {
        pieces[count++] = slice_between(start, end);
        start = message->tail.data;
    }
    pieces[count] = slice_between(start, slice_end(message->tail));
    return count + 1;
}

struct slice sip_field_name(const struct sip_field *field)
{
    struct slice line = sip_field_line(field);
    const struct slice full = sip_header_name(field->id);

    if (full.data && field->value == full.length + strlen(": ") && line.data[full.length] == ':' &&
        line.data[full.length - 1] > ' ')
        return (struct slice){line.data, full.length};
    return sip_take(&line, SIP_CLASS_TOKEN);
}

struct sip_field *sip_message_next_named(const struct sip_message *message, struct slice name,
                                         const struct sip_field *previous)
{
    enum sip_header header = previous && previous->id ? previous->id : sip_header_from_name(name);
    struct sip_field *field = sip_message_next_field(message, header, previous);

    while (field && header == SIP_HEADER_OTHER && !slice_equal_nocase(sip_field_name(field), name))
        field = sip_message_next_field(message, header, field);
    return field;
}

bool sip_items_next(struct sip_items *items, struct slice *item)
{
    if (items->rest.length == 0) {
        struct sip_field *next =
            sip_message_next_field(items->message, items->header, items->field);
        if (!next)
            return false;
        items->field = next;
        items->rest = sip_field_value(next);
    }
    *item = sip_take_list_item(&items->rest);
    return true;
}

bool sip_message_lists(const struct sip_message *message, enum sip_header header,
                       struct slice token)
{
    struct sip_items items = sip_message_items(message, header);

    for (struct slice item; sip_items_next(&items, &item);)
        if (slice_equal_nocase(item, token))
            return true;
    return false;
}

bool sip_message_has_several(const struct sip_message *message, enum sip_header header)
{
    const struct sip_field *first = sip_message_field(message, header);
    struct slice list = first ? sip_field_value(first) : SLICE_NONE;

    if (!first)
        return false;
    sip_take_list_item(&list);
    return list.length > 0 || sip_message_next_field(message, header, first);
}

struct slice sip_message_first_item(const struct sip_message *message, enum sip_header header)
{
    struct slice list = sip_message_value(message, header);

    return list.data ? sip_take_list_item(&list) : list;
}

size_t sip_message_length(const struct sip_message *message)
{
    size_t length = message->start_line.length + message->tail.length;

    for (size_t i = 0; i < message->field_count; i++)
        length += message->fields[i].length;
    return length;
}
