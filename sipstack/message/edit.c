#include "sipstack/message/edit.h"

#include <errno.h>

#include "sipstack/message/syntax.h"

/* Turns each fold into spaces. False if some other CR or LF is left. */
static bool unfold(char *value, size_t length)
{
    for (size_t i = 0; i + 2 < length; i++)
        if (value[i] == '\r' && value[i + 1] == '\n' &&
            (value[i + 2] == ' ' || value[i + 2] == '\t'))
            value[i] = value[i + 1] = ' ';
    return !slice_has_line_break((struct slice){value, length});
}

static int join_field(struct sip_message *message, struct slice name, const struct slice *pieces,
                      size_t count, struct sip_field *field)
{
    size_t value = name.length + strlen(": ");
    size_t value_length = slices_length(pieces, count);
    size_t length = value + value_length + strlen("\r\n");

    if (length > SIP_MAX_MESSAGE)
        return -EMSGSIZE;
    char *line = sip_message_reserve(message, length);
    if (!line)
        return -ENOMEM;
    char *cursor = slice_copy(slice_copy(line, name), SLICE(": "));

    for (size_t i = 0; i < count; i++)
        if (pieces[i].length > 0)
            cursor = slice_copy(cursor, pieces[i]);
    slice_copy(cursor, SLICE("\r\n"));
    *field = (struct sip_field){line, length, value, value_length, field->id};
    return 0;
}

static int write_field(struct sip_message *message, struct slice name, const struct slice *pieces,
                       size_t count, struct sip_field *field)
{
    struct sip_field joined = {.id = field->id};
    int error = join_field(message, name, pieces, count, &joined);

    if (error)
        return error;
    const struct slice value = sip_field_value(&joined);

    if (slice_has_line_break(value) && !unfold((char *)value.data, value.length))
        return -EINVAL;
    *field = joined;
    return 0;
}

static int grow_fields(struct sip_message *message)
{
    const size_t capacity = message->field_capacity * 2;
    struct sip_field *fields = pool_allocate(message->pool, capacity * sizeof(*fields));

    if (!fields)
        return -ENOMEM;
    memcpy(fields, message->fields, message->field_count * sizeof(*fields));
    if (message->fields != message->first_fields)
        pool_free(message->pool, message->fields);
    message->fields = fields;
    message->field_capacity = capacity;
    return 0;
}

static inline int insert_field(struct sip_message *message, size_t index, struct sip_field field)
{
    if (message->field_count >= SIP_MAX_FIELDS)
        return -EMSGSIZE;
    if (message->field_count == message->field_capacity && grow_fields(message) < 0)
        return -ENOMEM;
    const size_t below = message->field_count++ - index;

    if (below == 1)
        message->fields[index + 1] = message->fields[index];
    else if (below > 1)
        memmove(&message->fields[index + 1], &message->fields[index], below * sizeof(field));
    message->fields[index] = field;
    message->headers |= UINT64_C(1) << field.id;
    return 0;
}

int sip_message_insert(struct sip_message *message, size_t index, struct slice name,
                       const struct slice *pieces, size_t count)
{
    struct sip_field field = {.id = sip_header_from_name(name)};

    if (field.id == SIP_HEADER_OTHER && !sip_is_token(name))
        return -EINVAL;
    int error = write_field(message, name, pieces, count, &field);

    return error ? error : insert_field(message, index, field);
}

static size_t first_place(const struct sip_message *message, enum sip_header header)
{
    const struct sip_field *first = sip_message_field(message, header);
    size_t index = first ? first - message->fields : 0;

    while (!first && index < message->field_count && message->fields[index].id == SIP_HEADER_VIA)
        index++;
    return index;
}

int sip_message_push(struct sip_message *message, enum sip_header header, struct slice value)
{
    struct sip_field field = {.id = header};
    int error = write_field(message, sip_header_name(header), &value, 1, &field);

    return error ? error : insert_field(message, first_place(message, header), field);
}

int sip_message_push_own(struct sip_message *message, enum sip_header header, struct slice value)
{
    struct sip_field field = {.id = header};
    int error = join_field(message, sip_header_name(header), &value, 1, &field);

    return error ? error : insert_field(message, first_place(message, header), field);
}

static size_t last_place(const struct sip_message *message)
{
    const size_t count = message->field_count;

    return count - (count > 0 && message->fields[count - 1].id == SIP_HEADER_CONTENT_LENGTH);
}

int sip_message_append(struct sip_message *message, struct slice name, struct slice value)
{
    return sip_message_insert(message, last_place(message), name, &value, 1);
}

int sip_message_append_own(struct sip_message *message, enum sip_header header,
                           const struct slice *pieces, size_t count)
{
    struct sip_field field = {.id = header};
    int error = join_field(message, sip_header_name(header), pieces, count, &field);

    return error ? error : insert_field(message, last_place(message), field);
}

int sip_message_share_field(struct sip_message *message, const struct sip_field *field)
{
    const size_t count = message->field_count;

    if (count >= message->field_capacity || count >= SIP_MAX_FIELDS)
        return insert_field(message, count, *field);
    message->headers |= UINT64_C(1) << field->id;
    message->fields[count] = *field;
    message->field_count = count + 1;
    return 0;
}

int sip_message_replace(struct sip_message *message, struct sip_field *field,
                        const struct slice *pieces, size_t count)
{
    return write_field(message, sip_field_name(field), pieces, count, field);
}

int sip_message_replace_own(struct sip_message *message, struct sip_field *field,
                            const struct slice *pieces, size_t count)
{
    return join_field(message, sip_field_name(field), pieces, count, field);
}

