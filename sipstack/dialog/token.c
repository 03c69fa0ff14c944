#include "sipstack/dialog/token.h"

#include <errno.h>

#include "sipstack/message/edit.h"
#include "sipstack/transport/locate.h"
#include "sipstack/transport/steering.h"

#define PARAMETER "tdm"

enum {
    PASSAGE_DIGITS = 8,
    MAC_DIGITS = 16,
};

struct sip_token sip_token_issue(const struct sip_node *node, uint32_t passage,
                                 struct slice call_id, struct slice caller_tag)
{
    uint64_t call = hash_bytes(&node->secret, passage, call_id);

    return (struct sip_token){passage, hash_bytes(&node->secret, call, caller_tag)};
}

bool sip_token_is_valid(const struct sip_node *node, struct sip_token token,
                        const struct sip_message *request)
{
    uint64_t call = hash_bytes(&node->secret, token.passage, request->call_id);

    return token.mac == hash_bytes(&node->secret, call, request->from_tag) ||
           token.mac == hash_bytes(&node->secret, call, request->to_tag);
}

bool sip_token_is_from_caller(const struct sip_node *node, struct sip_token token,
                              const struct sip_message *request)
{
    return token.mac ==
           sip_token_issue(node, token.passage, request->call_id, request->from_tag).mac;
}

int sip_token_read(const struct sip_uri *uri, struct sip_token *token)
{
    struct slice text;
    uint64_t passage;

    if (!sip_uri_parameter(uri, SLICE(PARAMETER), &text))
        return -ENOENT;
    if (text.length != PASSAGE_DIGITS + MAC_DIGITS ||
        !slice_to_hex(slice_head(text, PASSAGE_DIGITS), &passage) ||
        !slice_to_hex(slice_after(text, PASSAGE_DIGITS), &token->mac))
        return -EBADMSG;
    token->passage = passage;
    return 0;
}

static void write_passage(struct writer *writer, uint32_t passage)
{
    writer_put(writer, SLICE(";" PARAMETER "="));
    writer_put_hex(writer, passage, PASSAGE_DIGITS);
}

bool sip_token_is_in(struct slice value, uint32_t passage)
{
    char text[32];
    struct writer writer = writer_on(text, sizeof(text));

    write_passage(&writer, passage);
    return slice_search(value, writer_text(&writer));
}

static int push_value(const struct sip_stack *stack, struct sip_message *request,
                      const struct sip_token *token, struct slice parameters, unsigned listener)
{
    char text[1536];
    struct writer writer = writer_on(text, sizeof(text));
    const struct listener *own = &stack->node->network->listeners[listener];

    /* RFC 3261 §16.6, step 4, for each side that is secure (RFC 5658 §6.2). */
    writer_put_char(&writer, '<');
    sip_write_own_uri(&writer, own,
                      transport_is_secure(own->transport) && sip_request_is_secure(request));
    writer_put(&writer, SLICE(";lr"));
    if (token) {
        write_passage(&writer, token->passage);
        writer_put_hex(&writer, token->mac, MAC_DIGITS);
        sip_steering_write(&writer, stack, request);
    }
    writer_put(&writer, parameters);
    writer_put_char(&writer, '>');
    if (writer.overflow)
        return -EMSGSIZE;
    return sip_message_push_own(request, token ? SIP_HEADER_RECORD_ROUTE : SIP_HEADER_PATH,
                                writer_text(&writer));
}

int sip_token_push_route(const struct sip_stack *stack, struct sip_message *request,
                         const struct sip_token *token, struct slice parameters, unsigned inbound,
                         unsigned outbound)
{
    int error = inbound == outbound ? 0 : push_value(stack, request, token, parameters, inbound);

    return error ? error : push_value(stack, request, token, parameters, outbound);
}
