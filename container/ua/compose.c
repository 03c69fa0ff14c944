#include "container/ua/compose.h"

#include "container/contact.h"
#include "sipstack/message/build.h"
#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"

enum {
    OWN_FIELDS = 8,
    MAX_ROUTES = 64,
};

static const uint64_t of_one_leg = SIP_HEADER_BIT(VIA) | SIP_HEADER_BIT(FROM) | SIP_HEADER_BIT(TO) |
                                   SIP_HEADER_BIT(CALL_ID) | SIP_HEADER_BIT(CSEQ) |
                                   SIP_HEADER_BIT(ROUTE) | SIP_HEADER_BIT(RECORD_ROUTE) |
                                   SIP_HEADER_BIT(RSEQ) | SIP_HEADER_BIT(RACK);

/* Such a Contact names where a user can be found. Any other shows the sender's own address. */
static bool lists_locations(const struct sip_message *message)
{
    return message->method == SIP_METHOD_REGISTER || message->status / 100 == 3 ||
           message->status == SIP_AMBIGUOUS;
}

int compose_content(struct sip_message *message, const struct sip_message *source)
{
    const uint64_t skipped = of_one_leg | (lists_locations(source) ? 0 : SIP_HEADER_BIT(CONTACT));

    for (size_t i = 0; i < source->field_count; i++) {
        int error = skipped >> source->fields[i].id & 1
                        ? 0
                        : sip_message_share_field(message, &source->fields[i]);
        if (error)
            return error;
    }
    message->tail = source->tail;
    if (sip_message_field(message, SIP_HEADER_CONTENT_LENGTH))
        return 0;
    return sip_message_set_number(message, SIP_HEADER_CONTENT_LENGTH,
                                  sip_message_body(message).length);
}

struct slice compose_route_set(struct writer *writer, const struct sip_message *message)
{
    struct sip_items items = sip_message_items(message, SIP_HEADER_RECORD_ROUTE);
    struct slice routes[MAX_ROUTES];
    size_t count = 0;

    while (count < MAX_ROUTES && sip_items_next(&items, &routes[count]))
        count += routes[count].length > 0;
    for (size_t i = 0; i < count; i++) {
        writer_put(writer, i ? SLICE(", ") : SLICE(""));
        writer_put(writer, routes[message->status ? count - 1 - i : i]);
    }
    return count ? writer_text(writer) : SLICE_NONE;
}

void compose_without_tag(struct slice address, struct slice pieces[2])
{
    struct sip_address parsed;
    struct sip_parameter parameter;

    pieces[0] = address;
    pieces[1] = SLICE("");
    if (sip_address_parse(address, &parsed) < 0)
        return;
    for (const char *start = parsed.parameters.data;
         sip_take_parameter(&parsed.parameters, &parameter) == 0; start = parsed.parameters.data) {
        if (slice_equal_nocase(parameter.name, SLICE("tag"))) {
            pieces[0] = slice_between(address.data, start);
            pieces[1] = parsed.parameters;
            return;
        }
    }
}

/* A copy that lives as long as the message. */
static int keep(struct sip_message *message, struct slice *place, struct slice text)
{
    char *copy = text.length ? sip_message_reserve(message, text.length) : NULL;

    *place = copy ? (struct slice){copy, slices_join(copy, &text, 1)} : SLICE_NONE;
    return text.length && !copy ? -ENOMEM : 0;
}

static int write_start(struct sip_message *request, const struct composition *composition)
{
    struct sip_address to;
    int error = 0;

    request->method = sip_method_from_name(composition->method);
    request->method_name = sip_method_name(request->method);
    if (request->method == SIP_METHOD_OTHER)
        error = keep(request, &request->method_name, composition->method);
    if (!error)
        error = sip_message_set_uri(request, &(struct sip_uri){.text = composition->target});
    if (error == -EINVAL && sip_address_parse(composition->to, &to) == 0)
        error = sip_message_set_uri(request, &(struct sip_uri){.text = to.uri});
    return error;
}

static int write_identity(const struct sip_stack *stack, struct sip_message *request,
                          const struct composition *composition)
{
    char digits[12];
    struct writer number = writer_on(digits, sizeof(digits));

    writer_put_number(&number, composition->cseq);
    writer_put_char(&number, ' ');
    if ((composition->routes.data &&
         !sip_message_add(request, SIP_HEADER_ROUTE, &composition->routes, 1)) ||
        !sip_message_add(request, SIP_HEADER_FROM, composition->from, 4) ||
        !sip_message_add(request, SIP_HEADER_TO, &composition->to, 1))
        return -ENOMEM;
    const struct sip_field *call_id =
        sip_message_add(request, SIP_HEADER_CALL_ID, &composition->call_id, 1);
    if (!call_id)
        return -ENOMEM;
    request->call_id = sip_field_value(call_id);
    request->call_hash = sip_stack_hash(stack, 0, request->call_id);
    request->cseq = composition->cseq;
    if (!sip_message_add(request, SIP_HEADER_CSEQ,
                         (struct slice[]){writer_text(&number), request->method_name}, 2))
        return -ENOMEM;
    int error = keep(request, &request->from_tag, composition->from_tag);
    return error ? error : keep(request, &request->to_tag, composition->to_tag);
}

struct sip_message *compose_request(struct container *container,
                                    const struct composition *composition,
                                    struct sip_message *source)
{
    if (source && sip_message_own(source) < 0)
        return NULL;
    struct sip_message *request = source
                                      ? sip_message_derive(source, source->field_count + 2)
                                      : sip_message_create(container_pool(container), OWN_FIELDS);
    if (!request)
        return NULL;

    int error = write_start(request, composition);
    if (!error)
        error = write_identity(&container->stack, request, composition);
    if (!error && composition->has_contact)
        error = contact_add(&container->stack, request, composition->listener,
                            source ? contact_parameters(source) : SLICE_NONE);
    if (!error)
        error = source ? compose_content(request, source) : sip_build_no_body(request);
    if (!error)
        return request;
    sip_message_release(request);
    return NULL;
}
