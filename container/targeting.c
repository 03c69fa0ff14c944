#include "container/targeting.h"

#include <rte_common.h>

#include "container/diversion.h"
#include "container/ua/leg.h"
#include "sipstack/message/syntax.h"
#include "sipstack/transport/steering.h"

#define PARAMETER ";tda="

/* An id's top byte is its worker. The bit below is set in ids and clear in the hashes of keys. */
enum {
    ID_DIGITS = 16,
    WORKER_SHIFT = 56,
    LONGEST_KEY = APP_MAX_KEY,
};
#define ID_BIT (UINT64_C(1) << (WORKER_SHIFT - 1))

static struct app_session *find_by_id(const struct container *container, uint64_t id)
{
    struct table_entry *entry = id & ID_BIT ? table_find(&container->named_sessions, id) : NULL;

    return entry ? container_of(entry, struct session_extras, by_id)->session : NULL;
}

int app_session_id(struct app_session *session, uint64_t *id)
{
    struct container *container = session->container;
    struct runtime *runtime = container->stack.runtime;

    if (session->is_invalid)
        return -ESTALE;
    struct session_extras *extras = session_extras(session);
    if (!extras)
        return -ENOMEM;
    if (!extras->by_id.hash) {
        extras->by_id.hash =
            (uint64_t)runtime->index << WORKER_SHIFT | ID_BIT | runtime_random(runtime) % ID_BIT;
        if (table_insert(&container->named_sessions, &extras->by_id) < 0)
            extras->by_id.hash = 0;
    }
    *id = extras->by_id.hash;
    return *id ? 0 : -ENOMEM;
}

struct app_session *targeting_find_by_id(const struct container *container,
                                         const struct application *application, uint64_t id)
{
    struct app_session *found = find_by_id(container, id);

    return found && application_is_same(found->application, application) ? found : NULL;
}

struct app_session *app_find_by_id(const struct app_session *session, uint64_t id)
{
    return targeting_find_by_id(session->container, session->application, id);
}

unsigned targeting_worker_of(uint64_t id)
{
    return id >> WORKER_SHIFT;
}

int app_encode_uri(struct app_session *session, const struct sip_uri *uri, struct writer *encoded)
{
    uint64_t id;

    if (!sip_uri_is_sip(uri) || !session->application->type->is_targetable)
        return -EINVAL;
    int error = app_session_id(session, &id);
    if (error)
        return error;
    writer_put(encoded, slice_between(uri->text.data, slice_end(uri->parameters)));
    writer_put(encoded, SLICE(PARAMETER));
    writer_put_hex(encoded, id, ID_DIGITS);
    writer_put(encoded, slice_between(slice_end(uri->parameters), slice_end(uri->text)));
    return encoded->overflow ? -EMSGSIZE : 0;
}

static uint64_t id_in(struct slice uri)
{
    const char *found = slice_search(uri, SLICE(PARAMETER));
    uint64_t id;

    return found &&
                   slice_to_hex(slice_head(slice_between(found + strlen(PARAMETER), slice_end(uri)),
                                           ID_DIGITS),
                                &id)
               ? id
               : 0;
}

/* The Route that brought the request here also aims it at an application later in the chain. */
static uint64_t encoded_id(const struct sip_request *request, const struct sip_message *message)
{
    uint64_t id = id_in(message->popped_route);

    if (!id)
        id = id_in(sip_request_initial_popped_route(request));
    return id ? id : id_in(message->uri);
}

static uint64_t hash_key(const struct container *container, const struct application *application,
                         struct slice key)
{
    return sip_stack_hash(&container->stack, application->name_id, key) & ~ID_BIT;
}

struct app_session *targeting_find_by_key(const struct container *container,
                                          const struct application *application, struct slice key)
{
    struct table_entry *entry =
        table_find(&container->named_sessions, hash_key(container, application, key));

    for (; entry; entry = entry->next) {
        const struct session_extras *extras = container_of(entry, struct session_extras, by_key);

        if (application_is_same(extras->session->application, application) &&
            slice_equal(text_slice(extras->key), key))
            return extras->session;
    }
    return NULL;
}

struct app_session *app_find_by_key(const struct app_session *session, struct slice key)
{
    return targeting_find_by_key(session->container, session->application, key);
}

/* Empty if the application gives none, or one that is too long to be kept. */
static struct slice key_of(const struct sip_request *request, const struct application *application,
                           enum router_region region, char text[LONGEST_KEY])
{
    struct writer key = writer_on(text, LONGEST_KEY);

    request->container->keying = (struct assignment){application, region};
    if (application->type->session_key)
        application->type->session_key(application->settings, request, region, &key);
    request->container->keying.application = NULL;
    return slice_head(writer_text(&key), key.overflow ? 0 : LONGEST_KEY);
}

void targeting_forget(struct app_session *session)
{
    struct session_extras *extras = session->extras;
    struct container *container = session->container;

    if (extras->by_id.hash)
        table_remove(&container->named_sessions, &extras->by_id);
    if (extras->key)
        table_remove(&container->named_sessions, &extras->by_key);
    extras->by_id.hash = 0;
    text_set(container_pool(container), &extras->key, SLICE_NONE);
}

static struct app_session *create_keyed(struct container *container,
                                        const struct application *application, unsigned depth,
                                        struct slice key)
{
    struct app_session *session = session_create(container, application, depth);

