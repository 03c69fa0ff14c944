#include "container/security/privacy.h"

#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"
#include "sipstack/transport/locate.h"

bool privacy_is_asked(const struct sip_message *message)
{
    struct sip_items items = sip_message_items(message, SIP_HEADER_PRIVACY);

    /* The values stand between semicolons; some phones write commas. */
    for (struct slice rest; sip_items_next(&items, &rest);) {
        do {
            const struct slice value = sip_take(&rest, SIP_CLASS_TOKEN);

            if (slice_equal_nocase(value, SLICE("id")) ||
                slice_equal_nocase(value, SLICE("user")) ||
                slice_equal_nocase(value, SLICE("header")))
                return true;
        } while (sip_take_separator(&rest, ';'));
    }
    return false;
}

static bool is_outside(const struct network *network, const struct flow *flow)
{
    return !network_trusts(network, flow) && !network_is_own(network, &flow->peer);
}

static bool asserts_across(const struct network *network, const struct sip_message *message,
                           const struct flow *flow)
{
    return message->headers & SIP_HEADER_BIT(P_ASSERTED_IDENTITY) && is_outside(network, flow);
}

/* §5 */
void privacy_receive(const struct network *network, struct sip_message *message,
                     const struct flow *source)
{
    if (asserts_across(network, message, source))
        sip_message_remove_all(message, SIP_HEADER_P_ASSERTED_IDENTITY);
}

/* §6: it is a hint for the first trusted proxy, which an application may be sending it on to. */
static bool leaks_preference(const struct network *network, const struct sip_message *message,
                             const struct flow *flow)
{
    const struct sip_hop *hop = message->hop;

    return message->headers & SIP_HEADER_BIT(P_PREFERRED_IDENTITY) &&
           (message->status || message->to_tag.data || !hop || hop->binding || hop->is_flow) &&
           is_outside(network, flow);
}

/* §7 */
void privacy_send(const struct network *network, struct sip_message *message,
                  const struct flow *flow)
{
    if (asserts_across(network, message, flow) && privacy_is_asked(message))
        sip_message_remove_all(message, SIP_HEADER_P_ASSERTED_IDENTITY);
    if (leaks_preference(network, message, flow))
        sip_message_remove_all(message, SIP_HEADER_P_PREFERRED_IDENTITY);
}
