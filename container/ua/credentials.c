#include "container/ua/credentials.h"

#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"

#define OPAQUE "opaque=\""

enum {
    OWNER_DIGITS = 8,
    ATTEMPT_DIGITS = 2,
    MARK_LENGTH = OWNER_DIGITS + ATTEMPT_DIGITS,
};

/* Followed by a dot and the challenger's own value, if it gave one. Marks of a chain nest. */
static struct slice write_mark(const struct sip_request *incoming, unsigned attempt,
                               char text[MARK_LENGTH])
{
    struct writer mark = writer_on(text, MARK_LENGTH);
    struct slice name = slice_of(app_name(incoming->session->app));

    writer_put_hex(&mark, (uint32_t)sip_stack_hash(&incoming->container->stack, 0, name),
                   OWNER_DIGITS);
    writer_put_hex(&mark, attempt, ATTEMPT_DIGITS);
    return writer_text(&mark);
}

static int mark_challenge(struct sip_message *response, struct sip_field *field, struct slice mark)
{
    const struct slice value = sip_field_value(field);
    const char *opaque = slice_search(value, SLICE(OPAQUE));

    if (!opaque)
        return sip_message_replace(
            response, field, (struct slice[]){value, SLICE(", " OPAQUE), mark, SLICE("\"")}, 4);
    opaque += strlen(OPAQUE);
    return sip_message_replace(response, field,
                               (struct slice[]){slice_between(value.data, opaque), mark, SLICE("."),
                                                slice_between(opaque, slice_end(value))},
                               4);
}

int credentials_mark(const struct sip_request *incoming, struct sip_message *response,
                     unsigned attempt)
{
    char text[MARK_LENGTH];
    int error = 0;

    for (size_t i = 0; attempt > 0 && !error && i < response->field_count; i++) {
        struct sip_field *field = &response->fields[i];

        if (field->id == SIP_HEADER_WWW_AUTHENTICATE || field->id == SIP_HEADER_PROXY_AUTHENTICATE)
            error = mark_challenge(response, field, write_mark(incoming, attempt, text));
    }
    return error;
}

/* Gives the attempt that the credentials are for, and the text on each side of their mark. */
static unsigned read_mark(const struct sip_request *incoming, struct slice value,
                          struct slice around[2])
{
    char text[MARK_LENGTH];
    const char *opaque = slice_search(value, SLICE(OPAQUE));
    uint64_t attempt;

    if (!opaque)
        return 0;
    struct slice rest = slice_between(opaque + strlen(OPAQUE), slice_end(value));
    if (rest.length <= MARK_LENGTH ||
        !slice_to_hex(slice_after(slice_head(rest, MARK_LENGTH), OWNER_DIGITS), &attempt) ||
        !slice_equal(slice_head(rest, MARK_LENGTH), write_mark(incoming, attempt, text)))
        return 0;

    around[0] = slice_between(value.data, rest.data);
    around[1] = slice_after(rest, MARK_LENGTH + 1);
    if (rest.data[MARK_LENGTH] == '.')
        return attempt;
    /* The whole parameter is the node's, and goes with one of its commas. */
    around[0] = slice_between(value.data, opaque);
    struct slice before = sip_trim(around[0]);
    if (before.length > 0 && slice_end(before)[-1] == ',')
        around[0] = slice_head(before, before.length - 1);
    else
        around[1] = slice_after(sip_trim(around[1]), 1);
    return attempt;
}

static int sort_header(const struct sip_request *incoming, struct sip_message *outgoing,
                       struct slice name, unsigned attempt)
{
    const struct sip_field *kept = NULL;

    for (struct sip_field *field; (field = sip_message_next_named(outgoing, name, kept));) {
        struct slice around[2];
        unsigned asker = read_mark(incoming, sip_field_value(field), around);

        if (incoming->is_initial && asker != attempt) {
            sip_message_remove(outgoing, field);
            continue;
        }
        int error = asker ? sip_message_replace(outgoing, field, around, 2) : 0;
        if (error)
            return error;
        kept = field;
    }
    return 0;
}

int credentials_sort(const struct sip_request *incoming, struct sip_message *outgoing,
                     unsigned attempt)
{
    int error = sort_header(incoming, outgoing, SLICE("Authorization"), attempt);

    return error ? error : sort_header(incoming, outgoing, SLICE("Proxy-Authorization"), attempt);
}
