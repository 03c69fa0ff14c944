/*
 * How an answered call ends, as its dialogs show it. Call these only if the container has a
 * recorder; each passes over dialogs that no attempt follows.
 */
#pragma once

#include "container/request.h"

/* Each dialog's annex. */
struct record_link {
    struct call_attempt *attempt;
    bool ties;    /* it is the caller's, and not the other leg of a B2BUA */
    bool has_bye; /* that has not been turned down */
};

/* A 2xx has confirmed the dialog. Does nothing the second time. */
void record_follow_dialog(struct container *container, struct call_attempt *attempt,
                          struct sip_dialog *dialog, bool ties);

/* A BYE has come or is to be sent; and has had its final response. */
void record_bye(const struct sip_request *bye);
void record_bye_outcome(const struct sip_request *bye);

void record_dialog_expired(struct container *container, struct sip_dialog *dialog);

/* The dialog has no call any more, though a subscription may keep it. */
void record_call_ended(struct container *container, struct sip_dialog *dialog);
