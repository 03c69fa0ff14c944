#include "container/records/ending.h"

#include "container/records/recorder.h"
#include "container/records/setup.h"

/* NULL unless the dialog's attempt is still being followed. */
static struct record_link *link_of(struct sip_dialog *dialog)
{
    struct record_link *link = sip_dialog_annex(dialog);

    return link->attempt && link->attempt->state != ATTEMPT_OVER ? link : NULL;
}

/* A later ending replaces an earlier one, since the call lasts as long as its last fork. */
static void note(struct container *container, struct call_attempt *attempt, enum record_cause cause,
                 enum record_party party, uint8_t q850)
{
    attempt->has_ending = true;
    attempt->facts.end_ms = runtime_now(container->stack.runtime);
    attempt->facts.cause = cause;
    attempt->facts.ended_by = party;
    attempt->facts.q850 = q850;
}

/* True if what happens now only follows from an ending that has just been noted. */
static bool is_consequence(const struct container *container, const struct call_attempt *attempt)
{
    return attempt->has_ending && attempt->facts.end_ms == runtime_now(container->stack.runtime);
}

void record_follow_dialog(struct container *container, struct call_attempt *attempt,
                          struct sip_dialog *dialog, bool ties)
{
    struct record_link *link = sip_dialog_annex(dialog);

    if (link->attempt || link->has_bye)
        return;
    if (dialog->state == SIP_DIALOG_ENDED || !dialog->has_invite_usage) {
        if (ties && !attempt->has_ending)
            note(container, attempt, RECORD_LOST, RECORD_NOBODY, 0);
        return;
    }
    *link = (struct record_link){attempt, ties, false};
    attempt->references++;
    attempt->ties += ties;
}

void record_bye(const struct sip_request *bye)
{
    struct record_link *link = link_of(bye->dialog);

    if (!link || link->has_bye)
        return;
    link->has_bye = true;
    if (!link->attempt->facts.is_answered)
        return;
    if (!bye->is_outgoing && !bye->entry->is_own)
        note(bye->container, link->attempt, RECORD_BYE,
             bye->entry->sender == SIP_CALLER ? RECORD_CALLER : RECORD_CALLEE,
             sip_message_cause(bye->message));
    else if (!is_consequence(bye->container, link->attempt))
        note(bye->container, link->attempt, RECORD_BYE, RECORD_NODE, 0);
}

/* A BYE that is challenged, or that a proxy turns down, leaves the call up. */
void record_bye_outcome(const struct sip_request *bye)
{
    struct record_link *link = link_of(bye->dialog);

    if (!bye->dialog->has_invite_usage) {
        record_bye(bye);
        record_call_ended(bye->container, bye->dialog);
    } else if (link && link->attempt->facts.is_answered) {
        link->has_bye = link->attempt->has_ending = false;
        link->attempt->facts.q850 = 0;
    }
}

/* A fork that was never acknowledged does not prolong a call that has ended. */
static bool is_news(const struct container *container, const struct sip_dialog *dialog,
                    const struct record_link *link)
{
    return link->attempt->facts.is_answered && !link->has_bye &&
           !is_consequence(container, link->attempt) &&
           !(dialog->state == SIP_DIALOG_ANSWERED && link->attempt->has_ending);
}

void record_dialog_expired(struct container *container, struct sip_dialog *dialog)
{
    struct record_link *link = link_of(dialog);

    if (link && is_news(container, dialog, link))
        note(container, link->attempt, RECORD_EXPIRED, RECORD_NODE, 0);
}

void record_call_ended(struct container *container, struct sip_dialog *dialog)
{
    struct record_link *link = sip_dialog_annex(dialog);
    struct call_attempt *attempt = link->attempt;

    if (!attempt)
        return;
    if (link_of(dialog) && is_news(container, dialog, link))
        note(container, attempt, RECORD_LOST, RECORD_NOBODY, 0);
    link->attempt = NULL;
    if (link->ties)
        record_untie(container, attempt);
    recorder_release(container->recorder, attempt);
}
