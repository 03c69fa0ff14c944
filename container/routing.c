#include "container/routing.h"

#include "container/branch.h"

enum {
    BATCH = 32
};

struct routing_ticket {
    STAILQ_ENTRY(routing_ticket) link;
    struct sip_request *request;
    struct branch *branch;
    struct router_question question;
};

/* The contents of the letter. Its questions are those at the head of the line. */
struct batch {
    struct container *container;
    unsigned count;
    struct router_question questions[BATCH];
    struct router_decision decisions[BATCH];
};
_Static_assert(sizeof(struct batch) <= LETTER_SMALL_BYTES, "a batch must fit in a small letter");

int routing_open(struct container *container)
{
    STAILQ_INIT(&container->routing.line);
    container->routing.letter =
        mailbox_take_letter(&container->stack.runtime->mailbox, sizeof(struct batch));
    return container->routing.letter ? 0 : -ENOMEM;
}

void routing_close(struct container *container)
{
    if (container->routing.letter)
        letter_release(container->routing.letter);
    container->routing.letter = NULL;
}

static struct router_question question_about(const struct sip_message *message, uint32_t state)
{
    struct router_question question = {.state = state};

    if (message->method_name.length < sizeof(question.method))
        memcpy(question.method, message->method_name.data, message->method_name.length);
    return question;
}

static struct routing_entry *entry_for(struct routing *routing,
                                       const struct router_question *question)
{
    uint64_t start;

    memcpy(&start, question->method, sizeof(start));
    return &routing->cache[((start * 0x9e3779b97f4a7c15 >> 32) + question->state) %
                           ROUTING_CACHE_SIZE];
}

static const struct router_decision *recall(struct container *container,
                                            const struct router_question *question)
{
    const struct routing_entry *entry = entry_for(&container->routing, question);

    if (!entry->valid || memcmp(&entry->question, question, sizeof(*question)) != 0)
        return NULL;
    sip_stack_count(&container->stack, SIP_COUNT_ROUTER_REUSES);
    return &entry->decision;
}

const struct router_decision *routing_recall(struct container *container,
                                             const struct sip_message *message, uint32_t state)
{
    const struct router_question question = question_about(message, state);

    return recall(container, &question);
}

static void deliver(struct sip_request *request, struct branch *branch,
                    const struct router_decision *decision)
{
    if (branch)
        branch_routed(branch, decision);
    else
        request_routed(request, decision);
}

static void serve_first_in_line(struct container *container, const struct router_decision *decision)
{
    struct routing_ticket *ticket = STAILQ_FIRST(&container->routing.line);

    STAILQ_REMOVE_HEAD(&container->routing.line, link);
    ticket->request->tickets--;
    deliver(ticket->request, ticket->branch, decision);
    request_schedule(ticket->request);
    pool_free(container_pool(container), ticket);
}

static void ask(struct container *container);

static void open_answers(void *recipient, struct letter *letter)
{
    struct container *container = recipient;
    struct routing *routing = &container->routing;
    const struct batch *batch = (void *)letter->contents;
    const struct router_decision *known;

    for (unsigned i = 0; i < batch->count; i++) {
        *entry_for(routing, &batch->questions[i]) =
            (struct routing_entry){batch->questions[i], batch->decisions[i], true};
        serve_first_in_line(container, &batch->decisions[i]);
    }
    while (!STAILQ_EMPTY(&routing->line) &&
           (known = recall(container, &STAILQ_FIRST(&routing->line)->question)))
        serve_first_in_line(container, known);
    request_run_ready(container);
    routing->asking = false;
    ask(container);
}

/* Runs on the control lcore, and touches nothing of the worker's but its mailbox. */
static void open_questions(void *recipient, struct letter *letter)
{
    const struct deployment *deployment = recipient;
    struct batch *batch = (void *)letter->contents;

    for (unsigned i = 0; i < batch->count; i++)
        batch->decisions[i] = router_decide(deployment->router, &batch->questions[i]);
    letter->open = open_answers;
    letter->recipient = batch->container;
    mailbox_post(&batch->container->stack.runtime->mailbox, letter);
}

static void ask(struct container *container)
{
    struct routing *routing = &container->routing;
    struct batch *batch = (void *)routing->letter->contents;

    if (routing->asking || STAILQ_EMPTY(&routing->line))
        return;
    batch->container = container;
    batch->count = 0;
    for (struct routing_ticket *ticket = STAILQ_FIRST(&routing->line);
         ticket && batch->count < BATCH; ticket = STAILQ_NEXT(ticket, link))
        batch->questions[batch->count++] = ticket->question;
    counter_add(&container->stack.counters[SIP_COUNT_ROUTER_QUESTIONS], batch->count);

    routing->asking = true;
    routing->letter->open = open_questions;
    routing->letter->recipient = (void *)container->deployment;
    mailbox_post(container->stack.runtime->control, routing->letter);
}

int routing_decide(struct sip_request *request, struct branch *branch)
{
    struct container *container = request->container;
    const struct router_question question = question_about(request->message, request->router_state);
    const struct router_decision *decision = recall(container, &question);

    if (decision) {
        deliver(request, branch, decision);
        return 0;
    }
    struct routing_ticket *ticket = pool_allocate(container_pool(container), sizeof(*ticket));
    if (!ticket)
        return -ENOMEM;
    *ticket = (struct routing_ticket){.request = request, .branch = branch, .question = question};
    STAILQ_INSERT_TAIL(&container->routing.line, ticket, link);
    request->tickets++;
    ask(container);
    return 0;
}
