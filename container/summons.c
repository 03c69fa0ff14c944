#include "container/summons.h"

#include <rte_common.h>
#include <rte_random.h>

#include "container/resident.h"
#include "container/targeting.h"

struct summons {
    const struct application *application;
    size_t key_length;
    size_t length;
    char text[]; /* the key and the data */
};

static struct container *container_at(const struct sip_node *node, unsigned worker)
{
    return container_of(node->stacks[worker], struct container, stack);
}

static int post(struct container *container, void (*open)(void *, struct letter *),
                const struct summons *header, const struct slice *pieces, size_t count)
{
    struct mailbox *mailbox = &container->stack.runtime->mailbox;
    const size_t size = sizeof(*header) + slices_length(pieces, count);

    if (size > LETTER_SMALL_BYTES)
        return -EMSGSIZE;
    struct letter *letter = mailbox_take_letter(mailbox, size);
    if (!letter)
        return -EAGAIN;
    struct summons *summons = (void *)letter->contents;

    *summons = *header;
    summons->length = slices_join(summons->text, pieces, count);
    edition_summon(header->application->edition, 1);
    letter->open = open;
    letter->recipient = container;
    mailbox_post(mailbox, letter);
    return 0;
}

static struct app_session *noted(struct container *container, struct app_session *session)
{
    if (!session)
        sip_stack_note(&container->stack, SIP_REASON_NO_MEMORY, NULL);
    return session;
}

/* The session may be NULL. It ends at its next step, unless it has been given a reason to stay. */
static void finish(struct container *container, struct app_session *session, struct letter *letter)
{
    const struct summons *summons = (void *)letter->contents;

    if (session)
        session_schedule(session);
    edition_summon(summons->application->edition, -1);
    letter_release(letter);
    container_run(container);
}

static void open_start(void *recipient, struct letter *letter)
{
    struct container *container = recipient;
    const struct application *application = ((struct summons *)letter->contents)->application;

    container_follow_edition(container);
    finish(container,
           application->edition == container->edition
               ? noted(container, resident_start(container, application))
               : NULL,
           letter);
}

int summons_start(const struct sip_node *node, const struct application *application)
{
    return post(container_at(node, rte_rand_max(node->stack_count)), open_start,
                &(struct summons){.application = application}, NULL, 0);
}

static void open_schedule(void *container, struct letter *letter)
{
    const struct summons *summons = (void *)letter->contents;
    const struct slice text = {summons->text, summons->length};
    const struct slice key = slice_head(text, summons->key_length);
    struct app_session *session =
        noted(container, targeting_open_keyed(container, summons->application, key));

    if (session && session_listeners(session)->on_schedule)
        session_listeners(session)->on_schedule(session, key, slice_after(text, key.length));
    finish(container, session, letter);
}

int summons_schedule(const struct sip_node *node, const struct application *application,
                     struct slice key, struct slice data)
{
    return post(container_at(node, targeting_home(container_at(node, 0), application, key)),
                open_schedule, &(struct summons){application, .key_length = key.length},
                (struct slice[]){key, data}, 2);
}
