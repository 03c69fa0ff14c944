#include "container/directory/identity.h"

#include "sipstack/message/address.h"
#include "sipstack/message/syntax.h"
#include "sipstack/transport/locate.h"

void aor_write_uri(struct writer *writer, const struct aor *aor)
{
    writer_put(writer, SLICE("sip:"));
    sip_uri_escape(writer, slice_head(aor_text(aor), aor->user_length));
    writer_put(writer, slice_after(aor_text(aor), aor->user_length));
}

/* The writer holds the user. */
static bool finish(struct writer *writer, struct slice domain, struct aor *aor)
{
    aor->user_length = writer_text(writer).length;
    writer_put_char(writer, '@');
    writer_put(writer, domain);
    aor->length = writer_text(writer).length;
    return aor->user_length > 0 && !writer->overflow;
}

bool identity_of_user(struct slice user, struct slice domain, struct aor *aor)
{
    struct writer writer = writer_on(aor->text, sizeof(aor->text));

    writer_put(&writer, user);
    return finish(&writer, domain, aor);
}

/* RFC 3261 §10.3, step 5. A number's own parameters go too. */
bool identity_of_uri(const struct sip_node *node, const struct sip_uri *uri, struct aor *aor)
{
    const char *domain = uri->user.length > 0 ? sip_domain_of(node, uri) : NULL;
    struct writer writer = writer_on(aor->text, sizeof(aor->text));

    if (!domain)
        return false;
    struct slice rest = uri->user;

    writer_put(&writer, sip_take_long(&rest, SIP_CLASS_HOST));
    if (rest.length > 0) {
        const char *semicolon = slice_find(rest, ';');

        sip_uri_unescape(&writer, semicolon ? slice_between(rest.data, semicolon) : rest);
    }
    return finish(&writer, slice_of(domain), aor);
}

static bool identity_in(const struct sip_node *node, struct slice address, struct aor *aor)
{
    struct sip_uri uri;

    return sip_address_uri(address, &uri) == 0 && identity_of_uri(node, &uri, aor);
}

static bool identity_among(const struct sip_node *node, const struct sip_message *request,
                           enum sip_header header, struct aor *aor)
{
    struct sip_items items = sip_message_items(request, header);
    struct slice item;

    /* RFC 3325 §9.1 allows two: a sip URI and a tel one. */
    for (unsigned i = 0; i < 2 && sip_items_next(&items, &item); i++)
        if (identity_in(node, item, aor))
            return true;
    return false;
}

bool identity_of_callee(const struct sip_node *node, const struct sip_message *request,
                        struct aor *aor)
{
    struct sip_uri uri;

    return sip_uri_parse(request->uri, &uri) == 0 && identity_of_uri(node, &uri, aor);
}

bool identity_asserted(const struct sip_node *node, const struct sip_message *request,
                       struct aor *aor)
{
    return identity_among(node, request, SIP_HEADER_P_ASSERTED_IDENTITY, aor);
}

bool identity_of_caller(const struct sip_node *node, const struct sip_message *request,
                        struct aor *aor)
{
    if (sip_message_field(request, SIP_HEADER_P_ASSERTED_IDENTITY))
        return identity_asserted(node, request, aor);
    return identity_in(node, sip_message_value(request, SIP_HEADER_FROM), aor);
}

bool identity_claimed(const struct sip_node *node, const struct sip_message *request,
                      struct aor *aor)
{
    if (sip_message_field(request, SIP_HEADER_P_PREFERRED_IDENTITY) &&
        identity_is_anonymous(request) &&
        identity_among(node, request, SIP_HEADER_P_PREFERRED_IDENTITY, aor))
        return true;
    return identity_in(node, sip_message_value(request, SIP_HEADER_FROM), aor);
}

bool identity_is_anonymous(const struct sip_message *request)
{
    struct sip_uri uri;

    return sip_address_uri(sip_message_value(request, SIP_HEADER_FROM), &uri) == 0 &&
           (slice_equal_nocase(uri.host, SLICE("anonymous.invalid")) ||
            slice_equal_nocase(uri.user, SLICE("anonymous")));
}
