#include "tests/scenario/subscribers/support.h"

#include <openssl/evp.h>

#include "control/commands/dispatch.h"

static json_t *late_reply;

static void take_reply(struct command_caller *commander __rte_unused, json_t *reply)
{
    late_reply = reply;
}

static const char *swapped(const char *text, char old, char new)
{
    char *copy = (char *)text_copy(slice_of(text));

    for (char *c = copy; (c = strchr(c, old));)
        *c = new;
    return copy;
}

const char *command(const char *request)
{
    static struct command_caller commander = {.reply = take_reply};
    json_t *parsed = json_loads(swapped(request, '\'', '"'), 0, NULL);

    if (!parsed)
        test_fail("this is not JSON: %s", request);
    late_reply = commands_run(&rig.node, &commander, parsed);
    json_decref(parsed);
    rig_settle();
    if (!late_reply)
        test_fail("no reply to %s", request);
    char *text = json_dumps(late_reply, JSON_COMPACT | JSON_REAL_PRECISION(6));
    const char *reply = swapped(text, '"', '\'');

    free(text);
    json_decref(late_reply);
    return reply;
}

void subscriber_provision(const char *user, const char *more)
{
    const char *reply = command(text_format(
        "{'command': 'subscriber', 'action': 'import', 'last': true, 'rows': [{'address': "
        "'%s@example.com', 'password': '" PASSWORD "'%s%s}]}",
        user, more ? ", " : "", more ? more : ""));

    test_part(reply, "'result'", true);
}

const char *request_as(struct peer *peer, const char *user, const char *method)
{
    return replaced(request_from(peer, method), text_format("<sip:%s@example.org>", peer->name),
                    text_format("<sip:%s@example.com>", user));
}

const char *register_as(struct peer *peer, const char *user)
{
    return with_value(with_uri(request_as(peer, user, "REGISTER"), "sip:example.com"), "To",
                      text_format("<sip:%s@example.com>", user));
}

const char *hashed(const char *algorithm, const char *text)
{
    unsigned char bytes[EVP_MAX_MD_SIZE];
    const char *digits = "";
    size_t size = 0;

    EVP_Q_digest(NULL, algorithm, NULL, text, strlen(text), bytes, &size);
    for (size_t i = 0; i < size; i++)
        digits = text_format("%s%02x", digits, bytes[i]);
    return digits;
}

const char *quoted(const char *text, const char *name)
{
    const char *found = text ? strstr(text, text_format(" %s=\"", name)) : NULL;

    if (!found)
        test_fail("there is no %s in %s", name, text ? text : "the message");
    found = strchr(found, '"') + 1;
    return text_copy((struct slice){found, strcspn(found, "\"")});
}

const char *again(const char *request)
{
    static unsigned serial;
    char *method;
    const unsigned long cseq = strtoul(header(request, "CSeq"), &method, 10);

    return with_value(
        replaced(request, "branch=z9hG4bK", text_format("branch=z9hG4bK%u.", ++serial)), "CSeq",
        text_format("%lu%s", cseq + 1, method));
}

const char *with_digest(const char *request, const char *challenge, struct digest_answer answer)
{
    const bool is_proxy = header(challenge, "Proxy-Authenticate");
    const char *name = is_proxy ? "Proxy-Authorization" : "Authorization";
    const char *offer = header(challenge, is_proxy ? "Proxy-Authenticate" : "WWW-Authenticate");
    const char *algorithm = answer.algorithm ? answer.algorithm : "MD5";
    const char *realm = quoted(offer, "realm");
    const char *nonce = quoted(offer, "nonce");
    const char *method = kind_of(request);
    const char *target = first_line(request) + strlen(method) + 1;
    const char *uri = text_copy((struct slice){target, strcspn(target, " ")});
    const char *count = text_format("%08x", answer.count ? answer.count : 1);
    const char *response = hashed(
        algorithm,
        text_format("%s:%s:%s:c0ffee:auth:%s",
                    hashed(algorithm, text_format("%s:%s:%s", answer.user, realm, answer.password)),
                    nonce, count, hashed(algorithm, text_format("%s:%s", method, uri))));

    return with_header(
        again(header(request, name) ? without_header(request, name) : request),
        text_format("%s: Digest username=\"%s\", realm=\"%s\", nonce=\"%s\", uri=\"%s\", "
                    "response=\"%s\", algorithm=%s, cnonce=\"c0ffee\", qop=auth, nc=%s",
                    name, answer.user, realm, nonce, uri, response, algorithm, count));
}

const char *with_credentials(const char *request, const char *challenge, const char *user,
                             const char *password)
{
    return with_digest(request, challenge,
                       (struct digest_answer){.user = user, .password = password});
}

const char *subscriber_challenge(struct peer *peer, const char *request)
{
    if (!strcmp(kind_of(request), "INVITE"))
        return peer_expect_refusal(peer, request, "40");
    peer_send(peer, request);
    return peer_get(peer, "40");
}

const char *subscriber_authorise(struct peer *peer, const char *request)
{
    const char *user = strstr(header(request, "From"), ":") + 1;

    return with_credentials(request, subscriber_challenge(peer, request),
                            text_copy((struct slice){user, strcspn(user, "@")}), PASSWORD);
}

const char *subscriber_register(struct peer *peer, const char *request)
{
    peer_send(peer, subscriber_authorise(peer, request));
    return peer_get(peer, "200 REGISTER");
}
