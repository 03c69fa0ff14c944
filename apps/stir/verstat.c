#include "apps/stir/verstat.h"

#define ASSERTED_IDENTITY "P-Asserted-Identity"

enum {
    LONGEST_VALUE = 4096
};

/* Removing */

/* Removes one character, which may be escaped, if it is `wanted` in either case. */
static bool take_letter(struct slice *text, char wanted)
{
    uint8_t c = text->length > 0 ? *text->data : 0;
    const bool is_escaped = c == '%' && slice_to_bytes(slice_head(slice_after(*text, 1), 2), &c, 1);

    if (ascii_lower((char)c) != wanted)
        return false;
    *text = slice_after(*text, is_escaped ? 3 : 1);
    return true;
}

/* Phones are lax about where they find it, so this takes whatever one could read as it. */
static bool take_verstat(struct slice *text, bool is_in_quotes)
{
    struct slice rest = *text;

    if (!take_letter(&rest, ';'))
        return false;
    sip_take(&rest, SIP_CLASS_SPACE);
    for (const char *letter = "verstat"; *letter; letter++)
        if (!take_letter(&rest, *letter))
            return false;
    while (rest.length > 0 && !slice_find(SLICE(";@<>,?\"\\"), *rest.data))
        rest = slice_after(rest, 1);
    if (!is_in_quotes && slice_starts_with(rest, SLICE("\"")))
        sip_take_quoted(&rest);
    *text = rest;
    return true;
}

/* Returns true if it left something out. */
static bool write_without_verstat(struct writer *writer, struct slice value)
{
    bool is_in_quotes = false;
    bool is_escaped = false;
    bool has_changed = false;

    while (value.length > 0) {
        if (take_verstat(&value, is_in_quotes)) {
            has_changed = true;
            continue;
        }
        is_in_quotes ^= *value.data == '"' && !is_escaped;
        is_escaped = *value.data == '\\' && !is_escaped;
        writer_put_char(writer, *value.data);
        value = slice_after(value, 1);
    }
    return has_changed;
}

static int replace(struct sip_message *request, const char *name, size_t index,
                   const struct writer *value)
{
    if (value->overflow)
        return -EMSGSIZE;
    return strcmp(name, "From") != 0 ? sip_header_replace(request, name, index, writer_text(value))
                                     : sip_header_replace_from(request, writer_text(value));
}

static int remove_from(struct sip_message *request, const char *name)
{
    char text[LONGEST_VALUE];
    struct slice value;
    int error = 0;

    for (size_t i = 0; !error && (value = sip_header_get(request, name, i)).data; i++) {
        struct writer writer = writer_on(text, sizeof(text));
        struct writer nowhere = {0};

        if (!write_without_verstat(&writer, value))
            continue;
        /* What stood on the two sides of one may spell another. */
        error = write_without_verstat(&nowhere, writer_text(&writer))
                    ? -EBADMSG
                    : replace(request, name, i, &writer);
    }
    return error;
}

int verstat_remove(struct sip_message *request)
{
    static const char *const addresses[] = {"From", ASSERTED_IDENTITY, "P-Preferred-Identity",
                                            "Remote-Party-ID", NULL};
    static const char *const results[] = {"Attestation-Info", "Origination-Id",
                                          "P-Attestation-Indicator", "P-Origination-ID", NULL};
    int error = 0;

    for (size_t i = 0; !error && addresses[i]; i++)
        error = remove_from(request, addresses[i]);
    for (size_t i = 0; !error && results[i]; i++)
        error = sip_header_remove(request, results[i]);
    return error;
}

/* Adding */

/*
 * It is a parameter of the number. But without `user=phone` a phone would show that as part of the
 * user's name, so there it goes with the URI's own parameters.
 */
static const char *place_in(const struct sip_uri *uri)
{
    struct slice user;

    if (sip_uri_is_sip(uri) && sip_uri_parameter(uri, SLICE("user"), &user) &&
        slice_equal_nocase(user, SLICE("phone")))
        return slice_end(uri->user);
    return uri->headers.data ? uri->headers.data - 1 : slice_end(uri->text);
}

/* Writes the line, with the mark in `item`. False unless that is an address within it. */
static bool write_marked(struct writer *writer, struct slice line, struct slice item,
                         const char *value)
{
    struct sip_address address;
    struct sip_uri uri;

    if (sip_address_parse(item, &address) < 0 || sip_uri_parse(address.uri, &uri) < 0)
        return false;
    const bool is_bare = !slice_find(slice_between(item.data, address.uri.data), '<');
    const char *place = place_in(&uri);

    writer_put(writer, slice_between(line.data, address.uri.data));
    writer_put(writer, is_bare ? SLICE("<") : SLICE(""));
    writer_put(writer, slice_between(address.uri.data, place));
    writer_put(writer, SLICE(";verstat="));
    writer_put(writer, slice_of(value));
    writer_put(writer, slice_between(place, slice_end(address.uri)));
    writer_put(writer, is_bare ? SLICE(">") : SLICE(""));
    writer_put(writer, slice_between(slice_end(address.uri), slice_end(line)));
    return true;
}

/* Only the first number of the header was verified, so another must not pass for it. */
static int mark_first_number(struct sip_message *request, const char *name,
                             const struct dial_plan *plan, const char *value)
{
    const bool is_list = strcmp(name, "From") != 0;
    char text[LONGEST_VALUE];
    char number[PARTY_NUMBER_SIZE];
    struct writer writer = writer_on(text, sizeof(text));
    struct slice line;

    for (size_t i = 0; (line = sip_header_get(request, name, i)).data; i++) {
        for (struct slice rest = line; rest.length > 0;) {
            const struct slice item = is_list ? sip_take_list_item(&rest) : line;

            if (number_of_address(plan, item, number) && write_marked(&writer, line, item, value))
                return replace(request, name, i, &writer);
            if (!is_list)
                break;
        }
    }
    return 0;
}

int verstat_add(struct sip_message *request, const struct dial_plan *plan, const char *value)
{
    struct parties parties;

    parties_read(plan, request, &parties);
    return mark_first_number(request, parties.caller_is_asserted ? ASSERTED_IDENTITY : "From", plan,
                             value);
}