    if (!session || key.length == 0)
        return session;
    struct session_extras *extras = session_extras(session);
    if (extras && text_set(container_pool(container), &extras->key, key) == 0) {
        extras->by_key.hash = hash_key(container, application, key);
        if (table_insert(&container->named_sessions, &extras->by_key) == 0)
            return session;
        text_set(container_pool(container), &extras->key, SLICE_NONE);
    }
    app_invalidate(session);
    return NULL;
}

struct app_session *targeting_create(struct sip_request *request,
                                     const struct application *application,
                                     enum router_region region)
{
    char text[LONGEST_KEY];

    return create_keyed(request->container, application, request->depth,
                        key_of(request, application, region, text));
}

unsigned targeting_home(const struct container *container, const struct application *application,
                        struct slice key)
{
    return sip_steering_owner(container->stack.node, hash_key(container, application, key));
}

struct app_session *targeting_open_keyed(struct container *container,
                                         const struct application *application, struct slice key)
{
    return targeting_find_by_key(container, application, key)
               ?: create_keyed(container, application, 0, key);
}

bool targeting_parse_name(struct slice value, struct dialog_name *name)
{
    const char *semicolon = slice_find(value, ';');

    if (!semicolon)
        return false;
    name->call_id = sip_trim(slice_between(value.data, semicolon));
    name->parameters = slice_between(semicolon, slice_end(value));
    return sip_find_parameter(name->parameters, SLICE("to-tag"), &name->to_tag) &&
           sip_find_parameter(name->parameters, SLICE("from-tag"), &name->from_tag);
}

struct named_leg targeting_find_leg(const struct container *container,
                                    const struct dialog_name *name)
{
    struct named_leg found = {.continues_on = -1};
    const struct sip_dialog *dialog = NULL;
    enum sip_role role;

    while ((dialog = sip_dialog_next_named(&container->stack, name->call_id, name->to_tag,
                                           name->from_tag, dialog, &role))) {
        const struct leg *named = leg_at(dialog, role);
        const struct leg *other = leg_at(dialog, sip_other_role(role));

        if (named)
            return (struct named_leg){named->sip, false, -1};
        if (other)
            found = (struct named_leg){other->sip, true, -1};
        else if (!found.sip && dialog->continues_on)
            found.continues_on = dialog->continues_on - 1;
    }
    return found;
}

static bool name_in(const struct sip_message *request, struct dialog_name *name)
{
    struct slice value = sip_message_value(request, SIP_HEADER_REPLACES);

    return targeting_parse_name(value.data ? value : sip_message_value(request, SIP_HEADER_JOIN),
                                name);
}

struct named_leg targeting_named_leg(const struct container *container,
                                     const struct sip_message *request)
{
    struct dialog_name name;

    return name_in(request, &name) ? targeting_find_leg(container, &name)
                                   : (struct named_leg){.continues_on = -1};
}

static struct app_session *aimed_session(const struct sip_request *request,
                                         const struct sip_message *message)
{
    struct app_session *session = find_by_id(request->container, encoded_id(request, message));

    if (session)
        return session;
    struct named_leg leg = targeting_named_leg(request->container, message);
    return leg.sip && !leg.is_remote && !leg.sip->is_invalid ? leg.sip->app : NULL;
}

int targeting_application(const struct sip_request *request, const struct sip_message *message)
{
    const struct app_session *session = aimed_session(request, message);

    return session ? edition_place_of(request_edition(request), session->application)
                   : ROUTER_NO_APPLICATION;
}

/* A dialog is first sought with the owner of its Call-ID, who knows if its call was moved. */
static unsigned aimed_worker(const struct sip_request *request, unsigned moves)
{
    const struct container *container = request->container;
    const struct sip_stack *stack = &container->stack;
    uint64_t id = encoded_id(request, request->message);
    struct dialog_name name;

    if (id && id >> WORKER_SHIFT < stack->node->stack_count)
        return id >> WORKER_SHIFT;
    if (!name_in(request->message, &name))
        return stack->runtime->index;

    struct named_leg leg = targeting_find_leg(container, &name);
    if (leg.continues_on >= 0)
        return leg.continues_on;
    if (leg.sip || moves > 0)
        return stack->runtime->index;
    return sip_steering_owner(stack->node, sip_stack_hash(stack, 0, name.call_id));
}

struct target targeting_choose(struct sip_request *request, const struct application *application,
                               enum router_region region)
{
    const struct container *container = request->container;
    const struct resumption *relocation = diversion_relocation(request);
    const unsigned moves = relocation ? relocation->moves : 0;
    const unsigned here = container->stack.runtime->index;
    char text[LONGEST_KEY];

    if (application->type->is_targetable) {
        struct app_session *session = aimed_session(request, request->message);
        if (session && application_is_same(session->application, application))
            return (struct target){here, moves, session};
        unsigned worker = moves < TARGETING_MAX_MOVES ? aimed_worker(request, moves) : here;
        if (worker != here)
            return (struct target){worker, moves + 1, NULL};
    }

    struct slice key = key_of(request, application, region, text);
    if (key.length == 0)
        return (struct target){here, moves, NULL};
    const unsigned home = targeting_home(container, application, key);
    return (struct target){home, TARGETING_MAX_MOVES,
                           home == here ? targeting_find_by_key(container, application, key)
                                        : NULL};
}
