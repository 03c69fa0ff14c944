#include "router/dfc.h"

#include <errno.h>

#include "dataplane/runtime/hash.h"
#include "router/explain.h"
#include "router/precedence.h"
#include "sipstack/message/syntax.h"
#include "sipstack/message/uri.h"

/* The state, unpacked. */
struct place {
    enum router_region region;
    int application;   /* the last one invoked in the region */
    uint64_t identity; /* of the address that it was invoked for */
};

/* The address of a request, in one region. */
struct party {
    struct slice written;
    struct slice plain; /* without the ignored parameters */
    uint64_t identity;
};

static void prepare_region(struct router *router, struct settings_file *file,
                           const struct region_settings *settings, enum router_region region)
{
    const bool originating = region == ROUTER_ORIGINATING;
    struct subscription_problem problem;

    *(originating ? &router->dfc->originating : &router->dfc->terminating) = (struct dfc_region){
        .subscriber.headers = settings->address_from,
        .subscriber.fallback = originating ? SUBSCRIBER_FROM : SUBSCRIBER_REQUEST_URI,
        .turns = precedence_turns(router, file, settings, region),
    };
    for (size_t i = 0; i < settings->subscriptions.count; i++)
        if (!subscriptions_add(router, region, &settings->subscriptions.items[i], &problem))
            settings_error(file, problem.setting, "%s", problem.text);
}

int dfc_prepare(struct router *router, struct settings_file *file)
{
    router->dfc = settings_allocate(file, 1, sizeof(*router->dfc));
    if (!router->dfc)
        return -ENOMEM;
    TAILQ_INIT(&router->dfc->subscriptions.all);
    prepare_region(router, file, &router->originating, ROUTER_ORIGINATING);
    prepare_region(router, file, &router->terminating, ROUTER_TERMINATING);
    return settings_status(file);
}

static struct router_state pack(struct place place)
{
    return (struct router_state){{place.identity, (uint64_t)place.application << 8 | place.region}};
}

/* Where selection goes on from. A state that is not this router's starts it afresh. */
static struct place unpack(const struct router *router, const struct router_context *context)
{
    const uint64_t application = context->state.words[1] >> 8;
    enum router_region region = context->state.words[1] & 0xff;

    if (context->directive == ROUTER_NEW || application >= router->applications.count ||
        (region != ROUTER_ORIGINATING && region != ROUTER_TERMINATING))
        return (struct place){ROUTER_ORIGINATING, ROUTER_NO_APPLICATION, 0};
    if (context->directive == ROUTER_REVERSE)
        region = region == ROUTER_ORIGINATING ? ROUTER_TERMINATING : ROUTER_ORIGINATING;
    return (struct place){region, (int)application, context->state.words[0]};
}

static bool is_ignored(const struct router *router, struct slice parameter)
{
    for (size_t i = 0; i < router->ignored_parameters.count; i++)
        if (slice_equal_nocase(slice_of(router->ignored_parameters.items[i]), parameter))
            return true;
    return false;
}

/* Hashes one part of a URI, without its escapes and, if asked, in lower case. */
static uint64_t hash_part(uint64_t prefix, struct slice part, bool any_case)
{
    static const struct hash_key key; /* fixed, so that a state means the same on every node */
    static char text[SIP_MAX_MESSAGE];
    struct writer writer = writer_on(text, sizeof(text));

    sip_uri_unescape(&writer, part);
    for (char *c = text; any_case && c < writer.cursor; c++)
        *c = ascii_lower(*c);
    return hash_bytes(&key, prefix, writer_text(&writer));
}

/* The party lives until the next call. Its identity is that of its URI (RFC 3261 §19.1.4). */
static struct party party_at(const struct router *router, struct subscriber_address address)
{
    static char text[SIP_MAX_MESSAGE];
    struct writer plain = writer_on(text, sizeof(text));
    struct party party = {.written = address.text, .plain = address.text};
    struct sip_parameter parameter;
    struct sip_uri uri;

    if (sip_uri_parse(address.uri, &uri) < 0 || !uri.parameters.data) {
        party.identity = hash_part(0, address.uri, false);
        return party;
    }
    party.identity = hash_part(uri.scheme << 16 | uri.port, uri.user, false);
    party.identity = hash_part(party.identity, uri.host, true);

    struct slice rest = uri.parameters;
    writer_put(&plain, slice_between(address.text.data, rest.data));
    for (const char *start = rest.data; sip_take_parameter(&rest, &parameter) == 0;
         start = rest.data) {
        if (is_ignored(router, parameter.name))
            continue;
        writer_put(&plain, slice_between(start, rest.data));
        /* A sum, because their order does not count. */
        party.identity += hash_part(0, slice_between(start, rest.data), true);
    }
    writer_put(&plain, slice_between(slice_end(uri.parameters), slice_end(address.text)));
    party.plain = writer_text(&plain);
    return party;
}

/* A look through one region's subscriptions. */
struct search {
    const struct router *router;
    const struct dfc_region *tables;
    enum router_region region;
    const struct sip_message *request;
    uint16_t trunk;
    struct party party;
    const void *subscriber; /* in the directory, or NULL */
    struct writer *rule;
};

static bool applies(const struct search *search, const struct subscription *subscription)
{
    return subscription->region == search->region &&
           subscription_takes_trunk(subscription, search->trunk) &&
           subscription_takes_method(subscription, search->request->method_name);
}

