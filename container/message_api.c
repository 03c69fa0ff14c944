/* What applications may read and change of a message's headers and body. */
#include "container/contact.h"
#include "container/ua/sdp.h"
#include "sipstack/message/body.h"
#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"

/* JSR 289 §5.4.2, and the two whose values the container computes. */
static const uint64_t system_headers =
    SIP_HEADER_BIT(VIA) | SIP_HEADER_BIT(FROM) | SIP_HEADER_BIT(TO) | SIP_HEADER_BIT(CALL_ID) |
    SIP_HEADER_BIT(CSEQ) | SIP_HEADER_BIT(ROUTE) | SIP_HEADER_BIT(RECORD_ROUTE) |
    SIP_HEADER_BIT(PATH) | SIP_HEADER_BIT(RSEQ) | SIP_HEADER_BIT(RACK) |
    SIP_HEADER_BIT(MAX_FORWARDS) | SIP_HEADER_BIT(CONTENT_LENGTH);

struct slice sip_message_method(const struct sip_message *message)
{
    return message->method_name;
}

uint32_t sip_message_cseq(const struct sip_message *message)
{
    return message->cseq;
}

unsigned sip_message_cause(const struct sip_message *message)
{
    struct sip_items reasons = sip_message_items(message, SIP_HEADER_REASON);
    struct slice text;
    uint32_t cause;

    for (struct slice reason; sip_items_next(&reasons, &reason);)
        if (slice_equal_nocase(sip_take(&reason, SIP_CLASS_TOKEN), SLICE("Q.850")) &&
            sip_find_parameter(reason, SLICE("cause"), &text) &&
            slice_to_number(text, SIP_GREATEST_CAUSE, &cause))
            return cause;
    return 0;
}

struct slice sip_header_get(const struct sip_message *message, const char *name, size_t index)
{
    const struct sip_field *field = NULL;

    while ((field = sip_message_next_named(message, slice_of(name), field)))
        if (index-- == 0)
            return sip_field_value(field);
    return SLICE_NONE;
}

struct slice sip_header_get_item(const struct sip_message *message, const char *name, size_t index)
{
    const struct sip_field *field = NULL;

    while ((field = sip_message_next_named(message, slice_of(name), field))) {
        for (struct slice list = sip_field_value(field); list.length > 0;) {
            struct slice item = sip_take_list_item(&list);
            if (index-- == 0)
                return item;
        }
    }
    return SLICE_NONE;
}

bool sip_header_has_item(const struct sip_message *message, const char *name, const char *item)
{
    struct slice found;

    for (size_t i = 0; (found = sip_header_get_item(message, name, i)).data; i++)
        if (slice_equal_nocase(found, slice_of(item)))
            return true;
    return false;
}

bool sip_header_is_system(const char *name)
{
    return system_headers >> sip_header_from_name(slice_of(name)) & 1;
}

static int check_name(const struct sip_message *message, const char *name)
{
    enum sip_header header = sip_header_from_name(slice_of(name));

    if (header == SIP_HEADER_OTHER && !sip_is_token(slice_of(name)))
        return -EINVAL;
    return system_headers >> header & 1 ||
                   (header == SIP_HEADER_CONTACT && contact_is_target(message))
               ? -EPERM
               : 0;
}

static void remove_after(struct sip_message *message, const char *name,
                         const struct sip_field *kept)
{
    struct sip_field *field;

    while ((field = sip_message_next_named(message, slice_of(name), kept)))
        sip_message_remove(message, field);
}

int sip_header_add(struct sip_message *message, const char *name, struct slice value)
{
    int error = check_name(message, name);

    return error ? error : sip_message_append(message, slice_of(name), value);
}

int sip_header_push(struct sip_message *message, const char *name, struct slice value)
{
    const struct sip_field *first = sip_message_next_named(message, slice_of(name), NULL);

    if (!first)
        return sip_header_add(message, name, value);
    int error = check_name(message, name);

    return error ? error
                 : sip_message_insert(message, first - message->fields, slice_of(name), &value, 1);
}

int sip_header_set(struct sip_message *message, const char *name, struct slice value)
{
    struct sip_field *first = sip_message_next_named(message, slice_of(name), NULL);

    if (!first)
        return sip_header_add(message, name, value);
    int error = check_name(message, name);
    if (!error)
        error = sip_message_replace(message, first, &value, 1);
    if (!error)
        remove_after(message, name, first);
    return error;
}

int sip_header_remove(struct sip_message *message, const char *name)
{
    int error = check_name(message, name);

    if (!error)
        remove_after(message, name, NULL);
    return error;
}

int sip_header_remove_item(struct sip_message *message, const char *name, const char *item)
{
    int error = check_name(message, name);

    return error ? error : sip_message_unlist(message, slice_of(name), slice_of(item));
}

int sip_header_replace(struct sip_message *message, const char *name, size_t index,
                       struct slice value)
{
    struct sip_field *field = NULL;
    int error = check_name(message, name);

    if (error)
        return error;
    while ((field = sip_message_next_named(message, slice_of(name), field)) && index > 0)
        index--;
    if (!field)
        return -ENOENT;
    if (value.data)
        return sip_message_replace(message, field, &value, 1);
    sip_message_remove(message, field);
    return 0;
}

int sip_header_replace_from(struct sip_message *message, struct slice value)
{
    struct sip_address address;

    if (message->status || message->to_tag.data)
        return -EPERM;
    if (sip_address_parse(value, &address) < 0 || !slice_equal(address.tag, message->from_tag))
        return -EINVAL;
    return sip_message_replace(message, sip_message_next_named(message, SLICE("From"), NULL),
                               &value, 1);
}

bool sip_body_has_sdp(const struct sip_message *message)
{
    return sdp_is_present(message);
}

struct slice sip_body_get_sdp(const struct sip_message *message)
{
    return sdp_of(message);
}

struct slice sip_body_get_sdp_part(const struct sip_message *message, size_t index)
{
    return sip_body_part(message, SLICE(SDP_TYPE), index);
}

int sip_body_set_sdp_part(struct sip_message *message, size_t index, struct slice sdp)
{
    char body[SIP_MAX_MESSAGE];

    return sip_body_replace_part(message, SLICE(SDP_TYPE), index, sdp,
                                 writer_on(body, sizeof(body)));
}

struct slice sip_body_get(const struct sip_message *message)
{
    return sip_message_body(message);
}

int sip_body_set(struct sip_message *message, const char *content_type, struct slice body)
{
    const char *name = sip_header_name(SIP_HEADER_CONTENT_TYPE).data;

    if (!content_type && body.length > 0)
        return -EINVAL;
    int error = content_type ? sip_header_set(message, name, slice_of(content_type))
                             : sip_header_remove(message, name);
    if (!error)
        error = sip_message_set_body(message, body);
    if (!error)
        message->marks |= MARK_OWN_BODY;
    return error;
}
