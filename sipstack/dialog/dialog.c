#include "sipstack/dialog/dialog.h"

#include <rte_common.h>

#include "dataplane/runtime/prefetch.h"

uint64_t sip_dialog_hash(const struct sip_stack *stack, uint64_t call_hash, struct slice a,
                         struct slice b)
{
    return sip_stack_hash(stack, call_hash, a) + sip_stack_hash(stack, call_hash, b);
}

struct slice sip_dialog_tag(const struct sip_dialog *dialog, enum sip_role role)
{
    size_t offset =
        dialog->call_id_length + (role == SIP_CALLEE ? dialog->tag_lengths[SIP_CALLER] : 0);

    return (struct slice){dialog->text + offset, dialog->tag_lengths[role]};
}

static size_t annex_offset(size_t text_length)
{
    return RTE_ALIGN_CEIL(offsetof(struct sip_dialog, text) + text_length, sizeof(void *));
}

void *sip_dialog_annex(struct sip_dialog *dialog)
{
    return (char *)dialog + annex_offset(dialog->call_id_length + dialog->tag_lengths[SIP_CALLER] +
                                         dialog->tag_lengths[SIP_CALLEE]);
}

static bool has_id(const struct sip_dialog *dialog, struct slice call_id, struct slice caller_tag,
                   struct slice callee_tag)
{
    return slice_equal(sip_dialog_tag(dialog, SIP_CALLER), caller_tag) &&
           slice_equal(sip_dialog_tag(dialog, SIP_CALLEE), callee_tag) &&
           slice_equal(sip_dialog_call_id(dialog), call_id);
}

struct sip_dialog *sip_dialog_create(struct sip_stack *stack, const struct sip_dialog_id *id)
{
    size_t length = id->call_id.length + slices_length(id->tags, 2);
    struct sip_dialog *dialog =
        pool_allocate(&stack->runtime->pool, annex_offset(length) + stack->dialog_annex_bytes);

    if (!dialog)
        return NULL;
    *dialog = (struct sip_dialog){
        .entry.hash = id->hash,
        .passage = id->passage,
        .references = 1,
        .state = SIP_DIALOG_EARLY,
        .call_id_length = id->call_id.length,
        .tag_lengths = {id->tags[SIP_CALLER].length, id->tags[SIP_CALLEE].length},
    };
    if (table_insert(&stack->dialogs, &dialog->entry) < 0) {
        pool_free(&stack->runtime->pool, dialog);
        return NULL;
    }
    struct writer writer = writer_on(dialog->text, length);
    writer_put(&writer, id->call_id);
    writer_put(&writer, id->tags[SIP_CALLER]);
    writer_put(&writer, id->tags[SIP_CALLEE]);
    if (stack->dialog_annex_bytes)
        memset(sip_dialog_annex(dialog), 0, stack->dialog_annex_bytes);
    return dialog;
}

struct sip_dialog *sip_dialog_find(const struct sip_stack *stack, const struct sip_dialog_id *id)
{
    for (struct table_entry *entry = table_find(&stack->dialogs, id->hash); entry;
         entry = entry->next) {
        struct sip_dialog *dialog = container_of(entry, struct sip_dialog, entry);

        if (dialog->passage == id->passage &&
            has_id(dialog, id->call_id, id->tags[SIP_CALLER], id->tags[SIP_CALLEE]))
            return dialog;
    }
    return NULL;
}

void sip_dialog_prefetch(const struct sip_stack *stack, const uint64_t *hashes, size_t count)
{
    struct table_entry *found[TABLE_PREFETCH];
    struct sip_dialog *dialogs[TABLE_PREFETCH];

    count = table_prefetch(&stack->dialogs, hashes, count, found);
    for (size_t i = 0; i < count; i++) {
        dialogs[i] = container_of(found[i], struct sip_dialog, entry);
        prefetch(dialogs[i], sizeof(*dialogs[i]) + PREFETCH_LINE);
    }
    stack->user.foresee_dialogs(dialogs, count);
}

static bool has_tags(const struct sip_dialog *dialog, struct slice call_id, enum sip_role role,
                     struct slice tag, struct slice other_tag)
{
    return dialog->state != SIP_DIALOG_AWAITED &&
           (role == SIP_CALLER ? has_id(dialog, call_id, tag, other_tag)
                               : has_id(dialog, call_id, other_tag, tag));
}

struct sip_dialog *sip_dialog_match(const struct sip_stack *stack,
                                    const struct sip_message *request, const uint32_t *passage,
                                    const struct flow *source, enum sip_role *sender)
{
    struct sip_dialog *best = NULL;
    unsigned best_merit = 0;

    for (struct table_entry *entry = table_find(&stack->dialogs, request->dialog_hash); entry;
         entry = entry->next) {
        struct sip_dialog *dialog = container_of(entry, struct sip_dialog, entry);

        if (passage && dialog->passage != *passage)
            continue;
        /* Both roles can match: two peers may choose the same tag. */
        for (enum sip_role role = SIP_CALLER; role <= SIP_CALLEE; role++) {
            if (dialog->ends[role] ||
                !has_tags(dialog, request->call_id, role, request->from_tag, request->to_tag))
                continue;
            unsigned merit = 1 + 2 * (dialog->passage == 0) +
                             endpoint_equal(&dialog->sides[role].flow.peer, &source->peer);
            if (merit > best_merit) {
                best = dialog;
                best_merit = merit;
                *sender = role;
            }
        }
    }
    return best;
}

struct sip_dialog *sip_dialog_next_named(const struct sip_stack *stack, struct slice call_id,
                                         struct slice tag, struct slice other_tag,
                                         const struct sip_dialog *previous, enum sip_role *role)
{
    uint64_t hash = sip_dialog_hash(stack, sip_stack_hash(stack, 0, call_id), tag, other_tag);
    struct table_entry *entry = previous ? previous->entry.next : table_find(&stack->dialogs, hash);

    for (; entry; entry = entry->next) {
        struct sip_dialog *dialog = container_of(entry, struct sip_dialog, entry);

        for (*role = SIP_CALLER; *role <= SIP_CALLEE; ++*role)
            if (has_tags(dialog, call_id, *role, tag, other_tag))
                return dialog;
    }
    return NULL;
}

void sip_dialog_end_in(struct sip_stack *stack, struct sip_dialog *dialog, uint64_t delay_ms)
{
    uint64_t lifetime_ms = stack->node->settings->dialog_lifetime_s * UINT64_C(1000);

    if (dialog->state != SIP_DIALOG_ENDED)
        timer_start(&stack->runtime->wheel, &dialog->timer, stack->dialog_timer,
                    RTE_MIN(delay_ms, lifetime_ms));
}

void sip_dialog_end(struct sip_stack *stack, struct sip_dialog *dialog)
{
    if (dialog->state == SIP_DIALOG_ENDED)
        return;
    stack->user.dialog_ending(stack->user.context, dialog);
    dialog->state = SIP_DIALOG_ENDED;
    timer_stop(&dialog->timer);
    table_remove(&stack->dialogs, &dialog->entry);
    sip_dialog_release(stack, dialog);
}

void sip_dialog_release(struct sip_stack *stack, struct sip_dialog *dialog)
{
    if (--dialog->references > 0)
        return;
    stack->user.dialog_freeing(stack->user.context, dialog);
    pool_free(&stack->runtime->pool, dialog);
}

void sip_dialog_expire(void *context, struct timer *timer)
{
    const struct sip_user *user = &((struct sip_stack *)context)->user;

    user->dialog_expired(user->context, container_of(timer, struct sip_dialog, timer));
}
