#include "control/commands/inquiry.h"

#include "control/node.h"
#include "control/reply.h"

void *inquiry_begin(const struct inquiry_kind *kind, struct node *node,
                    struct command_caller *caller, json_t *request)
{
    struct inquiry *inquiry = calloc(1, kind->size);

    if (!inquiry)
        return NULL;
    *inquiry = (struct inquiry){.kind = kind,
                                .node = node,
                                .caller = caller,
                                .request = json_incref(request),
                                .items = json_array()};
    LIST_INSERT_HEAD(&node->inquiries, inquiry, link);
    return inquiry;
}

json_t *inquiry_abandon(struct inquiry *inquiry, json_t *reply)
{
    if (inquiry->kind->release)
        inquiry->kind->release(inquiry);
    LIST_REMOVE(inquiry, link);
    json_decref(inquiry->request);
    json_decref(inquiry->items);
    free(inquiry);
    return reply;
}

static void conclude(struct inquiry *inquiry, json_t *reply)
{
    struct command_caller *caller = inquiry->caller;

    caller->reply(caller, inquiry_abandon(inquiry, reply));
}

static void open_turn(void *recipient, struct letter *letter)
{
    struct inquiry *inquiry = recipient;
    struct container *container = inquiry->node->containers[inquiry->worker];

    letter_release(letter);
    inquiry->kind->ask(inquiry, container);
    container_run(container);
    __atomic_store_n(&inquiry->is_back, true, __ATOMIC_RELEASE);
    mailbox_ring(container->stack.runtime->control);
}

/* While the worker's mailbox is full, it waits. */
static bool send_off(struct inquiry *inquiry)
{
    struct mailbox *mailbox = &inquiry->node->sip.stacks[inquiry->worker]->runtime->mailbox;
    struct letter *letter = mailbox_take_letter(mailbox, 0);

    if (!letter)
        return false;
    inquiry->is_away = true;
    inquiry->is_back = false;
    letter->open = open_turn;
    letter->recipient = inquiry;
    mailbox_post(mailbox, letter);
    return true;
}

static bool advance(struct inquiry *inquiry)
{
    if (inquiry->is_away && !__atomic_load_n(&inquiry->is_back, __ATOMIC_ACQUIRE))
        return false;
    json_t *reply =
        inquiry->is_away || inquiry->worker == INQUIRY_RESTS ? inquiry->kind->take(inquiry) : NULL;

    inquiry->is_away = false;
    if (reply)
        conclude(inquiry, reply);
    return reply || (inquiry->worker != INQUIRY_RESTS && send_off(inquiry));
}

unsigned inquiries_serve(struct node *node)
{
    unsigned work = 0;

    for (struct inquiry *inquiry = LIST_FIRST(&node->inquiries), *next; inquiry; inquiry = next) {
        next = LIST_NEXT(inquiry, link);
        work += advance(inquiry);
    }
    return work;
}

void inquiries_stop(struct node *node)
{
    for (struct inquiry *inquiry = LIST_FIRST(&node->inquiries), *next; inquiry; inquiry = next) {
        next = LIST_NEXT(inquiry, link);
        conclude(inquiry, reply_busy("the node has stopped"));
    }
}
