#include "container/routing.h"

#include "container/branch.h"
#include "container/selection.h"
#include "container/targeting.h"

enum {
    BATCH = 32
};

/* A request that an application began has no Via yet, and the parser takes none without. */
#define STAND_IN_VIA "Via: SIP/2.0/UDP tandem.invalid\r\n"

struct routing_ticket {
    STAILQ_ENTRY(routing_ticket) link;
    struct sip_request *request;
    struct branch *branch;
    struct sip_message *message; /* held */
    struct router_context context;
};

struct question {
    const struct edition *edition;
    uint64_t generation;
    struct router_context context;
    struct slice request; /* in the letter's text; absent if it is too large to send */
    struct slice popped_route;
    struct router_decision decision;
    bool is_decided;
};

/* The contents of the letter. Its questions are those at the head of the line. */
struct batch {
    struct container *container;
    unsigned count;
    struct question questions[BATCH];
    char text[];
};

int routing_open(struct container *container)
{
    STAILQ_INIT(&container->routing.line);
    container->routing.letter =
        mailbox_take_letter(&container->stack.runtime->mailbox, LETTER_LARGE_BYTES);
    return container->routing.letter ? 0 : -ENOMEM;
}

void routing_close(struct container *container)
{
    if (container->routing.letter)
        letter_release(container->routing.letter);
    container->routing.letter = NULL;
}

struct router_context routing_new_context(void)
{
    return (struct router_context){.origin = ROUTER_NO_APPLICATION,
                                   .targeted = ROUTER_NO_APPLICATION};
}

/* The cache */

static uint64_t generation_of(const struct edition *edition)
{
    return (uint64_t)edition->number << 32 | router_generation(edition->router);
}

static bool make_key(struct routing_key *key, const struct sip_message *message,
                     const struct router_context *context)
{
    *key = (struct routing_key){*context, {message->method}};
    if (message->method != SIP_METHOD_OTHER)
        return true;
    if (message->method_name.length > sizeof(key->method))
        return false;
    memcpy(key->method, message->method_name.data, message->method_name.length);
    return true;
}

static uint64_t spread(const struct routing_key *key)
{
    const uint64_t odd = 0x9e3779b97f4a7c15;
    uint64_t words[4]; /* the context, and the start of the method */
    uint64_t mixed = 0;

    memcpy(words, key, sizeof(words));
    for (size_t i = 0; i < 4; i++)
        mixed = (mixed ^ mixed >> 29 ^ words[i]) * odd;
    return mixed >> 32;
}

static struct routing_entry *method_entry(struct routing *routing, const struct routing_key *key)
{
    return &routing->by_method[spread(key) % ROUTING_METHOD_ENTRIES];
}

static struct routing_entry *address_entry(struct container *container,
                                           const struct edition *edition,
                                           const struct routing_key *key,
                                           const struct sip_message *message, uint64_t digest[2])
{
    struct slice parts[ROUTER_ADDRESS_PARTS];

    router_addresses(edition->router, message, parts);
    digest[0] = 0;
    digest[1] = 1;
    for (size_t i = 0; i < ROUTER_ADDRESS_PARTS; i++)
        digest[i % 2] = sip_stack_hash(&container->stack, digest[i % 2], parts[i]);
    return &container->routing
                .by_addresses[(spread(key) + digest[0] + digest[1]) % ROUTING_ADDRESS_ENTRIES];
}

static bool holds(const struct routing_entry *entry, const struct routing_key *key,
                  uint64_t generation)
{
    return entry->generation == generation && memcmp(&entry->key, key, sizeof(*key)) == 0;
}

/* A decision on the addresses leaves a sign among the methods, so others never pay for a digest. */
const struct router_decision *routing_recall(struct container *container,
                                             const struct edition *edition,
                                             const struct sip_message *message,
                                             const struct router_context *context)
{
    const uint64_t generation = generation_of(edition);
    struct routing_key key;
    uint64_t digest[2];

    if (!make_key(&key, message, context))
        return NULL;
    const struct routing_entry *entry = method_entry(&container->routing, &key);
    if (!holds(entry, &key, generation))
        return NULL;
    if (entry->decision.dependency == ROUTER_ON_ADDRESSES) {
        entry = address_entry(container, edition, &key, message, digest);
        if (!holds(entry, &key, generation) ||
            memcmp(entry->addresses, digest, sizeof(digest)) != 0)
            return NULL;
    }
    sip_stack_count(&container->stack, SIP_COUNT_ROUTER_REUSES);
    return &entry->decision;
}

static void remember(struct container *container, const struct routing_ticket *ticket,
                     const struct question *question)
{
    const struct router_decision *decision = &question->decision;
    struct routing_entry entry = {.generation = question->generation, .decision = *decision};

    if (decision->dependency == ROUTER_ON_MESSAGE ||
        !make_key(&entry.key, ticket->message, &ticket->context))
        return;
    if (decision->dependency == ROUTER_ON_ADDRESSES) {
        struct routing_entry *place = address_entry(container, question->edition, &entry.key,
                                                    ticket->message, entry.addresses);
        *place = entry;
    }
    *method_entry(&container->routing, &entry.key) = entry;
}

/* The control lcore's part. It touches nothing of the worker's but its mailbox. */

/* An application that failed to start is passed over, as if it had proxied the request. */
static struct router_decision decide(const struct edition *edition, struct router_question question)
{
    struct router_decision decision = router_decide(edition->router, &question, NULL);

    while (decision.application != ROUTER_NO_APPLICATION && decision.modifier == ROUTER_NO_ROUTE &&
           edition->applications[decision.application].has_failed) {
        enum router_dependency dependency = decision.dependency;

        question.context.state = decision.state;
        question.context.directive = ROUTER_CONTINUE;
        decision = router_decide(edition->router, &question, NULL);
        if (decision.dependency < dependency)
            decision.dependency = dependency;
    }
    return decision;
}

