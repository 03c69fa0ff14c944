#include "sipstack/dialog/token.h"

#include <errno.h>

#include "sipstack/message/edit.h"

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

static int push_value(const struct listener *listener, struct sip_message *request,
                      struct sip_token token)
{
    char text[128];
    struct writer writer = writer_on(text, sizeof(text));

    writer_put(&writer, SLICE("<sip:"));
    writer_put(&writer, listener->host_port);
    writer_put(&writer, SLICE(";lr"));
    write_passage(&writer, token.passage);
    writer_put_hex(&writer, token.mac, MAC_DIGITS);
    writer_put_char(&writer, '>');
    return sip_message_push(request, SIP_HEADER_RECORD_ROUTE, writer_text(&writer));
}

int sip_token_record_route(const struct sip_node *node, struct sip_message *request,
                           struct sip_token token, unsigned inbound, unsigned outbound)
{
    const struct listener *listeners = node->network->listeners;
    int error = inbound == outbound ? 0 : push_value(&listeners[inbound], request, token);

    return error ? error : push_value(&listeners[outbound], request, token);
}
