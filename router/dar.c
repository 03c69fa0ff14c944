#include "router/dar.h"

#include <errno.h>

#include "router/explain.h"

#define EVERY_METHOD SLICE("ALL")

/* The words of the state. */
enum {
    POSITION, /* the entries passed: first the method's own, then those of ALL */
    ORIGIN,   /* one more than the application that began the request, or 0 */
};

/* A method's own list and that of ALL, end to end. */
struct walk {
    const struct dar_list *own;
    const struct dar_list *every;
};

static void read_rule(const struct router *router, struct settings_file *file,
                      const struct router_rule *rule, struct dar_list *list)
{
    for (const struct router_rule *other = router->rules.items; other < rule; other++)
        if (!strcasecmp(other->method, rule->method))
            settings_error(file, &rule->method, "\"%s\" already has a list; keep only one",
                           other->method);
    list->method = rule->method;
    list->entries = settings_allocate(file, rule->names.count, sizeof(*list->entries));
    for (size_t i = 0; list->entries && i < rule->names.count; i++)
        list->entries[list->count++] = (struct dar_entry){
            .name = rule->names.items[i],
            .application = router_bind_application(router, file, &rule->names.items[i]),
            .subscriber.fallback = SUBSCRIBER_FROM,
        };
}

int dar_prepare(struct router *router, struct settings_file *file)
{
    struct dar *dar = settings_allocate(file, 1, sizeof(*dar));

    if (!dar)
        return -ENOMEM;
    router->dar = dar;
    dar->trunks = router->trunks.items;
    if (router->file) {
        dar_read_file(router, file);
    } else {
        dar->lists = settings_allocate(file, router->rules.count, sizeof(*dar->lists));
        for (size_t i = 0; dar->lists && i < router->rules.count; i++)
            read_rule(router, file, &router->rules.items[i], &dar->lists[dar->count++]);
    }
    return settings_status(file);
}

static const struct dar_list *find_list(const struct dar *dar, struct slice method)
{
    static const struct dar_list empty;

    for (size_t i = 0; i < dar->count; i++)
        if (slice_equal_nocase(slice_of(dar->lists[i].method), method))
            return &dar->lists[i];
    return &empty;
}

static struct walk walk_for(const struct dar *dar, struct slice method)
{
    return (struct walk){
        .own = find_list(dar, slice_equal_nocase(method, EVERY_METHOD) ? SLICE("") : method),
        .every = find_list(dar, EVERY_METHOD),
    };
}

static const struct dar_entry *entry_at(struct walk walk, uint64_t position)
{
    if (position < walk.own->count)
        return &walk.own->entries[position];
    position -= walk.own->count;
    return position < walk.every->count ? &walk.every->entries[position] : NULL;
}

/* An application that is not listed can only have begun the request itself. */
static bool is_outbound(struct walk walk, int application)
{
    const struct dar_entry *entry;

    for (size_t i = 0; (entry = entry_at(walk, i)); i++)
        if (entry->application == application)
            return entry->direction == DAR_OUTBOUND;
    return true;
}

/* Why the entry is passed over whatever the request says, or NULL. */
static const char *exclusion(struct walk walk, const struct dar_entry *entry, int origin)
{
    if (entry->application == ROUTER_NO_APPLICATION && entry->modifier == ROUTER_NO_ROUTE)
        return "not deployed";
    if (origin == ROUTER_NO_APPLICATION)
        return NULL;
    if (entry->application == origin && entry->direction != DAR_UAC_ROUTE_BACK)
        return "it began the request";
    if (entry->direction == DAR_INBOUND && is_outbound(walk, origin))
        return "DIRECTION=INBOUND";
    return NULL;
}

static int match_request(const struct regex *regex, const struct sip_message *request)
{
    static char text[2 * SIP_MAX_MESSAGE]; /* only the control lcore decides */
    struct slice pieces[SIP_MAX_PIECES];
    const size_t count = sip_message_pieces(request, pieces);
    struct writer writer = writer_on(text, sizeof(text));

    for (size_t i = 0; i < count; i++)
        writer_put(&writer, pieces[i]);
    return writer.overflow ? -E2BIG : regex_match(regex, writer_text(&writer));
}

