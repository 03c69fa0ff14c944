#include "container/translation.h"

#include "container/ua/exchange.h"
#include "container/ua/leg.h"
#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"
#include "sipstack/transport/steering.h"

enum {
    LONGEST_NAME = 800
};

/* The contents of the asker's own letter, so that the way back is never short of one. */
struct inquiry {
    struct sip_request *request; /* these two are the asker's */
    struct container *asker;
    unsigned moves;
    size_t length;
    size_t translated_length; /* 0 if the dialog was not found */
    char name[LONGEST_NAME];
    char translated[LONGEST_NAME];
};

/* Follows links, and dialogs between two user agents of this node, to one with a real peer. */
static struct leg *far_leg(struct named_leg named)
{
    struct sip_session *sip = named.sip;

    for (unsigned i = 0; sip && i < SESSION_MAX_CHAIN; i++) {
        struct leg *leg = leg_of(named.is_remote && i == 0 ? sip : b2bua_linked_session(sip));

        if (!leg || !leg->dialog->ends[sip_other_role(leg->role)])
            return leg;
        sip = leg->dialog->ends[sip_other_role(leg->role)];
    }
    return NULL;
}

struct leg *translation_write(const struct container *container, struct slice text,
                              struct writer *translated)
{
    struct sip_parameter parameter;
    struct dialog_name name;
    struct leg *leg =
        targeting_parse_name(text, &name) ? far_leg(targeting_find_leg(container, &name)) : NULL;

    if (!leg)
        return NULL;
    writer_put(translated, sip_dialog_call_id(leg->dialog));
    writer_put(translated, SLICE(";to-tag="));
    writer_put(translated, sip_dialog_tag(leg->dialog, sip_other_role(leg->role)));
    writer_put(translated, SLICE(";from-tag="));
    writer_put(translated, sip_dialog_tag(leg->dialog, leg->role));
    for (const char *start = name.parameters.data;
         sip_take_parameter(&name.parameters, &parameter) == 0; start = name.parameters.data)
        if (!slice_equal_nocase(parameter.name, SLICE("to-tag")) &&
            !slice_equal_nocase(parameter.name, SLICE("from-tag")))
            writer_put(translated, sip_trim(slice_between(start, name.parameters.data)));
    return translated->overflow ? NULL : leg;
}

/* Still escaped; or absent. */
static struct slice referred_name(const struct sip_message *refer)
{
    struct sip_uri uri;

    if (sip_address_uri(sip_message_value(refer, SIP_HEADER_REFER_TO), &uri) < 0)
        return SLICE_NONE;
    return sip_uri_header(&uri, SLICE("Replaces"));
}

static void note_translation(struct sip_request *request, struct slice translated)
{
    struct slice value = sip_message_value(request->message, SIP_HEADER_REFER_TO);
    struct slice name = referred_name(request->message);
    struct writer writer = container_scratch(request->container);

    if (!value.data || !name.data)
        return;
    writer_put(&writer, slice_between(value.data, name.data));
    sip_uri_escape(&writer, translated);
    writer_put(&writer, slice_between(slice_end(name), slice_end(value)));
    if (!writer.overflow && text_set(container_pool(request->container),
                                     &request->exchange->refer_to, writer_text(&writer)) < 0)
        request_refuse(request, SIP_REASON_OVERLOAD);
}

static void open_reply(void *container, struct letter *letter)
{
    const struct inquiry *inquiry = (void *)letter->contents;
    struct sip_request *request = inquiry->request;

    request->tickets--;
    if (inquiry->translated_length > 0 && !request_is_decided(request))
        note_translation(request, (struct slice){inquiry->translated, inquiry->translated_length});
    request_schedule(request);
    letter_release(letter);
    container_run(container);
}

static void open_envelope(void *container, struct letter *envelope);

/* Another worker's inbox takes only that worker's letters, so the inquiry goes in an envelope. */
static bool send_to(const struct container *from, unsigned worker, struct letter *letter)
{
    struct sip_stack *stack = from->stack.node->stacks[worker];
    struct letter *envelope = mailbox_take_letter(&stack->runtime->mailbox, sizeof(letter));

    if (!envelope)
        return false;
    *(struct letter **)envelope->contents = letter;
    envelope->open = open_envelope;
    envelope->recipient = stack->user.context;
    mailbox_post(&stack->runtime->mailbox, envelope);
    return true;
}

static void open_envelope(void *container, struct letter *envelope)
{
    struct letter *letter = *(struct letter **)envelope->contents;
    struct inquiry *inquiry = (void *)letter->contents;
    struct slice text = {inquiry->name, inquiry->length};
    struct writer translated = writer_on(inquiry->translated, sizeof(inquiry->translated));
    struct dialog_name name;

    letter_release(envelope);
    targeting_parse_name(text, &name);
    int moved_to = targeting_find_leg(container, &name).continues_on;
    if (moved_to >= 0 && ++inquiry->moves < TARGETING_MAX_MOVES &&
        send_to(container, moved_to, letter))
        return;
    if (translation_write(container, text, &translated))
        inquiry->translated_length = writer_text(&translated).length;
    letter->open = open_reply;
    letter->recipient = inquiry->asker;
    mailbox_post(&inquiry->asker->stack.runtime->mailbox, letter);
}

/* Returns -EINVAL if the name is not one to look for. */
static int inquire(struct sip_request *request, struct letter *letter, struct slice escaped)
{
    const struct sip_stack *stack = &request->container->stack;
    struct inquiry *inquiry = (void *)letter->contents;
    struct writer text = writer_on(inquiry->name, sizeof(inquiry->name));
    struct dialog_name name;

    *inquiry = (struct inquiry){.request = request, .asker = request->container};
    sip_uri_unescape(&text, escaped);
    inquiry->length = writer_text(&text).length;
    if (text.overflow || !targeting_parse_name(writer_text(&text), &name))
        return -EINVAL;
    unsigned owner = sip_steering_owner(stack->node, sip_stack_hash(stack, 0, name.call_id));
    return send_to(request->container, owner, letter) ? 0 : -ENOMEM;
}

bool translation_prepare(struct sip_request *request)
{
    if (request->method != SIP_METHOD_REFER || !request->session || request->exchange ||
        !request->session->app->application->type->is_targetable)
        return true;
    struct slice escaped = referred_name(request->message);
    if (!escaped.data)
        return true;

    struct letter *letter = exchange_open(request)
                                ? mailbox_take_letter(&request->container->stack.runtime->mailbox,
                                                      sizeof(struct inquiry))
                                : NULL;
    int error = letter ? inquire(request, letter, escaped) : -ENOMEM;
    if (error && letter)
        letter_release(letter);
    if (error == -ENOMEM)
        request_refuse(request, SIP_REASON_OVERLOAD);
    request->tickets += !error;
    return error == -EINVAL;
}
