#include "router/subscriber.h"

#include "sipstack/message/address.h"
#include "sipstack/message/syntax.h"

static struct subscriber_address whole(struct slice text)
{
    return (struct subscriber_address){text, text};
}

static struct subscriber_address address_in(struct slice value)
{
    struct sip_address address;

    if (!value.data)
        return whole(SLICE(""));
    if (sip_address_parse(value, &address) < 0)
        return whole(value);
    if (address.parameters.length > 0)
        value = slice_between(value.data, address.parameters.data);
    return (struct subscriber_address){sip_trim(value), address.uri};
}

struct subscriber_address subscriber_address(const struct router_subscriber *subscriber,
                                             const struct sip_message *request)
{
    for (size_t i = 0; i < subscriber->headers.count; i++) {
        const struct sip_field *field =
            sip_message_next_named(request, slice_of(subscriber->headers.items[i]), NULL);

        if (!field || field->value_length == 0)
            continue;
        struct slice value = sip_field_value(field);
        bool is_list = field->id != SIP_HEADER_FROM && field->id != SIP_HEADER_TO;
        return address_in(is_list ? sip_take_list_item(&value) : value);
    }
    switch (subscriber->fallback) {
    case SUBSCRIBER_FROM:
        return address_in(sip_message_value(request, SIP_HEADER_FROM));
    case SUBSCRIBER_REQUEST_URI:
        return whole(request->uri);
    default:
        return whole(slice_of(subscriber->literal));
    }
}

struct slice router_subscriber_of(const struct router_subscriber *subscriber,
                                  const struct sip_message *request)
{
    return subscriber ? subscriber_address(subscriber, request).uri : SLICE_NONE;
}