static int match_header(const struct dar_condition *condition, const struct sip_message *request)
{
    const struct slice name = slice_of(condition->header);
    int error = -ENOENT;

    for (const struct sip_field *field = NULL;
         error == -ENOENT && (field = sip_message_next_named(request, name, field));)
        error = regex_match(condition->regex, sip_field_value(field));
    return error;
}

static int match(const struct dar *dar, const struct dar_condition *condition,
                 const struct router_question *question)
{
    switch (condition->subject) {
    case DAR_REQUEST:
        return match_request(condition->regex, question->request);
    case DAR_HEADER:
        return match_header(condition, question->request);
    case DAR_TRUNK:
        return question->context.trunk
                   ? regex_match(condition->regex,
                                 slice_of(dar->trunks[question->context.trunk - 1]))
                   : -ENOENT;
    default:
        return question->popped_route.data ? regex_match(condition->regex, question->popped_route)
                                           : -ENOENT;
    }
}

static enum router_dependency dependency_of(const struct dar_condition *condition)
{
    if (condition->subject == DAR_TRUNK)
        return ROUTER_ON_METHOD;
    return condition->subject == DAR_HEADER &&
                   sip_header_from_name(slice_of(condition->header)) == SIP_HEADER_TO
               ? ROUTER_ON_ADDRESSES
               : ROUTER_ON_MESSAGE;
}

/* Widens the dependency by each condition that it has to look at. */
static bool conditions_hold(const struct dar *dar, const struct dar_entry *entry,
                            const struct router_question *question,
                            enum router_dependency *dependency, struct writer *rule)
{
    for (const struct dar_condition *condition = entry->conditions; condition;
         condition = condition->next) {
        const int error = match(dar, condition, question);

        if (dependency_of(condition) > *dependency)
            *dependency = dependency_of(condition);
        if (error) {
            explain(rule, "skipped %s (%s %s); ", entry->name, condition->text,
                    error == -ENOENT ? "does not match" : "hit the match limit");
            return false;
        }
    }
    return true;
}

static void explain_entry(const struct dar *dar, struct walk walk, uint64_t position,
                          struct writer *rule)
{
    const struct dar_list *list = position < walk.own->count ? walk.own : walk.every;
    const struct dar_entry *entry = entry_at(walk, position);

    if (dar->file_name)
        explain(rule, "%s:%u, %s", dar->file_name, entry->line, list->method);
    else
        explain(rule, "rules.%s[%td]", list->method, entry - list->entries);
    for (const struct dar_condition *condition = entry->conditions; condition;
         condition = condition->next)
        explain(rule, ", %s", condition->text);
}

struct router_decision dar_decide(const struct dar *dar, const struct router_question *question,
                                  struct writer *rule)
{
    const struct walk walk = walk_for(dar, question->request->method_name);
    struct router_decision decision = {question->context.state,
                                       .application = ROUTER_NO_APPLICATION};
    uint64_t *words = decision.state.words;
    const struct dar_entry *entry;

    if (question->context.directive == ROUTER_NEW) {
        words[POSITION] = 0;
        words[ORIGIN] = question->context.origin + 1;
    }
    for (; (entry = entry_at(walk, words[POSITION])); words[POSITION]++) {
        const char *excluded = exclusion(walk, entry, (uint16_t)words[ORIGIN] - 1);

        if (excluded)
            explain(rule, "skipped %s (%s); ", entry->name, excluded);
        else if (conditions_hold(dar, entry, question, &decision.dependency, rule))
            break;
    }
    if (!entry) {
        explain(rule, "no entry is left for %.*s", SLICE_PRINT(question->request->method_name));
        return decision;
    }
    if (rule)
        explain_entry(dar, walk, words[POSITION], rule);
    words[POSITION]++;
    decision.application = entry->application;
    decision.region = entry->region;
    decision.modifier = entry->modifier;
    decision.route = entry->route;
    decision.subscriber = &entry->subscriber;
    return decision;
}
