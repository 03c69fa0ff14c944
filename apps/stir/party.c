#include "apps/stir/party.h"

enum {
    MAX_ASSERTED = 2 /* RFC 3325 §9.1 */
};

/* §8.1 lets a user part count as a number without `user=phone`, which many peers leave out. */
bool number_canonicalise(const struct dial_plan *plan, const struct sip_uri *uri,
                         char canonical[PARTY_NUMBER_SIZE])
{
    struct number number;

    *canonical = '\0';
    if (!number_of_uri(uri, &number))
        return false;
    number_to_e164(&number, plan);
    struct slice digits = number_text(&number);

    sip_take_char(&digits, '+');
    *slice_copy(canonical, digits) = '\0';
    return true;
}

bool number_of_address(const struct dial_plan *plan, struct slice address,
                       char canonical[PARTY_NUMBER_SIZE])
{
    struct sip_uri uri;

    *canonical = '\0';
    return address.data && sip_address_uri(address, &uri) == 0 &&
           number_canonicalise(plan, &uri, canonical);
}

static bool is_unreserved(char c)
{
    const char lower = ascii_lower(c);

    return (lower >= 'a' && lower <= 'z') || sip_is(c, SIP_CLASS_DIGIT) ||
           slice_find(SLICE("-._~"), c);
}

static void write_normalised(struct writer *writer, struct slice text)
{
    for (size_t i = 0; i < text.length; i++) {
        char c = text.data[i];
        uint8_t escaped;

        if (c == '%' && slice_to_bytes(slice_head(slice_after(text, i + 1), 2), &escaped, 1) &&
            is_unreserved((char)escaped)) {
            c = (char)escaped;
            i += 2;
        }
        writer_put_char(writer, ascii_lower(c));
    }
}

bool uri_canonicalise(struct slice text, char canonical[PARTY_URI_SIZE])
{
    struct writer writer = writer_on(canonical, PARTY_URI_SIZE - 1);
    struct sip_uri uri;

    *canonical = '\0';
    if (sip_uri_parse(text, &uri) < 0)
        return false;
    if (sip_uri_is_sip(&uri)) {
        writer_put(&writer, uri.scheme == SIP_SCHEME_SIPS ? SLICE("sips:") : SLICE("sip:"));
        write_normalised(&writer, uri.user);
        writer_put(&writer, uri.user.length > 0 ? SLICE("@") : SLICE(""));
        write_normalised(&writer, uri.host);
    } else {
        write_normalised(&writer, text);
    }
    *(writer.overflow ? canonical : writer.cursor) = '\0';
    return *canonical;
}

void parties_read(const struct dial_plan *plan, const struct sip_message *request,
                  struct parties *parties)
{
    const struct slice to = sip_header_get(request, "To", 0);
    struct sip_address callee;

    parties->caller_is_asserted = false;
    for (size_t i = 0; i < MAX_ASSERTED && !parties->caller_is_asserted; i++)
        parties->caller_is_asserted = number_of_address(
            plan, sip_header_get_item(request, "P-Asserted-Identity", i), parties->caller);
    if (!parties->caller_is_asserted)
        number_of_address(plan, sip_header_get(request, "From", 0), parties->caller);
    parties->callee_is_number = number_of_address(plan, to, parties->callee);
    if (!parties->callee_is_number && sip_address_parse(to, &callee) == 0)
        uri_canonicalise(callee.uri, parties->callee);
}
