#include "sipstack/message/build.h"

#include <errno.h>

#include "sipstack/message/edit.h"

enum {
    USUAL_FIELDS = 6
};

static const uint64_t identifying =
    SIP_HEADER_BIT(FROM) | SIP_HEADER_BIT(TO) | SIP_HEADER_BIT(CALL_ID) | SIP_HEADER_BIT(CSEQ);

static const struct sip_field no_body = {
    .line = "Content-Length: 0\r\n",
    .length = sizeof("Content-Length: 0\r\n") - 1,
    .value = sizeof("Content-Length: ") - 1,
    .value_length = 1,
    .id = SIP_HEADER_CONTENT_LENGTH,
};

int sip_build_no_body(struct sip_message *message)
{
    return sip_message_share_field(message, &no_body);
}

/* Shares the first field of each header in `once`, and every field of those in `all`. */
static int share_fields(struct sip_message *message, const struct sip_message *origin,
                        uint64_t once, uint64_t all)
{
    const struct sip_field *const end = origin->fields + origin->field_count;
    uint64_t wanted = once | all;

    for (const struct sip_field *field = origin->fields; field < end; field++) {
        if (!(wanted >> field->id & 1))
            continue;
        int error = sip_message_share_field(message, field);
        if (error)
            return error;
        wanted &= ~(once & UINT64_C(1) << field->id);
    }
    return sip_build_no_body(message);
}

static struct sip_message *unless_failed(struct sip_message *message, int error)
{
    if (!error)
        return message;
    sip_message_release(message);
    return NULL;
}

static int add_tag(struct sip_message *response, struct slice tag)
{
    struct sip_field *to = sip_message_field(response, SIP_HEADER_TO);

    if (!to || !tag.data || response->to_tag.data)
        return 0;
    const struct slice pieces[] = {sip_field_value(to), SLICE(";tag="), tag};
    int error = sip_message_replace_own(response, to, pieces, 3);
    if (!error)
        response->to_tag = slice_after(sip_field_value(to), to->value_length - tag.length);
    return error;
}

struct sip_message *sip_build_response(const struct sip_message *request, unsigned status,
                                       struct slice phrase, struct slice tag)
{
    struct sip_message *response = sip_message_derive(request, USUAL_FIELDS);
    uint64_t once = identifying | (status == SIP_TRYING ? SIP_HEADER_BIT(TIMESTAMP) : 0);

    if (!response)
        return NULL;
    int error = sip_message_set_status(response, status, phrase);
    if (!error)
        error = share_fields(response, request, once, SIP_HEADER_BIT(VIA));
    return unless_failed(response, error ? error : add_tag(response, tag));
}

static int fill_companion(struct sip_message *request, const struct sip_message *invite,
                          enum sip_method method)
{
    char number[sizeof("4294967295 ")];
    struct writer writer = writer_on(number, sizeof(number));
    uint64_t once = identifying | SIP_HEADER_BIT(VIA) | SIP_HEADER_BIT(MAX_FORWARDS);

    request->method = method;
    request->method_name = sip_method_name(method);
    writer_put_number(&writer, invite->cseq);
    writer_put_char(&writer, ' ');

    /* The Request-URI must be the INVITE's byte for byte, so it is not written as a target. */
    const struct slice line[] = {request->method_name,
                                 slice_after(invite->start_line, invite->method_name.length)};
    char *text = sip_message_reserve(request, slices_length(line, 2));
    if (!text)
        return -ENOMEM;
    request->start_line = (struct slice){text, slices_join(text, line, 2)};
    request->uri = invite->uri;

    int error = share_fields(request, invite, once, SIP_HEADER_BIT(ROUTE));
    if (error)
        return error;
    return sip_message_replace(request, sip_message_field(request, SIP_HEADER_CSEQ),
                               (struct slice[]){writer_text(&writer), request->method_name}, 2);
}

/* A request in the INVITE's own transaction. The INVITE's top Via stands alone in its field. */
static struct sip_message *build_companion(const struct sip_message *invite, enum sip_method method)
{
    struct sip_message *request = sip_message_derive(invite, USUAL_FIELDS);

    return request ? unless_failed(request, fill_companion(request, invite, method)) : NULL;
}

struct sip_message *sip_build_cancel(const struct sip_message *invite)
{
    return build_companion(invite, SIP_METHOD_CANCEL);
}

struct sip_message *sip_build_ack(const struct sip_message *invite,
                                  const struct sip_message *response)
{
    struct sip_message *ack = build_companion(invite, SIP_METHOD_ACK);
    struct slice to = sip_message_value(response, SIP_HEADER_TO);

    if (!ack)
        return NULL;
    return unless_failed(ack,
                         sip_message_replace(ack, sip_message_field(ack, SIP_HEADER_TO), &to, 1));
}