int sip_message_set_number(struct sip_message *message, enum sip_header header, uint32_t number)
{
    struct sip_field *field = sip_message_field(message, header);
    char digits[10];
    struct writer writer = writer_on(digits, sizeof(digits));

    writer_put_number(&writer, number);
    struct slice value = writer_text(&writer);
    return field ? sip_message_replace_own(message, field, &value, 1)
                 : sip_message_append_own(message, header, &value, 1);
}

void sip_message_remove(struct sip_message *message, struct sip_field *field)
{
    message->field_count--;
    memmove(field, field + 1, (message->fields + message->field_count - field) * sizeof(*field));
}

int sip_message_remove_item(struct sip_message *message, struct sip_field *field, struct slice item)
{
    struct slice value = sip_field_value(field);
    struct slice before = sip_trim(slice_between(value.data, item.data));
    struct slice after = slice_between(slice_end(item), slice_end(value));

    if (before.length > 0)
        before = sip_trim(slice_head(before, before.length - strlen(",")));
    else
        sip_take_separator(&after, ',');
    if (before.length + after.length > 0)
        return sip_message_replace(message, field, (struct slice[]){before, after}, 2);
    sip_message_remove(message, field);
    return 0;
}

void sip_message_remove_all(struct sip_message *message, enum sip_header header)
{
    for (struct sip_field *field; (field = sip_message_field(message, header));)
        sip_message_remove(message, field);
}

int sip_message_unlist(struct sip_message *message, struct slice name, struct slice token)
{
    struct sip_field *field = NULL;

    while ((field = sip_message_next_named(message, name, field))) {
        for (struct slice list = sip_field_value(field); list.length > 0;) {
            struct slice item = sip_take_list_item(&list);

            if (!slice_equal_nocase(item, token))
                continue;
            int error = sip_message_remove_item(message, field, item);
            if (error)
                return error;
            field = NULL; /* the fields have moved */
            break;
        }
    }
    return 0;
}

int sip_message_enlist(struct sip_message *message, enum sip_header header, struct slice token)
{
    struct sip_field *field = sip_message_field(message, header);

    if (sip_message_lists(message, header, token))
        return 0;
    if (!field)
        return sip_message_append(message, sip_header_name(header), token);
    const struct slice pieces[] = {sip_field_value(field),
                                   field->value_length ? SLICE(", ") : SLICE(""), token};
    return sip_message_replace(message, field, pieces, 3);
}

struct sip_field *sip_message_add(struct sip_message *message, enum sip_header header,
                                  const struct slice *pieces, size_t count)
{
    struct sip_field field = {.id = header};

    if (write_field(message, sip_header_name(header), pieces, count, &field) < 0 ||
        insert_field(message, message->field_count, field) < 0)
        return NULL;
    return &message->fields[message->field_count - 1];
}

int sip_message_pop(struct sip_message *message, enum sip_header header)
{
    struct sip_field *field = sip_message_field(message, header);

    if (!field)
        return -ENOENT;
    struct slice list = sip_field_value(field);
    return sip_message_remove_item(message, field, sip_take_list_item(&list));
}

int sip_message_set_uri(struct sip_message *message, const struct sip_uri *uri)
{
    const struct slice version = SLICE(" SIP/2.0\r\n");
    size_t size = message->method_name.length + 1 + uri->text.length + version.length;
    struct sip_uri checked;

    /* The text is parsed again because an application may have filled in the struct itself. */
    if (sip_uri_parse(uri->text, &checked) < 0)
        return -EINVAL;
    if (size > SIP_MAX_MESSAGE)
        return -EMSGSIZE;
    char *line = sip_message_reserve(message, size);
    if (!line)
        return -ENOMEM;

    struct writer writer = writer_on(line, size);
    writer_put(&writer, message->method_name);
    writer_put_char(&writer, ' ');
    sip_uri_write_target(&writer, &checked);
    message->uri = slice_after(writer_text(&writer), message->method_name.length + 1);
    writer_put(&writer, version);
    message->start_line = writer_text(&writer);
    return 0;
}

int sip_message_set_status(struct sip_message *message, unsigned status, struct slice phrase)
{
    if (status < 100 || status > 699 || slice_has_line_break(phrase))
        return -EINVAL;
    const struct slice usual = phrase.data ? SLICE_NONE : sip_status_line(status);

    if (usual.data) {
        message->start_line = usual;
        message->status = status;
        return 0;
    }
    if (!phrase.data)
        phrase = sip_status_phrase(status);
    size_t size = strlen("SIP/2.0 100 \r\n") + phrase.length;
    char *line = sip_message_reserve(message, size);
    if (!line)
        return -ENOMEM;

    struct writer writer = writer_on(line, size);
    writer_put(&writer, SLICE("SIP/2.0 "));
    writer_put_number(&writer, status);
    writer_put_char(&writer, ' ');
    writer_put(&writer, phrase);
    writer_put(&writer, SLICE("\r\n"));
    message->start_line = writer_text(&writer);
    message->status = status;
    return 0;
}

int sip_message_set_body(struct sip_message *message, struct slice body)
{
    size_t size = strlen("\r\n") + body.length;

    if (size > SIP_MAX_MESSAGE)
        return -EMSGSIZE;
    char *tail = sip_message_reserve(message, size);
    if (!tail)
        return -ENOMEM;
    int error = sip_message_set_number(message, SIP_HEADER_CONTENT_LENGTH, body.length);
    if (error)
        return error;

    struct writer writer = writer_on(tail, size);
    writer_put(&writer, SLICE("\r\n"));
    writer_put(&writer, body);
    message->tail = writer_text(&writer);
    return 0;
}
