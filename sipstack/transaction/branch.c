#include "sipstack/transaction/branch.h"

#include "sipstack/message/edit.h"
#include "sipstack/transport/steering.h"

enum {
    LONGEST_VIA = FLOW_MAX_NAME + 128,
    ID_DIGITS = 16,
    DIGEST_DIGITS = SIP_LOOP_DIGEST_BITS / 4,
};

static void write_digest(struct writer *writer, uint64_t digest)
{
    writer_put_char(writer, '.');
    writer_put_hex(writer, digest, DIGEST_DIGITS);
}

static void write_via(struct writer *writer, const struct sip_stack *stack,
                      const struct sip_message *request, const struct flow *flow,
                      struct sip_branch branch)
{
    static const struct slice protocols[TRANSPORT_COUNT] = {
#define X(id) [TRANSPORT_##id] = {"SIP/2.0/" #id " ", sizeof("SIP/2.0/" #id " ") - 1},
        X(UDP) X(TCP) X(TLS) X(WS) X(WSS) X(SCTP)
#undef X
    };
    const struct listener *listener = &stack->node->network->listeners[flow->listener];

    writer_put(writer, protocols[listener->transport]);
    writer_put(writer, listener->host_port);
    writer_put(writer, SLICE(";branch=" SIP_MAGIC_COOKIE));
    writer_put_hex(writer, branch.id, ID_DIGITS);
    write_digest(writer, branch.loop_digest);
    sip_steering_write(writer, stack, request);
}

int sip_branch_push_via(const struct sip_stack *stack, struct sip_message *request,
                        const struct flow *flow, struct sip_branch branch)
{
    char text[LONGEST_VIA];
    struct writer writer = writer_on(text, sizeof(text));

    write_via(&writer, stack, request, flow, branch);
    return sip_message_push_own(request, SIP_HEADER_VIA, writer_text(&writer));
}

size_t sip_branch_via_length(const struct sip_stack *stack, const struct sip_message *request,
                             const struct flow *flow)
{
    char text[LONGEST_VIA];
    struct writer writer = writer_on(text, sizeof(text));

    write_via(&writer, stack, request, flow, (struct sip_branch){0});
    return strlen("Via: \r\n") + writer_text(&writer).length;
}

bool sip_branch_read_id(struct slice text, uint64_t *id)
{
    const size_t cookie = strlen(SIP_MAGIC_COOKIE);

    return text.length >= cookie + ID_DIGITS &&
           slice_to_hex(slice_head(slice_after(text, cookie), ID_DIGITS), id);
}

bool sip_branch_find_id(struct slice via, uint64_t *id)
{
    const size_t digest_offset = strlen(SIP_MAGIC_COOKIE) + ID_DIGITS;
    const char *cookie = slice_search(via, SLICE(SIP_MAGIC_COOKIE));
    const struct slice text = cookie ? slice_between(cookie, slice_end(via)) : SLICE_NONE;

    return text.length > digest_offset && text.data[digest_offset] == '.' &&
           sip_branch_read_id(text, id);
}

uint64_t sip_branch_loop_digest(const struct sip_stack *stack, const struct sip_message *request)
{
    const uint64_t routing =
        SIP_HEADER_BIT(ROUTE) | SIP_HEADER_BIT(PROXY_REQUIRE) | SIP_HEADER_BIT(PROXY_AUTHORIZATION);
    uint64_t digest = sip_stack_hash(stack, request->call_hash + request->cseq, request->uri);

    for (size_t i = 0; request->headers & routing && i < request->field_count; i++)
        if (routing >> request->fields[i].id & 1)
            digest = sip_stack_hash(stack, digest, sip_field_value(&request->fields[i]));
    return digest;
}

/* The digest is keyed, so no other element's Via holds it, and the Vias need not be parsed. */
bool sip_branch_has_looped(const struct sip_message *request, uint64_t loop_digest)
{
    char text[1 + DIGEST_DIGITS];
    struct writer writer = writer_on(text, sizeof(text));
    const struct sip_field *via = NULL;

    write_digest(&writer, loop_digest);
    while ((via = sip_message_next_field(request, SIP_HEADER_VIA, via)))
        if (slice_search(sip_field_value(via), writer_text(&writer)))
            return true;
    return false;
}