static void answer(const struct deployment *deployment, struct question *question)
{
    struct sip_parsed parsed;
    struct sip_scan scan;

    if (!question->request.data)
        return;
    question->generation = generation_of(question->edition);
    sip_scan(question->request, &scan);
    question->is_decided =
        !sip_parse(&deployment->router_service->pool, question->request, &scan, &parsed);
    if (question->is_decided)
        question->decision =
            decide(question->edition, (struct router_question){question->context, parsed.message,
                                                               question->popped_route});
    sip_message_release(parsed.message);
}

static void open_answers(void *recipient, struct letter *letter);

static void open_questions(void *recipient, struct letter *letter)
{
    const struct deployment *deployment = recipient;
    struct batch *batch = (void *)letter->contents;

    for (unsigned i = 0; i < batch->count; i++)
        answer(deployment, &batch->questions[i]);
    letter->open = open_answers;
    letter->recipient = batch->container;
    mailbox_post(&batch->container->stack.runtime->mailbox, letter);
}

/* The worker's part */

static void write_question(struct question *question, const struct routing_ticket *ticket,
                           struct writer *text)
{
    const struct sip_message *message = ticket->message;
    const struct slice popped =
        ticket->branch ? message->popped_route : sip_request_popped_route(ticket->request);
    const char *start = text->cursor;

    writer_put(text, message->start_line);
    if (!sip_message_field(message, SIP_HEADER_VIA))
        writer_put(text, SLICE(STAND_IN_VIA));
    for (size_t i = 0; i < message->field_count; i++)
        writer_put(text, sip_field_line(&message->fields[i]));
    writer_put(text, message->tail);
    const char *end = text->cursor;
    writer_put(text, popped);

    *question =
        (struct question){.edition = request_edition(ticket->request), .context = ticket->context};
    if (text->overflow)
        return;
    question->request = slice_between(start, end);
    if (popped.data)
        question->popped_route = slice_between(end, text->cursor);
}

static void ask(struct container *container)
{
    struct routing *routing = &container->routing;
    struct batch *batch = (void *)routing->letter->contents;
    struct writer text = writer_on(batch->text, LETTER_LARGE_BYTES - sizeof(*batch));
    struct routing_ticket *ticket = STAILQ_FIRST(&routing->line);

    if (routing->asking || !ticket)
        return;
    batch->container = container;
    for (batch->count = 0; ticket && batch->count < BATCH && !text.overflow;
         ticket = STAILQ_NEXT(ticket, link)) {
        write_question(&batch->questions[batch->count], ticket, &text);
        batch->count += !text.overflow || batch->count == 0;
    }
    counter_add(&container->stack.counters[SIP_COUNT_ROUTER_QUESTIONS], batch->count);

    routing->asking = true;
    routing->letter->open = open_questions;
    routing->letter->recipient = (void *)container->deployment;
    mailbox_post(container->stack.runtime->control, routing->letter);
}

static void deliver(struct sip_request *request, struct branch *branch,
                    const struct router_context *context, const struct router_decision *decision)
{
    if (branch)
        branch_routed(branch, context, decision);
    else
        selection_apply(request, context, decision);
}

/* Without a decision, the request was more than the router could read. */
static void serve_first_in_line(struct container *container, const struct router_decision *decision)
{
    struct routing_ticket *ticket = STAILQ_FIRST(&container->routing.line);

    STAILQ_REMOVE_HEAD(&container->routing.line, link);
    ticket->request->tickets--;
    if (decision)
        deliver(ticket->request, ticket->branch, &ticket->context, decision);
    else if (ticket->branch)
        branch_fail(ticket->branch, SIP_REASON_TOO_LARGE);
    else
        request_refuse(ticket->request, SIP_REASON_TOO_LARGE);
    request_schedule(ticket->request);
    sip_message_release(ticket->message);
    pool_free(container_pool(container), ticket);
}

static void open_answers(void *recipient, struct letter *letter)
{
    struct container *container = recipient;
    struct routing *routing = &container->routing;
    const struct batch *batch = (void *)letter->contents;
    const struct router_decision *known;

    for (const struct question *question = batch->questions;
         question < batch->questions + batch->count; question++) {
        if (question->is_decided)
            remember(container, STAILQ_FIRST(&routing->line), question);
        serve_first_in_line(container, question->is_decided ? &question->decision : NULL);
    }
    for (const struct routing_ticket *next;
         (next = STAILQ_FIRST(&routing->line)) &&
         (known = routing_recall(container, request_edition(next->request), next->message,
                                 &next->context));)
        serve_first_in_line(container, known);
    container_run(container);
    routing->asking = false;
    ask(container);
}

int routing_decide(struct sip_request *request, struct branch *branch,
                   struct router_context context)
{
    struct container *container = request->container;
    struct sip_message *message = branch ? branch->message : request->message;
    const struct edition *edition = request_edition(request);

    context.trunk = request->trunk;
    if (edition->has_targetable_application)
        context.targeted = targeting_application(request, message);
    const struct router_decision *decision = routing_recall(container, edition, message, &context);
    if (decision) {
        deliver(request, branch, &context, decision);
        return 0;
    }
    struct routing_ticket *ticket = pool_allocate(container_pool(container), sizeof(*ticket));
    if (!ticket)
        return -ENOMEM;
    *ticket = (struct routing_ticket){.request = request,
                                      .branch = branch,
                                      .message = sip_message_hold(message),
                                      .context = context};
    STAILQ_INSERT_TAIL(&container->routing.line, ticket, link);
    request->tickets++;
    ask(container);
    return 0;
}
