/* Refuses the calls and messages that a subscriber does not want, or may not send. */
#include "apps/features/party.h"
#include "apps/features/relay.h"

#define ASSERTED_IDENTITY "P-Asserted-Identity"

enum {
    MAX_IDENTITIES = 2 /* RFC 3325 §9.1: one sip or sips, and one tel */
};

static const struct feature_setting feature_table[] = {
    {"block", FEATURE_WORDS, .help = "Patterns for the callers who are refused with 603."},
    {"allow", FEATURE_WORDS, .help = "Exceptions to `block`."},
    {"block_outgoing", FEATURE_WORDS,
     .help = "Patterns for the addresses that the subscriber is refused with 403."},
    {"allow_outgoing", FEATURE_WORDS, .help = "Exceptions to `block_outgoing`."},
    {"anonymous", FEATURE_CHOICE, .fallback = "accept",
     .choices = (const char *const[]){"accept", "reject", NULL},
     .help = "Whether callers who withhold their identity are refused with 433."},
    {0},
};

/* Two lists of patterns, and what they have said so far about one request. */
struct verdict {
    struct slice block;
    struct slice allow;
    bool is_blocked;
    bool is_allowed;
};

static bool is_listed(struct slice list, const struct party *party)
{
    for (struct slice pattern; (pattern = feature_take_item(&list)).length > 0;)
        if (party_matches(party, pattern))
            return true;
    return false;
}

static void weigh(struct verdict *verdict, const struct sip_request *request,
                  const struct sip_uri *uri)
{
    struct party party;

    /* Padding a number beyond what can be read must not get it past the list. */
    if (!party_read(request, uri, &party)) {
        verdict->is_blocked |= verdict->block.length > 0;
        return;
    }
    verdict->is_blocked |= is_listed(verdict->block, &party);
    verdict->is_allowed |= is_listed(verdict->allow, &party);
}

/* A malformed address names nobody, whom only "*" matches. */
static void weigh_address(struct verdict *verdict, const struct sip_request *request,
                          struct slice address)
{
    struct sip_uri uri;

    if (sip_address_uri(address, &uri) < 0)
        uri = (struct sip_uri){0};
    weigh(verdict, request, &uri);
}

static bool bars_callee(const struct feature *feature, const struct sip_request *request)
{
    const struct sip_uri callee = *sip_request_uri(request);
    struct verdict verdict = {.block = feature_get(feature, SLICE("block_outgoing")),
                              .allow = feature_get(feature, SLICE("allow_outgoing"))};

    weigh(&verdict, request, &callee);
    return verdict.is_blocked && !verdict.is_allowed;
}

static bool bars_caller(const struct feature *feature, const struct sip_request *request)
{
    const struct sip_message *message = sip_request_message(request);
    struct verdict verdict = {.block = feature_get(feature, SLICE("block")),
                              .allow = feature_get(feature, SLICE("allow"))};

    for (size_t i = 0; i < MAX_IDENTITIES; i++) {
        const struct slice asserted = sip_header_get_item(message, ASSERTED_IDENTITY, i);

        if (asserted.data)
            weigh_address(&verdict, request, asserted);
    }
    /* Anyone can write a From. Beside an asserted identity, it can only count against them. */
    if (sip_header_get(message, ASSERTED_IDENTITY, 0).data)
        verdict.allow = SLICE_NONE;
    weigh_address(&verdict, request, sip_header_get(message, "From", 0));
    return verdict.is_blocked && !verdict.is_allowed;
}

static bool rejects_anonymous(const struct feature *feature)
{
    return slice_equal_nocase(feature_get(feature, SLICE("anonymous")), SLICE("reject"));
}

static int on_request(struct app_session *session, struct sip_request *request)
{
    struct feature feature;

    (void)session;
    if (feature_of_caller(request, &feature) && bars_callee(&feature, request))
        return sip_request_respond(request, SIP_FORBIDDEN, NULL, NULL);
    if (!feature_of_callee(request, &feature))
        return relay_untouched(request);
    if (bars_caller(&feature, request))
        return sip_request_respond(request, SIP_DECLINE, NULL, NULL);
    if (rejects_anonymous(&feature) && sip_request_is_anonymous(request))
        return sip_request_respond(request, SIP_ANONYMITY_DISALLOWED, NULL, NULL);
    return relay_untouched(request);
}

static const struct app_feature screen_feature = {
    .originating = true,
    .terminating = true,
    .is_self_service = true,
    .methods = 1U << SIP_METHOD_INVITE | 1U << SIP_METHOD_MESSAGE,
    .settings = feature_table,
};

const struct app_type screen_application = {
    .name = "screen",
    .help = "Screens a subscriber's incoming and outgoing calls and messages.",
    .takes_unknown_dialogs = true,
    .feature = &screen_feature,
    .handlers.on_request = on_request,
};
