#include "container/ua/challenge.h"

#include "container/trunks/trunks.h"
#include "container/ua/exchange.h"
#include "sipstack/message/digest.h"
#include "sipstack/message/edit.h"

enum {
    MOST_ROUNDS = 4,
    MOST_REALMS = 4,
    CNONCE_DIGITS = 16,
    COUNT_DIGITS = 8,
};

/* What goes into one header of credentials. */
struct answer {
    enum sip_header header;
    struct sip_digest digest;
    const struct app_credentials *credentials;
    uint64_t count;
};

struct answers {
    size_t count;
    struct answer items[MOST_REALMS];
};

static const struct app_credentials *credentials_for(struct credentials_list known,
                                                     struct slice realm)
{
    const struct app_credentials *general = NULL;

    for (size_t i = 0; i < known.count; i++) {
        const struct app_credentials *credentials = &known.items[i];

        if (credentials->realm && slice_equal(slice_of(credentials->realm), realm))
            return credentials;
        if (!credentials->realm && !general)
            general = credentials;
    }
    return general;
}

static bool offers_auth(struct slice options)
{
    while (options.length > 0)
        if (slice_equal_nocase(sip_take_list_item(&options), SLICE("auth")))
            return true;
    return false;
}

static struct answer *find(struct answers *answers, enum sip_header header, struct slice realm)
{
    for (struct answer *answer = answers->items; answer < answers->items + answers->count; answer++)
        if (answer->header == header && slice_equal(answer->digest.realm, realm))
            return answer;
    return NULL;
}

/* Of a realm's challenges, the first that can be met counts (RFC 8760 §2.4). */
static void consider(struct answers *answers, struct credentials_list known, struct answer answer)
{
    answer.credentials = credentials_for(known, answer.digest.realm);
    if (answer.credentials && answers->count < MOST_REALMS &&
        answer.digest.algorithm != SIP_DIGEST_UNKNOWN &&
        (!answer.digest.qop.data || offers_auth(answer.digest.qop)) &&
        !find(answers, answer.header, answer.digest.realm))
        answers->items[answers->count++] = answer;
}

static void read_challenges(struct answers *answers, struct credentials_list known,
                            const struct sip_message *response)
{
    for (const struct sip_field *field = response->fields;
         field < response->fields + response->field_count; field++) {
        struct answer answer = {.header = field->id == SIP_HEADER_WWW_AUTHENTICATE
                                              ? SIP_HEADER_AUTHORIZATION
                                              : SIP_HEADER_PROXY_AUTHORIZATION};

        if ((field->id == SIP_HEADER_WWW_AUTHENTICATE ||
             field->id == SIP_HEADER_PROXY_AUTHENTICATE) &&
            sip_digest_parse(sip_field_value(field), &answer.digest) == 0)
            consider(answers, known, answer);
    }
}

static bool read_credentials(const struct sip_field *field, struct sip_digest *digest)
{
    return (field->id == SIP_HEADER_AUTHORIZATION || field->id == SIP_HEADER_PROXY_AUTHORIZATION) &&
           sip_digest_parse(sip_field_value(field), digest) == 0;
}

/* Earlier answers go again, each with its next count. False if one of them has been turned down. */
static bool read_earlier_answers(struct answers *answers, struct credentials_list known,
                                 const struct sip_message *request)
{
    const size_t challenged = answers->count;

    for (const struct sip_field *field = request->fields;
         field < request->fields + request->field_count; field++) {
        struct answer earlier = {.header = field->id};

        if (!read_credentials(field, &earlier.digest))
            continue;
        const struct app_credentials *own = credentials_for(known, earlier.digest.realm);
        const struct answer *again = find(answers, earlier.header, earlier.digest.realm);

        if (!own || !slice_equal(earlier.digest.username, slice_of(own->user)))
            continue;
        if (again && again < answers->items + challenged &&
            !slice_equal_nocase(again->digest.stale, SLICE("true")))
            return false;
        slice_to_hex(earlier.digest.nc, &earlier.count);
        consider(answers, known, earlier);
    }
    return true;
}

static void put_quoted(struct writer *writer, const char *name, struct slice value)
{
    writer_put(writer, slice_of(name));
    writer_put(writer, SLICE("=\""));
    writer_put(writer, value);
    writer_put_char(writer, '"');
}

