#include "container/overload/emergency.h"

#include "container/api/trunk.h"
#include "container/request.h"

_Static_assert((int)EMERGENCY_LONGEST_NUMBER <= (int)NUMBER_MAX_LENGTH,
               "or it would never be matched");

/* True if the text is the name, or the name and further labels after a dot. */
static bool falls_under(struct slice text, struct slice name)
{
    return slice_equal_nocase(slice_head(text, name.length), name) &&
           (text.length == name.length || text.data[name.length] == '.');
}

static bool dials_one_of(const struct emergency_settings *settings, const struct sip_uri *uri)
{
    struct number number;

    if (!number_of_uri(uri, &number))
        return false;
    for (size_t i = 0; i < settings->numbers.count; i++)
        if (slice_equal(number_text(&number), slice_of(settings->numbers.items[i])))
            return true;
    return false;
}

/* RFC 5031 §4.2 */
static bool names_emergency(const struct emergency_settings *settings, const struct sip_uri *uri)
{
    if (uri->scheme == SIP_SCHEME_URN)
        return falls_under(uri->user, SLICE("service:sos"));
    return settings->numbers.count > 0 && dials_one_of(settings, uri);
}

/* RFC 4412 §3.1 */
static bool claims_priority(const struct emergency_settings *settings,
                            const struct sip_message *request)
{
    struct sip_items items = sip_message_items(request, SIP_HEADER_RESOURCE_PRIORITY);

    for (struct slice value; sip_items_next(&items, &value);) {
        if (settings->resource_priorities.count == 0 && slice_find(value, '.'))
            return true;
        for (size_t i = 0; i < settings->resource_priorities.count; i++)
            if (falls_under(value, slice_of(settings->resource_priorities.items[i])))
                return true;
    }
    return false;
}

bool emergency_recognise(const struct emergency_settings *settings,
                         const struct sip_message *request, const struct sip_uri *uri,
                         bool is_trusted)
{
    return names_emergency(settings, uri) ||
           (is_trusted && request->headers & SIP_HEADER_BIT(RESOURCE_PRIORITY) &&
            claims_priority(settings, request));
}

bool sip_request_is_emergency(const struct sip_request *request)
{
    struct sip_uri uri;

    if (!request->is_initial)
        return false;
    return request_first(request)->entry->is_emergency ||
           (request->message && sip_uri_parse(request->message->uri, &uri) == 0 &&
            names_emergency(request->container->edition->emergency, &uri));
}
