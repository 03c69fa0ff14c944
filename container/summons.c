#include "container/summons.h"

#include <rte_common.h>
#include <rte_random.h>

#include "container/resident.h"
#include "container/targeting.h"

struct summons {
    const struct application *application;
    struct command_outcome *outcome;
    size_t key_length;
    size_t length;
    char text[]; /* the key and the data, or the arguments as strings */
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
    __atomic_add_fetch(&((struct edition *)header->application->edition)->summonses, 1,
                       __ATOMIC_RELAXED);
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
    __atomic_sub_fetch(&((struct edition *)summons->application->edition)->summonses, 1,
                       __ATOMIC_RELEASE);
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

static void open_command(void *recipient, struct letter *letter)
{
    struct container *container = recipient;
    const struct summons *summons = (void *)letter->contents;
    const struct app_command *command = summons->application->type->command;
    const char *arguments[APP_MAX_ARGUMENTS];
    const char *next = summons->text;

    for (size_t i = 0; i < command->argument_count; i++, next += strlen(next) + 1)
        arguments[i] = next;
    struct app_session *session = sip_stack_is_low(&container->stack)
                                      ? NULL
                                      : session_create(container, summons->application, 0);

    summons->outcome->problem =
        session ? command->run(session, arguments) : "the node is at its capacity";
    __atomic_store_n(&summons->outcome->is_done, true, __ATOMIC_RELEASE);
    mailbox_wake(container->stack.runtime->control);
    finish(container, session, letter);
}

int summons_command(const struct sip_node *node, const struct application *application,
                    const char *const *arguments, struct command_outcome *outcome)
{
    const size_t count = application->type->command->argument_count;
    struct slice pieces[APP_MAX_ARGUMENTS];

    for (size_t i = 0; i < count; i++)
        pieces[i] = (struct slice){arguments[i], strlen(arguments[i]) + 1};
    return post(container_at(node, rte_rand_max(node->stack_count)), open_command,
                &(struct summons){application, .outcome = outcome}, pieces, count);
}