static int add_answer(struct container *container, struct sip_message *request,
                      const struct answer *answer)
{
    char text[CNONCE_DIGITS + COUNT_DIGITS];
    struct writer counts = writer_on(text, sizeof(text));
    struct writer value = container_scratch(container);
    struct sip_digest digest = answer->digest;
    uint8_t secret[SIP_DIGEST_MAX_BYTES];
    uint8_t response[SIP_DIGEST_MAX_BYTES];

    writer_put_hex(&counts, runtime_random(container->stack.runtime), CNONCE_DIGITS);
    writer_put_hex(&counts, answer->count + 1, COUNT_DIGITS);
    digest.cnonce = (struct slice){text, CNONCE_DIGITS};
    digest.nc = (struct slice){text + CNONCE_DIGITS, COUNT_DIGITS};
    digest.qop = digest.qop.data ? SLICE("auth") : SLICE_NONE;
    digest.uri = request->uri;
    sip_digest_secret(digest.algorithm, slice_of(answer->credentials->user), digest.realm,
                      slice_of(answer->credentials->password), secret);
    sip_digest_compute(&(struct sip_digest_memo){0}, &digest, secret, request->method_name,
                       response);

    put_quoted(&value, "Digest username", slice_of(answer->credentials->user));
    put_quoted(&value, ", realm", digest.realm);
    put_quoted(&value, ", nonce", digest.nonce);
    put_quoted(&value, ", uri", digest.uri);
    writer_put(&value, SLICE(", response=\""));
    writer_put_hex_bytes(&value, response, sip_digest_size(digest.algorithm));
    writer_put(&value, SLICE("\", algorithm="));
    writer_put(&value, sip_digest_name(digest.algorithm));
    if (digest.opaque.data)
        put_quoted(&value, ", opaque", digest.opaque);
    if (digest.qop.data) {
        put_quoted(&value, ", cnonce", digest.cnonce);
        writer_put(&value, SLICE(", qop=auth, nc="));
        writer_put(&value, digest.nc);
    }
    return value.overflow
               ? -EMSGSIZE
               : sip_message_append(request, sip_header_name(answer->header), writer_text(&value));
}

/* Any callee could challenge, to get something from which to guess the password. */
static bool deserves_answer(const struct sip_request *request, const struct sip_response *response)
{
    return response->origin == RESPONSE_FROM_TRUSTED ||
           response->message->marks & MARK_FROM_NAMED_HOP || request->exchange->skips_router ||
           (request->dialog && request->session->has_given_credentials);
}

/* False if there is nothing to say that has not been turned down. */
static bool find_answers(struct answers *answers, struct credentials_list known,
                         const struct sip_message *response, bool has_answered,
                         const struct sip_message *request)
{
    answers->count = 0;
    read_challenges(answers, known, response);
    return answers->count > 0 && (!has_answered || read_earlier_answers(answers, known, request));
}

static void give_answers(struct container *container, struct answers *answers,
                         struct sip_message *request)
{
    struct sip_digest digest;

    for (size_t i = request->field_count; i-- > 0;)
        if (read_credentials(&request->fields[i], &digest) &&
            find(answers, request->fields[i].id, digest.realm))
            sip_message_remove(request, &request->fields[i]);
    /* Without one, for want of memory, the request is only challenged again. */
    for (size_t i = 0; i < answers->count; i++)
        add_answer(container, request, &answers->items[i]);
    sip_stack_count(&container->stack, SIP_COUNT_CHALLENGES_ANSWERED);
}

bool challenge_meet(struct container *container, struct credentials_list known,
                    const struct sip_message *response, bool has_answered,
                    struct sip_message *request)
{
    struct answers answers;

    if (!find_answers(&answers, known, response, has_answered, request))
        return false;
    give_answers(container, &answers, request);
    return true;
}

/* The application's, or else those of the trunk that it has chosen. */
static struct credentials_list credentials_of(const struct sip_request *request)
{
    const struct application *application = request->session->app->application;
    const struct trunk *trunk =
        request->message && request->exchange->skips_router
            ? trunks_of_hop(request_edition(request)->trunks, request->message->hop)
            : NULL;

    if (trunk && application->credentials.count == 0)
        return (struct credentials_list){trunk->credentials.items, trunk->credentials.count};
    return (struct credentials_list){application->credentials.items,
                                     application->credentials.count};
}

bool challenge_answer(struct sip_request *request, struct sip_response *response)
{
    const struct credentials_list known = credentials_of(request);
    struct answers answers;
    struct sip_request *retry;

    if (known.count == 0 || request->exchange->challenges >= MOST_ROUNDS ||
        request->exchange->is_unwanted || !deserves_answer(request, response) ||
        !find_answers(&answers, known, response->message, request->exchange->challenges > 0,
                      request->message) ||
        ua_retry(response, &retry) < 0)
        return false;
    give_answers(request->container, &answers, retry->message);
    retry->exchange->challenges++;
    request->session->has_given_credentials = true;
    return true;
}
