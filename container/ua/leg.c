#include "container/ua/leg.h"

#include "container/path.h"
#include "container/records/ending.h"
#include "container/ua/compose.h"
#include "container/ua/exchange.h"
#include "container/ua/reliable.h"
#include "sipstack/dialog/usage.h"

static struct pool *pool_of(const struct leg *leg)
{
    return container_pool(leg_container(leg));
}

int leg_learn_routes(struct leg *leg, const struct sip_message *message)
{
    struct writer writer = container_scratch(leg_container(leg));

    return text_set(pool_of(leg), &leg->routes, compose_route_set(&writer, message));
}

int leg_learn_target(struct leg *leg, const struct sip_message *message)
{
    struct sip_address contact;

    if (leg->sip->details->timer_interval_s && sip_message_field(message, SIP_HEADER_ALLOW))
        leg->peer_allows_update = sip_message_lists(message, SIP_HEADER_ALLOW, SLICE("UPDATE"));
    if (sip_address_parse(sip_message_first_item(message, SIP_HEADER_CONTACT), &contact) < 0 ||
        slice_equal(contact.uri, text_slice(leg->target)))
        return 0;
    return text_set(pool_of(leg), &leg->target, contact.uri);
}

/* Takes a reference to the session, also when it fails. */
static struct leg *create_leg(struct sip_dialog *dialog, enum sip_role role,
                              struct sip_session *sip)
{
    struct pool *pool = container_pool(sip_session_container(sip));
    struct leg *leg = sip_session_details(sip) ? pool_allocate(pool, sizeof(*leg)) : NULL;

    dialog->ends[role] = sip;
    if (!leg)
        return NULL;
    leg_free(sip->details->leg); /* of an early dialog that has ended */
    *leg = (struct leg){
        .sip = sip, .dialog = dialog, .role = role, .local_cseq = sip->details->first_cseq};
    sip->details->leg = leg;
    sip->is_bound = true;
    return leg;
}

/* Takes a reference to the session. `message` is the peer's. */
static int bind_leg(struct sip_dialog *dialog, enum sip_role role, struct sip_session *sip,
                    struct slice local, const struct sip_message *message)
{
    struct leg *leg = create_leg(dialog, role, sip);

    if (!leg)
        return -ENOMEM;
    struct pool *pool = pool_of(leg);
    int error = text_set(pool, &leg->local, local);
    if (!error)
        error =
            text_set(pool, &leg->remote,
                     sip_message_value(message, message->status ? SIP_HEADER_TO : SIP_HEADER_FROM));
    if (!error)
        error = leg_learn_routes(leg, message);
    return error ? error : leg_learn_target(leg, message);
}

int leg_bind_caller(struct sip_dialog *dialog, struct sip_session *origin,
                    const struct sip_message *message)
{
    struct sip_session *sip =
        origin->is_bound ? sip_session_derive(origin) : sip_session_hold(origin);

    if (!sip)
        return -ENOMEM;
    int error = bind_leg(
        dialog, SIP_CALLER, sip,
        sip_message_value(message, message->status ? SIP_HEADER_FROM : SIP_HEADER_TO), message);
    if (!error && message->status)
        sip->details->leg->local_cseq = message->cseq;
    return error;
}

int leg_bind_callee(struct sip_dialog *dialog, struct sip_session *sip,
                    const struct sip_message *request, const struct sip_message *response)
{
    int error = bind_leg(dialog, SIP_CALLEE, sip_session_hold(sip),
                         sip_message_value(response, SIP_HEADER_TO), request);

    if (!error)
        sip->details->leg->remote_cseq = request->cseq;
    return error;
}

/* `callee` is the callee's address in the new dialog, with its tag. */
static int copy_leg(struct sip_dialog *dialog, const struct leg *model, struct slice callee)
{
    struct sip_session *sip = sip_session_derive(model->sip);
    struct leg *leg = sip ? create_leg(dialog, model->role, sip) : NULL;
    struct pool *pool = pool_of(model);
    const bool is_callee = model->role == SIP_CALLEE;

    if (!leg || text_set(pool, &leg->local, is_callee ? callee : text_slice(model->local)) < 0 ||
        text_set(pool, &leg->remote, is_callee ? text_slice(model->remote) : callee) < 0 ||
        text_set(pool, &leg->routes, text_slice(model->routes)) < 0 ||
        text_set(pool, &leg->target, text_slice(model->target)) < 0)
        return -ENOMEM;
    leg->local_cseq = model->local_cseq;
    sip->state = SIP_SESSION_CONFIRMED;
    return 0;
}

