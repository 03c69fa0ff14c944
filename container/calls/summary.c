#include "container/calls/summary.h"

#include "container/calls/notes.h"
#include "container/path.h"
#include "container/trunks/trunks.h"
#include "container/ua/leg.h"

static void set_text(struct call_summary_text *text, struct slice value)
{
    value = slice_head(value.data ? value : SLICE(""), sizeof(text->bytes));
    text->length = slices_join(text->bytes, &value, 1);
}

static const struct leg *linked_leg(const struct leg *leg)
{
    return leg ? leg_of(leg->sip->details->linked) : NULL;
}

static bool faces_caller(const struct container *container, const struct sip_dialog *dialog)
{
    const struct leg *own = leg_at(dialog, SIP_CALLER);
    const struct leg *other = linked_leg(own);

    if (!dialog->has_invite_usage || dialog->state == SIP_DIALOG_AWAITED)
        return false;
    if (own)
        return !own->sip->depth && !(other && other->role == SIP_CALLEE);
    return !network_is_own(container->stack.node->network, &dialog->sides[SIP_CALLER].flow.peer);
}

static void set_parties(const struct sip_dialog *dialog, struct call_summary *summary)
{
    const struct leg *leg = leg_at(dialog, SIP_CALLEE) ?: leg_at(dialog, SIP_CALLER);
    const struct sip_session *last = dialog->path;
    const struct sip_message *invite = last && last->request ? last->request->message : NULL;
    struct call_texts texts = {0};

    if (leg) {
        texts.parties[leg->role] = text_slice(leg->local);
        texts.parties[sip_other_role(leg->role)] = text_slice(leg->remote);
    } else if (!call_notes_read(dialog, &texts) && invite) {
        texts.parties[SIP_CALLER] = sip_message_value(invite, SIP_HEADER_FROM);
        texts.parties[SIP_CALLEE] = sip_message_value(invite, SIP_HEADER_TO);
    }
    set_text(&summary->parties[SIP_CALLER], texts.parties[SIP_CALLER]);
    set_text(&summary->parties[SIP_CALLEE], texts.parties[SIP_CALLEE]);
}

static void add_application(struct call_summary *summary, const struct sip_session *sip)
{
    if (!sip || summary->application_count == SESSION_MAX_CHAIN)
        return;
    summary->applications[summary->application_count++] = sip->app->application->name_id;
    summary->edition = sip_session_edition(sip)->number;
}

/* Returns the last dialog of the call, which faces its callee. */
static const struct sip_dialog *follow(const struct sip_dialog *dialog,
                                       struct call_summary *summary)
{
    add_application(summary, dialog->ends[SIP_CALLER]);
    for (;;) {
        struct sip_session *path[SESSION_MAX_CHAIN];
        const size_t count = path_list(dialog, SIP_CALLER, path);
        const struct leg *next = linked_leg(leg_at(dialog, SIP_CALLEE));

        for (size_t i = 0; i < count; i++)
            add_application(summary, path[i]);
        add_application(summary, dialog->ends[SIP_CALLEE]);
        if (!next || next->role != SIP_CALLER || summary->application_count == SESSION_MAX_CHAIN)
            return dialog;
        dialog = next->dialog;
    }
}

bool call_summarise(const struct container *container, const struct sip_dialog *dialog,
                    struct call_summary *summary)
{
    if (!faces_caller(container, dialog))
        return false;
    summary->application_count = summary->edition = 0;
    const struct sip_dialog *last = follow(dialog, summary);
    const struct trunk *trunk =
        dialog->incoming_trunk ? trunks_at(container_edition_at(container, dialog->edition)->trunks,
                                           dialog->incoming_trunk)
                               : NULL;

    set_text(&summary->call_id, sip_dialog_call_id(dialog));
    set_text(&summary->out_call_id, last == dialog ? SLICE_NONE : sip_dialog_call_id(last));
    set_text(&summary->trunk, slice_of(trunk ? trunk->name : NULL));
    set_parties(dialog, summary);
    summary->flows[SIP_CALLER] =
        dialog->ends[SIP_CALLER] ? (struct flow){0} : dialog->sides[SIP_CALLER].flow;
    summary->flows[SIP_CALLEE] =
        last->ends[SIP_CALLEE] ? (struct flow){0} : last->sides[SIP_CALLEE].flow;
    summary->is_answered = dialog->state > SIP_DIALOG_EARLY;
    summary->seconds = summary->is_answered
                           ? runtime_now(container->stack.runtime) / 1000 - dialog->confirmed_at
                           : 0;
    return true;
}