static bool feature_applies(const struct search *search, size_t application)
{
    const struct router_feature *feature =
        search->router->features ? &search->router->features[application] : NULL;

    return feature && feature->methods >> search->request->method & 1 &&
           (search->region == ROUTER_ORIGINATING ? feature->originating : feature->terminating);
}

static bool any_feature_applies(const struct search *search)
{
    for (size_t i = 0;
         search->router->dfc->directory.find && i < search->router->applications.count; i++)
        if (feature_applies(search, i))
            return true;
    return false;
}

static bool any_applies(const struct search *search)
{
    const struct subscription *subscription;

    TAILQ_FOREACH(subscription, &search->router->dfc->subscriptions.all, link)
        if (applies(search, subscription))
            return true;
    return false;
}

static bool matches(const struct search *search, const struct subscription *subscription)
{
    int error = regex_match(subscription->regex, search->party.plain);

    if (error == -ENOENT && search->party.written.length != search->party.plain.length)
        error = regex_match(subscription->regex, search->party.written);
    if (error == -E2BIG)
        explain(search->rule, "subscription %u hit the match limit; ", subscription->id);
    return !error;
}

static int earliest_feature(const struct search *search, unsigned first)
{
    const struct router *router = search->router;
    const unsigned *turns = search->tables->turns;
    int best = ROUTER_NO_APPLICATION;

    for (size_t i = 0; search->subscriber && i < router->applications.count; i++)
        if (turns[i] >= first && (best == ROUTER_NO_APPLICATION || turns[i] < turns[best]) &&
            feature_applies(search, i) &&
            router->dfc->directory.has_feature(search->subscriber, router->applications.items[i]))
            best = (int)i;
    return best;
}

/*
 * The subscribed application with the earliest turn from `first` on. `cause` is left alone if it is
 * a subscriber's feature.
 */
static int earliest(const struct search *search, unsigned first, const struct subscription **cause)
{
    const unsigned *turns = search->tables->turns;
    const struct subscription *subscription;
    int best = earliest_feature(search, first);

    TAILQ_FOREACH(subscription, &search->router->dfc->subscriptions.all, link) {
        int candidate = best;

        if (!applies(search, subscription))
            continue;
        for (size_t i = 0; i < subscription->applications.count; i++) {
            const int application = subscription->applications.items[i];

            if (turns[application] >= first &&
                (candidate == ROUTER_NO_APPLICATION || turns[application] < turns[candidate]))
                candidate = application;
        }
        if (candidate != best && matches(search, subscription)) {
            best = candidate;
            *cause = subscription;
        }
    }
    return best;
}

static unsigned first_turn(const struct search *search, struct place place, bool reversed)
{
    const struct subscription *cause;

    if (place.application == ROUTER_NO_APPLICATION)
        return 0;
    const unsigned turn = search->tables->turns[place.application];
    /* If the address does not subscribe to the application that reversed, its whole list is used.
     */
    if (reversed)
        return earliest(search, turn, &cause) == place.application ? turn + 1 : 0;
    if (search->party.identity == place.identity)
        return turn + 1;
    explain(search->rule, "the %s address changed; ", router_region_names[search->region]);
    return 0;
}

static bool decide_in_region(const struct router *router, const struct router_question *question,
                             struct place place, struct router_decision *decision,
                             struct writer *rule)
{
    const struct dfc *dfc = router->dfc;
    const struct subscription *cause = NULL;
    struct search search = {
        .router = router,
        .tables = place.region == ROUTER_ORIGINATING ? &dfc->originating : &dfc->terminating,
        .region = place.region,
        .request = question->request,
        .trunk = question->context.trunk,
        .rule = rule,
    };
    const bool has_features = any_feature_applies(&search);

    if (!has_features && !any_applies(&search))
        return false;
    decision->dependency = ROUTER_ON_ADDRESSES;
    if (has_features)
        search.subscriber =
            dfc->directory.find(dfc->directory.context, search.request, place.region);
    search.party =
        party_at(router, subscriber_address(&search.tables->subscriber, question->request));
    const unsigned first =
        first_turn(&search, place, question->context.directive == ROUTER_REVERSE);
    decision->application = earliest(&search, first, &cause);
    if (decision->application == ROUTER_NO_APPLICATION)
        return false;
    decision->region = place.region;
    decision->subscriber = &search.tables->subscriber;
    decision->state =
        pack((struct place){place.region, decision->application, search.party.identity});
    if (cause)
        explain(rule, "subscription %u, \"%s\", matches %.*s", cause->id, cause->match,
                SLICE_PRINT(search.party.written));
    else
        explain(rule, "the subscriber has this feature");
    return true;
}

struct router_decision dfc_decide(const struct router *router,
                                  const struct router_question *question, struct writer *rule)
{
    const struct place callee = {ROUTER_TERMINATING, ROUTER_NO_APPLICATION, 0};
    const struct place place = unpack(router, &question->context);
    struct router_decision decision = {question->context.state,
                                       .application = ROUTER_NO_APPLICATION};

    if (decide_in_region(router, question, place, &decision, rule))
        return decision;
    if (place.region == ROUTER_ORIGINATING &&
        decide_in_region(router, question, callee, &decision, rule))
        return decision;
    explain(rule, "no subscription has another application");
    return decision;
}