struct sip_session *leg_fork_subscription(const struct leg *notifier)
{
    struct container *container = leg_container(notifier);
    struct sip_stack *stack = &container->stack;
    const struct sip_dialog *model = notifier->dialog;
    const struct leg *subscriber = leg_at(model, SIP_CALLER);
    struct writer writer = container_scratch(container);
    struct slice pieces[2];

    compose_without_tag(text_slice(notifier->local), pieces);
    writer_put(&writer, pieces[0]);
    writer_put(&writer, pieces[1]);
    writer_put(&writer, SLICE(";tag="));
    writer_put_hex(&writer, runtime_random(stack->runtime), LEG_TAG_DIGITS);
    if (writer.overflow)
        return NULL;

    const struct slice address = writer_text(&writer);
    struct sip_dialog_id id = {
        .call_id = sip_dialog_call_id(model),
        .tags = {sip_dialog_tag(model, SIP_CALLER),
                 slice_after(address, address.length - LEG_TAG_DIGITS)},
    };
    id.hash = sip_dialog_hash(stack, sip_stack_hash(stack, 0, id.call_id), id.tags[SIP_CALLER],
                              id.tags[SIP_CALLEE]);
    struct sip_dialog *dialog = sip_dialog_create(stack, &id);
    if (!dialog)
        return NULL;
    memcpy(dialog->sides, model->sides, sizeof(dialog->sides));
    if (path_bind(dialog, model->path) < 0 ||
        (subscriber && copy_leg(dialog, subscriber, address) < 0) ||
        copy_leg(dialog, notifier, address) < 0) {
        sip_dialog_end(stack, dialog);
        return NULL;
    }
    dialog->state = SIP_DIALOG_CONFIRMED;
    sip_dialog_end_in(stack, dialog, 2 * sip_timeout_ms(container_settings(container)));
    return dialog->ends[SIP_CALLEE];
}

struct sip_message *leg_build_request(const struct leg *leg, struct slice method, uint32_t cseq,
                                      struct sip_message *source)
{
    const struct sip_dialog_side *peer = &leg->dialog->sides[sip_other_role(leg->role)];
    struct container *container = leg_container(leg);
    const struct composition composition = {
        .method = method,
        .target = text_slice(leg->target),
        .routes = text_slice(leg->routes),
        .from = {text_slice(leg->local)},
        .to = text_slice(leg->remote),
        .call_id = sip_dialog_call_id(leg->dialog),
        .cseq = cseq,
        .from_tag = sip_dialog_tag(leg->dialog, leg->role),
        .to_tag = sip_dialog_tag(leg->dialog, sip_other_role(leg->role)),
        .has_contact = sip_usage_refreshes_target(sip_method_from_name(method)),
        .listener = peer->flow.listener,
    };

    return compose_request(container, &composition, source);
}

void leg_end_call(struct leg *leg)
{
    leg->call_has_ended = true;
    if (leg_container(leg)->recorder)
        record_call_ended(leg_container(leg), leg->dialog);
    timer_stop(&leg->refresh_timer);
    exchange_refuse_pending(leg->sip, SIP_REASON_CANCELLED);
    sip_session_terminate(leg->sip);
}

void leg_end_soon(struct leg *leg)
{
    struct container *container = leg_container(leg);

    /* A late ACK must not give it a whole lifetime. */
    if (leg->dialog->state == SIP_DIALOG_ANSWERED)
        leg->dialog->state = SIP_DIALOG_CONFIRMED;
    sip_dialog_end_in(&container->stack, leg->dialog,
                      sip_timeout_ms(container_settings(container)));
}

void leg_stop(struct leg *leg)
{
    reliable_stop(leg);
    timer_stop(&leg->ack_timer);
    timer_stop(&leg->refresh_timer);
    leg_drop(&leg->unconfirmed);
    leg_drop(&leg->early_answer);
    exchange_refuse_pending(leg->sip, SIP_REASON_CANCELLED);
}

void leg_free(struct leg *leg)
{
    if (!leg)
        return;
    struct pool *pool = pool_of(leg);
    struct sip_details *details = leg->sip->details;

    session_schedule(leg->sip->app); /* which may now shed those */
    timer_stop(&leg->ack_timer);
    leg_drop(&leg->unacknowledged);
    leg_drop(&leg->unconfirmed);
    leg_drop(&leg->early_answer);
    leg_drop(&leg->ack);
    pool_free(pool, leg->local);
    pool_free(pool, leg->remote);
    pool_free(pool, leg->target);
    pool_free(pool, leg->routes);
    pool_free(pool, leg->referrals);
    pool_free(pool, leg);
    details->leg = NULL;
    text_set(pool, &details->sdp, SLICE_NONE);
}
