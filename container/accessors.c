/* What applications may read and change of requests, responses and their messages. */
#include "container/request.h"
#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"

/* JSR 289 §5.4.2, and the two whose values the container computes. */
static const uint64_t system_headers =
    SIP_HEADER_BIT(VIA) | SIP_HEADER_BIT(FROM) | SIP_HEADER_BIT(TO) | SIP_HEADER_BIT(CALL_ID) |
    SIP_HEADER_BIT(CSEQ) | SIP_HEADER_BIT(ROUTE) | SIP_HEADER_BIT(RECORD_ROUTE) |
    SIP_HEADER_BIT(PATH) | SIP_HEADER_BIT(RSEQ) | SIP_HEADER_BIT(RACK) |
    SIP_HEADER_BIT(MAX_FORWARDS) | SIP_HEADER_BIT(CONTENT_LENGTH);

enum sip_method sip_request_method(const struct sip_request *request)
{
    return request->method;
}

const struct sip_uri *sip_request_uri(const struct sip_request *request)
{
    struct sip_uri *uri = &request->container->request_uri;

    sip_uri_parse(request->message ? request->message->uri : SLICE_NONE, uri);
    return uri;
}

struct sip_message *sip_request_message(const struct sip_request *request)
{
    return request->message;
}

bool sip_request_is_trusted(const struct sip_request *request)
{
    return request_first(request)->entry->is_trusted;
}

unsigned sip_response_status(const struct sip_response *response)
{
    return response->message->status;
}

struct sip_message *sip_response_message(const struct sip_response *response)
{
    return response->message;
}

struct sip_request *sip_response_request(const struct sip_response *response)
{
    return response->request;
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

static int check_name(const char *name)
{
    if (!sip_is_token(slice_of(name)))
        return -EINVAL;
    return system_headers >> sip_header_from_name(slice_of(name)) & 1 ? -EPERM : 0;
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
    int error = check_name(name);

    return error ? error : sip_message_append(message, slice_of(name), value);
}

int sip_header_set(struct sip_message *message, const char *name, struct slice value)
{
    struct sip_field *first = sip_message_next_named(message, slice_of(name), NULL);

    if (!first)
        return sip_header_add(message, name, value);
    int error = check_name(name);
    if (!error)
        error = sip_message_replace(message, first, &value, 1);
    if (!error)
        remove_after(message, name, first);
    return error;
}

int sip_header_remove(struct sip_message *message, const char *name)
{
    int error = check_name(name);

    if (!error)
        remove_after(message, name, NULL);
    return error;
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
    return error ? error : sip_message_set_body(message, body);
}
