#include "container/path.h"

#include <rte_common.h>

#include "container/calls/notes.h"
#include "container/records/ending.h"
#include "container/trunks/inbound.h"
#include "container/ua/leg.h"

/* `*link` holds a reference. On failure, the sessions before the last that was reached are bound.
 */
static int bind_at(struct sip_session **link)
{
    for (; *link; link = &(*link)->previous) {
        if ((*link)->is_bound) {
            struct sip_session *derived = sip_session_derive(*link);

            sip_session_release(*link);
            *link = derived;
            if (!derived)
                return -ENOMEM;
        }
        (*link)->is_bound = true;
    }
    return 0;
}

int path_bind(struct sip_dialog *dialog, struct sip_session *last)
{
    struct sip_session *path = sip_session_hold(last);
    int error = bind_at(&path);

    dialog->path = path;
    return error;
}

size_t path_list(const struct sip_dialog *dialog, enum sip_role sender,
                 struct sip_session *path[SESSION_MAX_CHAIN])
{
    size_t count = 0;

    for (const struct sip_session *sip = dialog->path; sip; sip = sip->previous)
        count++;
    size_t index = 0;
    for (struct sip_session *sip = dialog->path; sip; sip = sip->previous, index++)
        path[sender == SIP_CALLEE ? index : count - 1 - index] = sip;
    return count;
}

struct sip_session *path_find(const struct sip_dialog *dialog, struct sip_session *sip)
{
    for (struct sip_session *other = dialog->path; other; other = other->previous)
        if (other->depth == sip->depth)
            return other;
    return sip;
}

/* A user agent's BYE ends the dialog. This is then only the deadline for that. */
void path_expire(struct container *container, struct sip_dialog *dialog)
{
    bool is_hanging_up = false;

    if (dialog->state != SIP_DIALOG_AWAITED && !dialog->has_expired) {
        dialog->has_expired = true;
        sip_stack_count(&container->stack, SIP_COUNT_DIALOGS_EXPIRED);
        if (container->recorder)
            record_dialog_expired(container, dialog);
        for (struct sip_session *sip = dialog->path; sip; sip = sip->previous)
            sip_session_notify(sip, session_listeners(sip->app)->on_dialog_expired);
        for (enum sip_role role = SIP_CALLER; role <= SIP_CALLEE; role++) {
            struct leg *leg = leg_at(dialog, role);

            if (!leg || leg->call_has_ended)
                continue;
            sip_session_notify(leg->sip, session_listeners(leg->sip->app)->on_dialog_expired);
            is_hanging_up |= dialog->has_invite_usage && ua_hang_up(leg->sip) == 0;
        }
    }
    if (is_hanging_up)
        sip_dialog_end_in(&container->stack, dialog,
                          2 * sip_timeout_ms(container_settings(container)));
    else
        sip_dialog_end(&container->stack, dialog);
}

/* JSR 289 §6.2.1: while its request may still be answered, the first session starts again. */
static void leave_dialog(struct sip_session *sip, bool may_start_again)
{
    if (may_start_again && !sip->is_derived && sip->state <= SIP_SESSION_EARLY) {
        sip->is_bound = false;
        sip->state = SIP_SESSION_INITIAL;
    } else {
        sip_session_terminate(sip);
    }
}

void path_ending(void *context, struct sip_dialog *dialog)
{
    struct container *container = context;

    call_notes_free(container, dialog);
    if (dialog->incoming_trunk)
        trunk_inbound_end(container, dialog);
    if (dialog->state == SIP_DIALOG_AWAITED)
        return;
    if (container->recorder)
        record_call_ended(container, dialog);
    for (struct sip_session *sip = dialog->path; sip; sip = sip->previous)
        leave_dialog(sip, sip->request);
    for (enum sip_role role = SIP_CALLER; role <= SIP_CALLEE; role++) {
        struct leg *leg = leg_at(dialog, role);

        if (leg) {
            leg_stop(leg);
            leave_dialog(leg->sip, role == SIP_CALLER);
        }
    }
}

void path_freeing(void *container, struct sip_dialog *dialog)
{
    if (dialog->edition)
        container_release(container, container_edition_at(container, dialog->edition));
    sip_session_release(dialog->path);
    for (enum sip_role role = SIP_CALLER; role <= SIP_CALLEE; role++) {
        leg_free(leg_at(dialog, role));
        sip_session_release(dialog->ends[role]);
    }
}
